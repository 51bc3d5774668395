//! Chooses the inputs to keep, and runs the choice again to see that it covers what it seemed to.
//!
//! One run can mislead: a target's one-time set-up is credited to whichever input came first, and some edges
//! depend on where an input lies in memory, or on a hash table's random seed. So an input is credited only
//! with what it covers in every one of several orders. A feature that a choice does not cover every time is
//! *unstable*, and gets spare inputs.

use pleach_executor::Failure;
use rustc_hash::FxHashMap;

use super::Entry;
use super::measure::Measurer;
use super::selection::{Features, Selection};
use crate::error::Result;

/// How many orders a choice is run in, and how many once a feature has been seen to be unstable.
const PASSES: usize = 3;
const UNSTABLE_PASSES: usize = 6;

/// The most choices that are run. Each choice is a subset of the one before, plus candidates for unstable features.
const MAX_ROUNDS: usize = 4;

/// Where features are unstable, two choices differ by chance, in up to one file in so many. In a small corpus it
/// can be this many, and each then has some passes to show that it adds something.
const CHANCE_ONE_IN: usize = 10;
const CHANCE_FILES: usize = 4;
const LAST_CHANCES: usize = 40;

/// The entries to keep, shortest first, and all that they have been seen to cover.
pub(super) struct Choice {
    pub(super) entries: Vec<Entry>,
    pub(super) covered: Features,
}

pub(super) struct Chooser<'a> {
    pub(super) measurer: Measurer<'a>,
    /// The inputs that failed, by digest.
    pub(super) failures: FxHashMap<String, (Entry, Failure)>,
    has_unstable: bool,
}

impl<'a> Chooser<'a> {
    pub(super) fn new(measurer: Measurer<'a>) -> Self {
        Self {
            measurer,
            failures: FxHashMap::default(),
            has_unstable: false,
        }
    }

    /// What to keep of a corpus: a choice, or all of it if only chance would make it smaller.
    pub(super) fn minimise(&mut self, entries: Vec<Entry>) -> Result<Choice> {
        let mut selection = self.begin(entries)?;
        let (core, mut kept) = self.select(&mut selection)?;

        let all: Vec<usize> = (0..selection.pool.len()).collect();
        let dropped: Vec<usize> = all
            .iter()
            .copied()
            .filter(|index| kept.binary_search(index).is_err())
            .collect();
        let is_close = (1..=CHANCE_FILES.max(all.len() / CHANCE_ONE_IN)).contains(&dropped.len());
        if is_close
            && self.failures.is_empty()
            && self.is_dropped_by_chance(&selection.pool, &core, dropped)?
        {
            kept = all;
        }
        Ok(self.finish(selection, kept))
    }

    pub(super) fn choose(&mut self, entries: Vec<Entry>) -> Result<Choice> {
        let mut selection = self.begin(entries)?;
        let (_, kept) = self.select(&mut selection)?;
        Ok(self.finish(selection, kept))
    }

    /// Runs every distinct entry once.
    fn begin(&mut self, mut pool: Vec<Entry>) -> Result<Selection> {
        pool.sort_by(|a, b| a.order().cmp(&b.order()));
        pool.dedup_by(|a, b| a.digest == b.digest);
        let measured = self.pass(&pool, &Vec::from_iter(0..pool.len()), 0)?;
        pool.iter_mut()
            .zip(measured)
            .for_each(|(entry, features)| entry.features = features);
        Ok(Selection {
            history: vec![Vec::new(); pool.len()],
            pool,
            goal: Features::default(),
        })
    }

    /// A cover of what is steady, and the same with spares for what is unstable.
    fn select(&mut self, selection: &mut Selection) -> Result<(Vec<usize>, Vec<usize>)> {
        let mut core = selection.cover(Vec::from_iter(0..selection.pool.len()));
        selection.goal = core
            .iter()
            .flat_map(|&index| &selection.pool[index].features)
            .copied()
            .collect();

        let mut unstable = self.try_choice(selection, &core)?;
        let mut candidates = self.try_candidates(selection, &unstable)?;
        for _ in 1..MAX_ROUNDS {
            let next = selection.cover([&core[..], &std::mem::take(&mut candidates)].concat());
            if next == core {
                break;
            }
            core = next;
            unstable = self.try_choice(selection, &core)?;
        }
        let kept = selection.with_spares(&core, unstable);
        Ok((core, kept))
    }

