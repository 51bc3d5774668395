//! Picks few and small inputs that cover all that any of them does: a weighted set cover.
//!
//! It uses Chvátal's greedy rule, "A Greedy Heuristic for the Set-Covering Problem". No pick in the
//! result is redundant, so the result is its own only cover.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use pleach_inputs::Random;
use rustc_hash::FxHashSet;

/// What a file costs besides its bytes, in quarters of the median length. A cover is built with each value, and the best is kept.
const OVERHEADS: [usize; 5] = [0, 1, 4, 16, 256];

/// An input's length, and its features without repeats.
pub(super) type Row<'a> = (usize, &'a [u32]);

/// The indices of a cover, in order. The rows come shortest first.
///
/// The cover has no more files and no more bytes than taking each row in turn that adds something, which is what
/// libFuzzer's merge does.
pub(super) fn cover(rows: &[Row]) -> Vec<usize> {
    let features = rows.iter().flat_map(|(_, features)| *features);
    let mut holders = vec![0u32; features.clone().max().map_or(0, |&most| most as usize + 1)];
    features.for_each(|&feature| holders[feature as usize] += 1);

    // A row with a feature of its own is in every cover, and those leave little to decide.
    let is_forced = |&index: &usize| {
        rows[index]
            .1
            .iter()
            .any(|&feature| holders[feature as usize] == 1)
    };
    let mut picks: Vec<usize> = (0..rows.len()).filter(is_forced).collect();
    picks
        .iter()
        .flat_map(|&index| rows[index].1)
        .for_each(|&feature| holders[feature as usize] = 0);
    let rest = Problem::new(rows, &holders);

    let median = rows.get(rows.len() / 2).map_or(0, |&(len, _)| len).max(1);
    let size = |picks: &[usize]| {
        (
            picks.len(),
            picks.iter().map(|&index| rows[index].0).sum::<usize>(),
        )
    };
    let in_turn = rest.pruned(rest.in_turn());
    let (most_files, most_bytes) = size(&in_turn);
    let greedy = OVERHEADS.iter().flat_map(|quarters| {
        [false, true]
            .map(|by_rarity| rest.pruned(rest.greedy(1 + quarters * median / 4, by_rarity)))
    });
    let best = greedy
        .filter(|picks| matches!(size(picks), (files, bytes) if files <= most_files && bytes <= most_bytes))
        .min_by_key(|picks| size(picks).0 * median + size(picks).1);

    picks.extend(best.unwrap_or(in_turn));
    picks.sort_unstable();
    picks
}

struct Problem {
    rows: Vec<(usize, Vec<u32>)>,
    /// For each feature that is still to be covered, how many rows have it.
    holders: Vec<u32>,
}

impl Problem {
    /// The rows with just the features that have holders, numbered afresh. Features that the same rows have
    /// are covered together, so they count as one.
    fn new(rows: &[Row], holders: &[u32]) -> Self {
        let mut hashes = vec![0u64; holders.len()];
        let mut random = Random::new(0, 0);
        for (_, features) in rows {
            let key = random.bits();
            features
                .iter()
                .for_each(|&feature| hashes[feature as usize] ^= key);
        }

        let (mut known, mut numbers, mut counts) =
            (FxHashSet::default(), vec![None; holders.len()], Vec::new());
        for feature in (0..holders.len()).filter(|&feature| holders[feature] > 0) {
            if known.insert(hashes[feature]) {
                numbers[feature] = Some(counts.len() as u32);
                counts.push(holders[feature]);
            }
        }
        let renumbered = |&(len, features): &Row| {
            (
                len,
                features
                    .iter()
                    .filter_map(|&feature| numbers[feature as usize])
                    .collect(),
            )
        };
        Self {
            rows: rows.iter().map(renumbered).collect(),
            holders: counts,
        }
    }

    fn in_turn(&self) -> Vec<usize> {
        let mut covered = vec![false; self.holders.len()];
        let mut adds = |features: &[u32]| {
            features
                .iter()
                .filter(|&&feature| !std::mem::replace(&mut covered[feature as usize], true))
                .count()
        };
        (0..self.rows.len())
            .filter(|&index| adds(&self.rows[index].1) > 0)
            .collect()
    }

