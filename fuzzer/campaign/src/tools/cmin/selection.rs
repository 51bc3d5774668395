//! What is known of the inputs while a choice is made among them.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Entry;
use super::cover::cover;

/// How many of the shortest inputs that had an unstable feature are tried for that feature. The longest is tried
/// too, since a long input is the likeliest to hit a feature by chance.
const MAX_CANDIDATES: usize = 6;

/// A spare input must hit its unstable feature in at least this share of runs. Spares are added for as long as the
/// chance of missing the feature is over this share.
const MIN_ODDS: f64 = 0.3;
const MAX_RISK: f64 = 0.03;

pub(super) type Features = FxHashSet<u32>;

/// The state of one choice of inputs. Entries are named by their indices in `pool`, and lists of indices are sorted.
pub(super) struct Selection {
    /// Shortest first. Once an entry has been tried, its features are those that it had in every pass.
    pub(super) pool: Vec<Entry>,
    /// What each entry has covered in each pass since the first.
    pub(super) history: Vec<Vec<Vec<u32>>>,
    /// Every feature that any run has covered.
    pub(super) goal: Features,
}

impl Selection {
    pub(super) fn cover(&self, mut among: Vec<usize>) -> Vec<usize> {
        among.sort_unstable();
        let row = |&index: &usize| (self.pool[index].bytes.len(), &self.pool[index].features[..]);
        let picks = cover(&among.iter().map(row).collect::<Vec<_>>());
        picks.into_iter().map(|pick| among[pick]).collect()
    }

    /// Notes a pass. Pass number 0 replaces the entries' features, and later passes narrow them.
    pub(super) fn record(&mut self, indices: &[usize], measured: Vec<Vec<u32>>, number: usize) {
        for (&index, seen) in indices.iter().zip(measured) {
            let features = &mut self.pool[index].features;
            if number == 0 {
                features.clone_from(&seen);
            } else if *features != seen {
                features.retain(|feature| seen.binary_search(feature).is_ok());
            }
            self.history[index].push(seen);
        }
    }

    /// The entries to try for some features, from among the entries that have run only once.
    pub(super) fn candidates(&self, unstable: &Features) -> Vec<usize> {
        let mut holders: FxHashMap<u32, Vec<usize>> = unstable
            .iter()
            .map(|&feature| (feature, Vec::new()))
            .collect();
        let untried = (0..self.pool.len())
            .filter(|&index| !unstable.is_empty() && self.history[index].is_empty());
        for index in untried {
            for feature in &self.pool[index].features {
                if let Some(holders) = holders.get_mut(feature) {
                    holders.truncate(MAX_CANDIDATES);
                    holders.push(index);
                }
            }
        }
        let mut all: Vec<usize> = holders.into_values().flatten().collect();
        all.sort_unstable();
        all.dedup();
        all
    }

    /// The core, and the shortest other entries that make it likely to cover the unstable features.
    pub(super) fn with_spares(&self, core: &[usize], unstable: Features) -> Vec<usize> {
        let mut risks: FxHashMap<u32, f64> =
            unstable.into_iter().map(|feature| (feature, 1.0)).collect();
        let is_in_core = |index: &usize| core.binary_search(index).is_ok();
        let others = (0..self.pool.len()).filter(|index| !is_in_core(index));

        let mut kept = Vec::new();
        for index in core.iter().copied().chain(others) {
            let (passes, mut odds) = (&self.history[index], FxHashMap::<u32, f64>::default());
            for &feature in passes
                .iter()
                .flatten()
                .filter(|feature| risks.contains_key(feature))
            {
                *odds.entry(feature).or_default() += 1.0 / passes.len() as f64;
            }
            if is_in_core(&index)
                || odds
                    .iter()
                    .any(|(feature, &odds)| odds >= MIN_ODDS && risks[feature] > MAX_RISK)
            {
                kept.push(index);
                for (feature, odds) in odds {
                    risks.entry(feature).and_modify(|risk| *risk *= 1.0 - odds);
                }
            }
        }
        kept.sort_unstable();
        kept
    }
}