    /// Runs a choice in several orders, and gives the features that it missed in any.
    fn try_choice(&mut self, selection: &mut Selection, choice: &[usize]) -> Result<Features> {
        let mut steady = selection.goal.clone();
        for number in 0..UNSTABLE_PASSES {
            let measured = self.pass(&selection.pool, choice, number)?;
            let covered: Features = measured.iter().flatten().copied().collect();
            steady.retain(|feature| covered.contains(feature));
            selection.goal.extend(covered);
            selection.record(choice, measured, number);

            self.has_unstable |= steady.len() < selection.goal.len();
            if number + 1 == PASSES && !self.has_unstable {
                break;
            }
        }
        Ok(&selection.goal - &steady)
    }

    /// Runs other entries that once had an unstable feature, and credits them with no other feature.
    fn try_candidates(
        &mut self,
        selection: &mut Selection,
        unstable: &Features,
    ) -> Result<Vec<usize>> {
        let candidates = selection.candidates(unstable);
        for number in (0..UNSTABLE_PASSES).filter(|_| !candidates.is_empty()) {
            let measured = self.pass(&selection.pool, &candidates, number)?;
            selection.record(&candidates, measured, number);
        }
        for &index in &candidates {
            selection.pool[index]
                .features
                .retain(|feature| unstable.contains(feature));
        }
        Ok(candidates)
    }

    /// Whether features are unstable and the dropped entries are a small part, or each at some time has a
    /// feature that the core at some time misses. So a choice stands when it is minimised again.
    fn is_dropped_by_chance(
        &mut self,
        pool: &[Entry],
        core: &[usize],
        dropped: Vec<usize>,
    ) -> Result<bool> {
        let all = Vec::from_iter(0..pool.len());
        let is_small_part = dropped.len() <= pool.len() / CHANCE_ONE_IN;
        let mut idle: Vec<(usize, Features)> = dropped
            .into_iter()
            .map(|index| (index, Features::default()))
            .collect();
        let mut steady: Option<Features> = None;

        for number in 0..LAST_CHANCES {
            let covered: Features = self
                .pass(pool, core, number)?
                .into_iter()
                .flatten()
                .collect();
            self.has_unstable |= steady.as_ref().is_some_and(|steady| *steady != covered);
            let steady = steady.insert(
                steady
                    .as_ref()
                    .map_or_else(|| covered.clone(), |steady| steady & &covered),
            );

            let measured = self.pass(pool, &all, number)?;
            self.has_unstable |= !measured
                .iter()
                .flatten()
                .all(|feature| steady.contains(feature));
            idle.retain_mut(|(index, seen)| {
                seen.extend(&measured[*index]);
                seen.is_subset(steady)
            });
            if idle.is_empty() || (self.has_unstable && is_small_part) {
                return Ok(true);
            }
            if number + 1 == PASSES && !self.has_unstable {
                break;
            }
        }
        Ok(false)
    }

    fn finish(&self, mut selection: Selection, mut kept: Vec<usize>) -> Choice {
        kept.retain(|&index| !self.failures.contains_key(&selection.pool[index].digest));
        let seen = |&index: &usize| {
            selection.history[index]
                .iter()
                .chain([&selection.pool[index].features])
                .flatten()
        };
        let covered = kept.iter().flat_map(seen).copied().collect();
        let entries = kept
            .iter()
            .map(|&index| std::mem::take(&mut selection.pool[index]))
            .collect();
        Choice { entries, covered }
    }

    /// The features of some entries, when run in the order with this number. An entry that fails has none, and
    /// is noted.
    fn pass(&mut self, pool: &[Entry], indices: &[usize], number: usize) -> Result<Vec<Vec<u32>>> {
        let inputs: Vec<&[u8]> = indices
            .iter()
            .map(|&index| &pool[index].bytes[..])
            .collect();
        let all = self
            .measurer
            .measure(&inputs, number)?
            .into_iter()
            .zip(indices);
        let features = all.map(|(measured, &index)| {
            measured.unwrap_or_else(|failure| {
                self.failures
                    .insert(pool[index].digest.clone(), (pool[index].clone(), failure));
                Vec::new()
            })
        });
        Ok(features.collect())
    }
}
