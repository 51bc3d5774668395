//! The sets of one sweep over an input, whose items carry costs.

use std::ops::Range;

use pleach_grammar::RuleId;

use super::cost::Cost;
use super::script::{Script, Scripts};
use crate::earley::tables::{SlotId, Tables};
use crate::limits::recycle;

/// A set with more waiting items than this keeps them in order of the rule awaited.
const MAX_UNSORTED: usize = 12;

/// The set in which every use of every rule waits. It stands for all that could come before a
/// stretch from the middle of an input.
pub(super) const ANYWHERE: u32 = 0;

/// A body that has matched the edited tokens from the set `origin` to some later one.
#[derive(Clone, Copy, Debug)]
pub(super) struct Item {
    pub(super) slot: SlotId,
    pub(super) origin: u32,
    /// The edits since the start of the input, by the cheapest way here.
    pub(super) total: u32,
    /// The edits since the origin, and their cost.
    pub(super) script: Script,
    pub(super) cost: Cost,
}

impl Item {
    /// An item with no edits of its own.
    #[inline]
    pub(super) fn begun(slot: SlotId, origin: u32, total: u32) -> Self {
        Self {
            slot,
            origin,
            total,
            script: Script::EMPTY,
            cost: Cost::NOTHING,
        }
    }

    #[inline]
    pub(super) fn beats(&self, other: &Self) -> bool {
        (self.cost, self.total) < (other.cost, other.total)
    }
}

/// The items that begin in a set after `total` edits, and can afford none there.
#[derive(Clone, Copy, Debug)]
pub(super) struct Level {
    pub(super) total: u32,
    pub(super) prediction: u32,
}

/// Where the waiting items and the levels of a set begin.
#[derive(Clone, Copy, Debug)]
struct Start {
    waiting: u32,
    levels: u32,
}

#[derive(Debug)]
pub(super) struct Sets {
    /// The position of the set after [`ANYWHERE`].
    base: u32,
    /// One for each closed set, and one for the set after them.
    starts: Vec<Start>,
    pub(super) waiting: Vec<Item>,
    pub(super) levels: Vec<Level>,
    pub(super) scripts: Scripts,
    /// The items from which the open set is closed.
    pub(super) kernel: Vec<Item>,
    /// The kernel of the set after that.
    pub(super) next: Vec<Item>,
}

impl Sets {
    pub(super) fn new(tables: &Tables) -> Self {
        let uses = (0..tables.rules.len() as u32).flat_map(|rule| &tables.uses[rule]);
        let waiting: Vec<Item> = uses.map(|&slot| Item::begun(slot, ANYWHERE, 0)).collect();
        let starts = [0, waiting.len() as u32].map(|waiting| Start { waiting, levels: 0 });
        Self {
            base: 0,
            starts: starts.into(),
            waiting,
            levels: Vec::new(),
            scripts: Scripts::default(),
            kernel: Vec::new(),
            next: Vec::new(),
        }
    }

    /// Forgets all but [`ANYWHERE`], and opens a set with no kernel at a position.
    pub(super) fn begin(&mut self, position: u32) {
        self.rewind(self.base);
        self.base = position;
        self.scripts.clear();
        self.kernel.clear();
    }

    /// Gives back the memory of a large input.
    pub(super) fn recycle(&mut self) {
        const MAX_KEPT: usize = 1 << 16;
        self.begin(0);
        self.waiting.shrink_to(MAX_KEPT);
        self.starts.shrink_to(MAX_KEPT);
        recycle(&mut self.levels);
    }

    /// The number of the open set.
    #[inline]
    pub(super) fn here(&self) -> u32 {
        self.starts.len() as u32 - 1
    }

    /// The position of a set other than [`ANYWHERE`].
    #[inline]
    pub(super) fn position_of(&self, set: u32) -> u32 {
        self.base + set - 1
    }

    /// The position of the open set.
    #[inline]
    pub(super) fn position(&self) -> u32 {
        self.position_of(self.here())
    }

    /// Moves the open set on, past tokens that are dropped.
    pub(super) fn jump(&mut self, tokens: u32) {
        self.base += tokens;
    }

    /// Opens the set at a position again, with nothing in it. The kernel stays as it is.
    pub(super) fn rewind(&mut self, position: u32) {
        let set = (position - self.base + 1) as usize;
        self.starts.truncate(set + 1);
        self.waiting.truncate(self.starts[set].waiting as usize);
        self.levels.truncate(self.starts[set].levels as usize);
        self.next.clear();
    }

    /// The index of the first item that waits in the open set.
    #[inline]
    pub(super) fn first_waiting(&self) -> usize {
        self.starts[self.here() as usize].waiting as usize
    }

    /// Closes the open set, with at most `width` items for each slot, and opens the next. The old
    /// kernel goes to `spare`.
    #[inline]
    pub(super) fn shift(&mut self, tables: &Tables, width: usize, spare: &mut Vec<Item>) {
        let first = self.first_waiting();
        if self.waiting.len() - first > MAX_UNSORTED.min(width) {
            thin(tables, &mut self.waiting, first, width);
        }
        if self.next.len() > width {
            thin(tables, &mut self.next, 0, width);
        }
        self.starts.push(Start {
            waiting: self.waiting.len() as u32,
            levels: self.levels.len() as u32,
        });
        std::mem::swap(spare, &mut self.kernel);
        std::mem::swap(&mut self.kernel, &mut self.next);
        self.next.clear();
    }

    /// The items of a closed set that may wait for a rule, which the caller must still sift, and its
    /// levels.
    #[inline]
    pub(super) fn waiting_for(&self, tables: &Tables, set: u32, rule: RuleId) -> [Range<usize>; 2] {
        let (start, end) = (self.starts[set as usize], self.starts[set as usize + 1]);
        let mut started = start.waiting as usize..end.waiting as usize;
        if started.len() > MAX_UNSORTED {
            let all = &self.waiting[started.clone()];
            let skipped = all.partition_point(|item| tables.awaited(item.slot) < Some(rule));
            let rest = all[skipped..].iter();
            let count = rest.take_while(|item| tables.awaited(item.slot) == Some(rule));
            started.start += skipped;
            started.end = started.start + count.count();
        }
        [started, start.levels as usize..end.levels as usize]
    }

    pub(super) fn memory(&self) -> usize {
        size_of_val(&*self.starts)
            + size_of_val(&*self.waiting)
            + size_of_val(&*self.levels)
            + self.scripts.memory()
    }
}

/// Sorts the items from `first` on by the rule awaited, and keeps the cheapest `width` of each slot. Of
/// equals it keeps the oldest, which have the fewest rules open around them.
#[inline(never)]
fn thin(tables: &Tables, items: &mut Vec<Item>, first: usize, width: usize) {
    items[first..].sort_unstable_by_key(|item| {
        (
            tables.awaited(item.slot),
            item.slot,
            item.total,
            item.origin,
        )
    });
    let mut kept = first;
    for index in first..items.len() {
        if kept - first < width || items[kept - width].slot != items[index].slot {
            items[kept] = items[index];
            kept += 1;
        }
    }
    items.truncate(kept);
}
