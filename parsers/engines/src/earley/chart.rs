//! The sets of one parse. A closed set keeps only what a later completion can ask of it: the items
//! that wait for a rule.

use std::ops::Range;

use pleach_grammar::RuleId;

use super::predictions::{NOTHING, Predictions};
use super::tables::{SlotId, Tables};
use super::trail::{Link, Links, Trail};
use crate::limits::recycle;

/// A set with more waiting items than this keeps them in order of the rule awaited.
const MAX_UNSORTED: usize = 12;

/// A body that has matched the tokens from `origin` to some set, as far as `slot`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Item {
    pub(super) slot: SlotId,
    pub(super) origin: u32,
    pub(super) trail: Trail,
}

impl Item {
    /// An item that has matched no token yet.
    #[inline]
    pub(super) fn begun(slot: SlotId, origin: u32) -> Self {
        Self {
            slot,
            origin,
            trail: Trail::bare(slot),
        }
    }
}

#[derive(Clone, Copy, Debug)]
struct Set {
    first_waiting: u32,
    prediction: u32,
}

/// That an item came to `slot` over a symbol that began at `start`. A forest is made of these.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Arrival {
    pub(super) end: u32,
    pub(super) origin: u32,
    pub(super) slot: SlotId,
    pub(super) start: u32,
}

/// A waiting item, by its index, and the position of its set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct WaitingAt {
    index: u32,
    pub(super) position: u32,
}

const UNKNOWN: WaitingAt = WaitingAt {
    index: u32::MAX,
    position: 0,
};

/// A state to which a chart can go back.
#[derive(Clone, Copy, Debug)]
pub(super) struct Checkpoint {
    sets: usize,
    waiting: usize,
    links: usize,
}

#[derive(Debug, Default)]
pub(super) struct Chart {
    /// The position of the first set.
    base: u32,
    sets: Vec<Set>,
    pub(super) waiting: Vec<Item>,
    pub(super) links: Links,
    /// The items from which the next set is closed.
    pub(super) kernel: Vec<Item>,
    /// The items of the last set that can read its token.
    pub(super) scans: Vec<Item>,
    /// The derivation of the goal, if it ended in the last set.
    pub(super) accepted: Option<Trail>,
    /// For each waiting item in a chain, the top of that chain.
    tops: Vec<WaitingAt>,
    /// Every arrival in order, if a forest is wanted.
    pub(super) arrivals: Option<Vec<Arrival>>,
}

impl Chart {
    /// Begins to parse a goal at a position.
    pub(super) fn begin(&mut self, tables: &Tables, goal: RuleId, position: u32) {
        self.recycle();
        self.base = position;
        self.kernel.push(Item::begun(tables.entry(goal), position));
    }

    pub(super) fn recycle(&mut self) {
        self.tops.clear();
        self.recycle_sets();
        self.links.recycle();
        self.kernel.clear();
        self.arrivals = None;
    }

    /// Frees the sets of a finished parse, unless they are needed to retrace a leap.
    pub(super) fn recycle_sets(&mut self) {
        if self.tops.is_empty() {
            recycle(&mut self.sets);
            recycle(&mut self.waiting);
            recycle(&mut self.tops);
        }
    }

    pub(super) fn memory(&self) -> usize {
        size_of_val(&*self.sets)
            + size_of_val(&*self.waiting)
            + size_of_val(&*self.tops)
            + self.links.len() * size_of::<Link>()
            + self.arrivals.as_deref().map_or(0, size_of_val)
    }

    /// The position of the next set.
    #[inline]
    pub(super) fn position(&self) -> u32 {
        self.base + self.sets.len() as u32
    }

    /// Adds a set with no items yet.
    #[inline]
    pub(super) fn open_set(&mut self) {
        self.sets.push(Set {
            first_waiting: self.waiting.len() as u32,
            prediction: NOTHING,
        });
    }

    #[inline]
    pub(super) fn close_set(&mut self, tables: &Tables, prediction: u32) {
        let set = self.sets.last_mut().expect("a set is open");
        set.prediction = prediction;
        let waiting = &mut self.waiting[set.first_waiting as usize..];
        if waiting.len() > MAX_UNSORTED {
            waiting.sort_by_key(|item| tables.awaited(item.slot));
        }
    }

    /// Reads the token of the last set.
    #[inline]
    pub(super) fn shift(&mut self) {
        std::mem::swap(&mut self.kernel, &mut self.scans);
        self.kernel.iter_mut().for_each(|item| item.slot += 1);
    }

    #[inline]
    pub(super) fn checkpoint(&self) -> Checkpoint {
        Checkpoint {
            sets: self.sets.len(),
            waiting: self.waiting.len(),
            links: self.links.len(),
        }
    }

