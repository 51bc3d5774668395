//! The power schedule: how much mutation each entry of a queue is worth, and which entries may be evicted.
//!
//! An entry that was the first to hit an edge stays for good. An entry that only raised hit counts stays until
//! others have raised all of those further. So a queue has at most two entries for each edge, beside the seeds.

use pleach_executor::{CrashKind, Hit};

use super::entry::EntryId;
use crate::feedback::Slot;

/// How many of an entry's new edges are searched for the rarest.
const MAX_NEW_EDGES: usize = 16;

/// The weight of an entry whose new edges have become common, and of an entry that only holds highest counts.
const COMMON_EDGE_WEIGHT: f64 = 0.15;
const COUNTS_ONLY_WEIGHT: f64 = 0.04;

/// What a new process and a known hang cost, in edges hit, shared among the mutants of one pick.
const CRASH_COST: f64 = 5e4;
const HANG_COST: f64 = 1e6;

/// An entry's rate of failures is reckoned as if it had first had this many picks with none.
const FAILURE_PRIOR_PICKS: u32 = 16;

#[derive(Clone, Debug, Default)]
struct Score {
    /// The edges that the entry was the first to hit.
    new_edges: Vec<Slot>,
    is_permanent: bool,
    /// The number of edges whose highest count the entry holds.
    highest_counts: u32,
    /// An estimate of one run's cost, in edges hit.
    cost: f64,
    picks: u32,
    /// What the entry's mutants have cost by ending the target's process, in the same unit.
    failure_cost: f64,
    /// How many of the entry's mutants hit a new edge.
    children: u32,
}

impl Score {
    fn is_evictable(&self) -> bool {
        self.highest_counts == 0 && !self.is_permanent
    }
}

#[derive(Debug, Default)]
pub(super) struct PowerSchedule {
    scores: Vec<Score>,
    /// For each edge, how many entries have hit it.
    frequencies: Vec<u32>,
    /// For each edge, the entry with the highest count.
    holders: Vec<Option<u32>>,
    evictable: Vec<EntryId>,
}

impl PowerSchedule {
    /// Starts the score of an entry, given the edges that it was the first to hit and all that it hits.
    pub(super) fn admit(
        &mut self,
        id: EntryId,
        new_edges: &[Slot],
        is_permanent: bool,
        hit: impl Iterator<Item = Slot>,
    ) {
        self.scores
            .resize_with(self.scores.len().max(id + 1), Score::default);
        self.scores[id] = Score {
            is_permanent: is_permanent || !new_edges.is_empty(),
            new_edges: new_edges.iter().take(MAX_NEW_EDGES).copied().collect(),
            ..Score::default()
        };
        hit.for_each(|slot| self.frequencies[slot as usize] += 1);
    }

    /// Makes room for so many edges.
    pub(super) fn grow(&mut self, slot_count: usize) {
        self.frequencies.resize(slot_count, 0);
        self.holders.resize(slot_count, None);
    }

    /// Estimates what one run of an entry costs, from its hits and its length in bytes.
    pub(super) fn set_cost(&mut self, id: EntryId, hits: &[Hit], len: usize) {
        let work: usize = hits.iter().map(|hit| usize::from(hit.count())).sum();
        self.scores[id].cost = (500 + work + 20 * len) as f64;
    }

    /// Makes an entry the holder of the highest counts of some edges.
    pub(super) fn take_highest_counts(&mut self, id: EntryId, raised: &[Slot]) {
        for &slot in raised {
            self.scores[id].highest_counts += 1;
            if let Some(former) = self.holders[slot as usize].replace(id as u32) {
                let score = &mut self.scores[former as usize];
                score.highest_counts -= 1;
                self.evictable
                    .extend(score.is_evictable().then_some(former as usize));
            }
        }
    }

    /// The number of edges whose highest count an entry holds.
    pub(super) fn highest_counts(&self, id: EntryId) -> u32 {
        self.scores[id].highest_counts
    }

    /// The index of an entry that is no longer needed, if there is one.
    pub(super) fn evict(&mut self) -> Option<EntryId> {
        self.evictable.pop()
    }

    pub(super) fn note_pick(&mut self, id: EntryId) {
        self.scores[id].picks += 1;
    }

    pub(super) fn note_failure(&mut self, id: EntryId, kind: CrashKind) {
        self.scores[id].failure_cost += if kind.is_slow() {
            HANG_COST
        } else {
            CRASH_COST
        };
    }

    pub(super) fn note_child(&mut self, id: EntryId) {
        self.scores[id].children += 1;
    }

    /// Favours entries that hit what few others do, that are cheap to run and seldom lead to a failure, and that have had few picks for their
    /// children. On a target that `is_slow`, entries that are alike in all else get equal time. On a fast one, whose edges level
    /// off within seconds, cheap entries get more.
    pub(super) fn weight(&self, id: EntryId, is_slow: bool) -> f64 {
        let score = &self.scores[id];
        let frequencies = score
            .new_edges
            .iter()
            .map(|&slot| self.frequencies[slot as usize]);
        let rarity = match frequencies.min() {
            Some(rarest) => COMMON_EDGE_WEIGHT + f64::from(rarest).sqrt().recip(),
            None if score.is_evictable() => 0.0,
            None => COUNTS_ONLY_WEIGHT,
        };
        let freshness = f64::from(1 + 2 * score.children) / f64::from(2 + score.picks);
        let cost = score.cost + score.failure_cost / f64::from(FAILURE_PRIOR_PICKS + score.picks);
        rarity * (freshness / if is_slow { 1.0 } else { cost }).sqrt() / cost
    }
}
