//! The one decision to keep an input: it hits an edge that no input has, or hits one more often than any has.
//!
//! Hit counts are compared in AFL's buckets. LibAFL's map feedback would read the whole map for each input, so
//! the decision is made from the input's own hits.

use pleach_executor::Hit;

/// Whether an input joins the corpus. Each list holds the lowest counts that a smaller input must keep.
pub(crate) enum Verdict {
    /// It covers nothing new.
    Discard,
    /// It only hits known edges more often.
    HigherCounts(Vec<Hit>),
    /// It hits these edges for the first time.
    NewEdges(Vec<Hit>),
}

/// The dense number of an edge that has been hit. A large target has few of its edges covered.
pub(crate) type Slot = u32;

/// What an input added to the coverage.
pub(crate) struct Gain {
    /// The edges that it was the first to hit.
    pub(crate) new: Vec<Slot>,
    /// The edges whose highest count it now holds, the new ones included.
    pub(crate) raised: Vec<Slot>,
}

/// One worker's view of all that the corpus covers.
#[derive(Default)]
pub(crate) struct Feedback {
    /// For each edge, one more than its slot, or 0 if it has not been hit.
    slots: Vec<Slot>,
    /// For each slot, the top of the highest bucket that its count has reached.
    levels: Vec<u8>,
}

impl Feedback {
    pub(crate) fn judge(&self, hits: &[Hit]) -> Verdict {
        let new = hits.iter().filter(|hit| self.level(hit.edge()) == 0);
        let new: Vec<Hit> = new.map(|hit| hit.with_count(1)).collect();
        if !new.is_empty() {
            return Verdict::NewEdges(new);
        }
        let higher = hits
            .iter()
            .filter(|hit| hit.level() > self.level(hit.edge()));
        match Vec::from_iter(higher.map(|hit| hit.at_least_level())) {
            higher if higher.is_empty() => Verdict::Discard,
            higher => Verdict::HigherCounts(higher),
        }
    }

    /// Adds the hits of a corpus entry to the coverage.
    pub(crate) fn record(&mut self, hits: &[Hit]) -> Gain {
        let (mut new, mut raised) = (Vec::new(), Vec::new());
        for hit in hits {
            let level = self.level(hit.edge());
            if level == 0 {
                self.slots.resize(self.slots.len().max(hit.edge() + 1), 0);
                self.levels.push(0);
                self.slots[hit.edge()] = self.levels.len() as Slot;
                new.push(self.slot(*hit));
            }
            if hit.level() > level {
                let slot = self.slot(*hit);
                self.levels[slot as usize] = hit.level();
                raised.push(slot);
            }
        }
        Gain { new, raised }
    }

    /// The slot of a hit that has been recorded.
    pub(crate) fn slot(&self, hit: Hit) -> Slot {
        self.slots[hit.edge()] - 1
    }

    pub(crate) fn slot_count(&self) -> usize {
        self.levels.len()
    }

    fn level(&self, edge: usize) -> u8 {
        let slot = self.slots.get(edge).and_then(|slot| slot.checked_sub(1));
        slot.map_or(0, |slot| self.levels[slot as usize])
    }
}