    /// Again and again, takes the row that adds most for its cost. A common feature tends to come free
    /// with a later pick, so `by_rarity` counts it for less.
    fn greedy(&self, overhead: usize, by_rarity: bool) -> Vec<usize> {
        let worth = |&holders: &u32| {
            if by_rarity {
                f64::from(holders.max(1)).recip()
            } else {
                1.0
            }
        };
        let mut worths: Vec<f64> = self.holders.iter().map(worth).collect();
        let score = |index: usize, worths: &[f64]| {
            let (len, features) = &self.rows[index];
            let gain = features
                .iter()
                .fold(0.0, |sum, &feature| sum + worths[feature as usize]);
            // The bits of numbers that are not negative are in the numbers' order.
            ((gain / (len + overhead) as f64).to_bits(), Reverse(index))
        };

        // A row's score only falls, so a stale score is an upper bound, and most rows need no second look.
        let mut queue: BinaryHeap<_> = (0..self.rows.len())
            .map(|index| score(index, &worths))
            .collect();
        let mut picks = Vec::new();
        while let Some((stale @ 1.., Reverse(index))) = queue.pop() {
            let fresh = score(index, &worths);
            if fresh.0 < stale {
                queue.push(fresh);
                continue;
            }
            self.rows[index]
                .1
                .iter()
                .for_each(|&feature| worths[feature as usize] = 0.0);
            picks.push(index);
        }
        picks
    }

    /// Drops the picks that the others make redundant, the longest first.
    fn pruned(&self, mut picks: Vec<usize>) -> Vec<usize> {
        let mut coverers = vec![0u32; self.holders.len()];
        let features = |index: usize| self.rows[index].1.iter().map(|&feature| feature as usize);
        picks
            .iter()
            .flat_map(|&index| features(index))
            .for_each(|feature| coverers[feature] += 1);
        picks.sort_unstable_by_key(|&index| Reverse(index));
        picks.retain(|&index| {
            let is_needed = features(index).any(|feature| coverers[feature] == 1);
            if !is_needed {
                features(index).for_each(|feature| coverers[feature] -= 1);
            }
            is_needed
        });
        picks
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A cover of rows whose features are the bits of a number.
    fn cover_of(rows: &[(usize, u32)]) -> Vec<usize> {
        let features: Vec<Vec<u32>> = rows
            .iter()
            .map(|(_, bits)| (0..32).filter(|bit| bits >> bit & 1 == 1).collect())
            .collect();
        cover(
            &rows
                .iter()
                .zip(&features)
                .map(|(&(len, _), features)| (len, &features[..]))
                .collect::<Vec<_>>(),
        )
    }

    #[test]
    fn covers_are_whole_irredundant_and_near_the_best() {
        let (mut random, mut ours, mut least) = (Random::new(1, 0), 0, 0);
        for _ in 0..300 {
            let mut rows: Vec<(usize, u32)> = (0..random.below(12))
                .map(|_| {
                    (
                        random.below(40),
                        (random.bits() & random.bits()) as u32 & 0x3ff,
                    )
                })
                .collect();
            rows.sort_unstable();
            let union = |picks: &[usize]| picks.iter().fold(0, |all, &index| all | rows[index].1);
            let bytes = |picks: &[usize]| picks.iter().map(|&index| rows[index].0).sum::<usize>();
            let all: Vec<usize> = (0..rows.len()).collect();

            let picks = cover_of(&rows);
            assert_eq!(union(&picks), union(&all), "{rows:?}");
            for at in 0..picks.len() {
                assert_ne!(
                    union(&[&picks[..at], &picks[at + 1..]].concat()),
                    union(&all),
                    "{rows:?}"
                );
            }
            let in_turn: Vec<usize> = (0..rows.len())
                .filter(|&index| union(&all[..index]) != union(&all[..=index]))
                .collect();
            assert!(
                picks.len() <= in_turn.len() && bytes(&picks) <= bytes(&in_turn),
                "{rows:?}"
            );

            let cost = |picks: &[usize]| bytes(picks) + 20 * picks.len();
            let subsets = (0..1 << rows.len()).map(|bits| {
                all.iter()
                    .copied()
                    .filter(|index| bits >> index & 1 == 1)
                    .collect::<Vec<_>>()
            });
            least += subsets
                .filter(|subset| union(subset) == union(&all))
                .map(|subset| cost(&subset))
                .min()
                .unwrap();
            ours += cost(&picks);
        }
        assert!(ours * 100 <= least * 105, "{ours} against {least}");
    }

    #[test]
    fn one_file_is_preferred_to_many_that_are_longer_together() {
        assert_eq!(
            cover_of(&[(3, 0b001), (3, 0b010), (3, 0b100), (5, 0b111)]),
            [3]
        );
    }
}