    /// Forgets all since a checkpoint. The kernel stays as it is.
    pub(super) fn rewind(&mut self, to: Checkpoint) {
        self.sets.truncate(to.sets);
        self.waiting.truncate(to.waiting);
        self.tops.truncate(to.waiting);
        self.links.truncate(to.links);
        let position = self.position();
        if let Some(arrivals) = &mut self.arrivals {
            arrivals.truncate(arrivals.partition_point(|arrival| arrival.end < position));
        }
    }

    /// Moves an item over its next symbol, which begins at `start` and is derived by `child`.
    #[inline]
    pub(super) fn step(&mut self, item: Item, start: u32, child: Trail) -> Item {
        let trail = self.links.push(Link {
            slot: item.slot,
            start,
            before: item.trail,
            child,
        });
        Item {
            slot: item.slot + 1,
            trail,
            ..item
        }
    }

    /// The items of a set that may wait for a rule: indices in [`Self::waiting`], which the caller
    /// must still sift, and predicted slots.
    #[inline]
    pub(super) fn waiting_for(
        &self,
        tables: &Tables,
        predictions: &Predictions,
        position: u32,
        rule: RuleId,
    ) -> (Range<usize>, Range<u32>) {
        let index = (position - self.base) as usize;
        let set = self.sets[index];
        let end = self
            .sets
            .get(index + 1)
            .map_or(self.waiting.len(), |next| next.first_waiting as usize);
        let mut started = set.first_waiting as usize..end;
        if started.len() > MAX_UNSORTED {
            let all = &self.waiting[started.clone()];
            started.end =
                started.start + all.partition_point(|item| tables.awaited(item.slot) <= Some(rule));
            started.start += all.partition_point(|item| tables.awaited(item.slot) < Some(rule));
        }
        (started, predictions.waiting_for(set.prediction, rule))
    }

    /// The next link of a chain: the item of a set that alone waits for a rule, and ends with it.
    /// Its place is known unless it was predicted.
    fn chained_to(
        &self,
        tables: &Tables,
        predictions: &Predictions,
        position: u32,
        rule: RuleId,
    ) -> Option<(Item, Option<WaitingAt>)> {
        let (started, predicted) = self.waiting_for(tables, predictions, position, rule);
        let started = started
            .filter(|&index| tables.awaited(self.waiting[index].slot) == Some(rule))
            .map(|index| {
                (
                    self.waiting[index],
                    Some(WaitingAt {
                        index: index as u32,
                        position,
                    }),
                )
            });
        let predicted =
            predicted.map(|index| (Item::begun(predictions.slot(index), position), None));
        let mut all = started.chain(predicted);
        all.next()
            .filter(|(item, _)| tables.chained[item.slot as usize] && all.next().is_none())
    }

    /// The top of the chain of completions that a rule from `origin` sets off, and how many links had
    /// to be followed. Each link is followed once, which is Leo's improvement (1991).
    pub(super) fn top(
        &mut self,
        tables: &Tables,
        predictions: &Predictions,
        mut rule: RuleId,
        mut origin: u32,
    ) -> Option<(Item, WaitingAt, usize)> {
        let (mut path, mut top, mut followed) = (Vec::new(), None, 0);
        while let Some((item, place)) = self.chained_to(tables, predictions, origin, rule) {
            // Nothing is kept for a predicted link, so no leap begins with one.
            top.or(place)?;
            followed += 1;
            if let Some(place) = place {
                if let Some(&known) = self
                    .tops
                    .get(place.index as usize)
                    .filter(|&&top| top != UNKNOWN)
                {
                    top = Some(known);
                    break;
                }
                path.push(place.index);
                top = Some(place);
            }
            (rule, origin) = (tables.body_at(item.slot).rule, item.origin);
        }

        let top = top?;
        if !path.is_empty() {
            self.tops.resize(self.waiting.len(), UNKNOWN);
        }
        path.iter()
            .for_each(|&index| self.tops[index as usize] = top);
        Some((self.waiting[top.index as usize], top, followed))
    }

    /// Makes the links that a leap left out, and gives the derivation of what its top waited for.
    pub(super) fn retrace(
        &mut self,
        tables: &Tables,
        predictions: &Predictions,
        leap: Link,
    ) -> Trail {
        let (mut trail, mut origin) = (leap.child, leap.start);
        loop {
            let rule = tables.body_at(self.links.slot(trail)).rule;
            let link = self.chained_to(tables, predictions, origin, rule);
            let (item, place) = link.expect("a leap follows a chain");
            if place.is_some_and(|place| self.tops[place.index as usize] == place) {
                return trail;
            }
            (trail, origin) = (self.step(item, origin, trail).trail, item.origin);
        }
    }
}
