//! What each entry of a corpus is worth mutating, and which are no longer worth keeping.
//!
//! An entry that was the first to cover an edge stays for good. One that only raised some counts stays until
//! others have raised them all further. So there are never more than two for each edge, beside the seeds.

use serde::{Deserialize, Serialize};

use super::corpus::EntryId;
use crate::target::Hit;

/// How many of an entry's new edges are looked at for the rarest.
const MOST_FIRSTS: usize = 16;

/// The weight of an entry whose edges have become common, and of one that is there for its counts.
const COMMON_EDGE: f64 = 0.15;
const COUNTS_ONLY: f64 = 0.04;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Merit {
    /// The slots of the edges that it was the first to cover.
    firsts: Vec<u32>,
    lasts: bool,
    /// The number of slots for which it has the highest count.
    records: u32,
    cost: f64,
    picks: u32,
    /// How many of its mutants covered a new edge.
    children: u32,
}

impl Merit {
    fn is_overtaken(&self) -> bool {
        self.records == 0 && !self.lasts
    }
}

/// Edges are known here by their slots in the corpus's map.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Merits {
    entries: Vec<Merit>,
    /// For each slot, how many finds have covered it, and the entry with the highest count.
    coverers: Vec<u32>,
    holders: Vec<Option<u32>>,
    overtaken: Vec<EntryId>,
}

impl Merits {
    /// Gives a place, new or overtaken, to a find.
    pub(super) fn admit(&mut self, entry: EntryId, firsts: impl Iterator<Item = u32>, lasts: bool) {
        let firsts: Vec<u32> = firsts.take(MOST_FIRSTS).collect();
        let len = self.entries.len().max(entry + 1);
        self.entries.resize_with(len, Merit::default);
        self.entries[entry] = Merit {
            lasts: lasts || !firsts.is_empty(),
            firsts,
            ..Merit::default()
        };
    }

    pub(super) fn count_coverer(&mut self, covered: impl Iterator<Item = u32>, slots: usize) {
        self.coverers.resize(slots, 0);
        covered.for_each(|slot| self.coverers[slot as usize] += 1);
    }

    /// Estimates what one run of an entry costs.
    pub(super) fn set_cost(&mut self, entry: EntryId, hits: &[Hit], len: usize) {
        let work: usize = hits.iter().map(|hit| usize::from(hit.count())).sum();
        self.entries[entry].cost = (500 + work + 20 * len) as f64;
    }

    /// Makes an entry the holder of the highest counts of some slots.
    pub(super) fn hand_over(
        &mut self,
        entry: EntryId,
        raised: impl Iterator<Item = u32>,
        slots: usize,
    ) {
        self.holders.resize(slots, None);
        for slot in raised {
            self.entries[entry].records += 1;
            if let Some(former) = self.holders[slot as usize].replace(entry as u32) {
                let merit = &mut self.entries[former as usize];
                merit.records -= 1;
                self.overtaken
                    .extend(merit.is_overtaken().then_some(former as usize));
            }
        }
    }

    pub(super) fn is_overtaken(&self, entry: EntryId) -> bool {
        self.entries[entry].is_overtaken()
    }

    pub(super) fn take_overtaken(&mut self) -> Option<EntryId> {
        self.overtaken.pop()
    }

    pub(super) fn note_pick(&mut self, entry: EntryId) {
        self.entries[entry].picks += 1;
    }

    pub(super) fn note_child(&mut self, entry: EntryId) {
        self.entries[entry].children += 1;
    }

    /// Prefers entries that cover what few others do, that are cheap, and that have not been worn out.
    pub(super) fn weight(&self, entry: EntryId) -> f64 {
        let merit = &self.entries[entry];
        let coverers = merit
            .firsts
            .iter()
            .map(|&slot| self.coverers[slot as usize]);
        let rarity = match coverers.min() {
            Some(rarest) => COMMON_EDGE + f64::from(rarest).sqrt().recip(),
            None if merit.is_overtaken() => 0.0,
            None => COUNTS_ONLY,
        };
        let freshness = f64::from(1 + 2 * merit.children) / f64::from(2 + merit.picks);
        rarity * freshness.sqrt() / merit.cost
    }
}
