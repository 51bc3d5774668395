//! How each item came to be, and which of two ways is the better.
//!
//! An item keeps one derivation, as a list of links from its last symbol to its first. Tokens and
//! rules that are always empty need no link, since the body tells where they are.

use std::cmp::Ordering;

use super::tables::{Next, SlotId, Tables};
use crate::limits::recycle;

/// How many items two readings of a list are followed back, in search of where they part.
const MAX_ITEMS_COMPARED: usize = 64;

/// The derivation of the symbols before an item's slot: its last [`Link`] or, with none, a slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Trail(u32);

impl Trail {
    const BARE: u32 = 1 << 31;

    /// As a child: a rule that is empty, because its conditions hold.
    pub(super) const EMPTY: Self = Self(u32::MAX);

    /// As a child: a symbol that a salvaged input lacks.
    pub(super) const HOLE: Self = Self(u32::MAX - 1);

    /// The trail with no links, in the body of a slot.
    #[inline]
    pub(super) fn bare(slot: SlotId) -> Self {
        Self(Self::BARE | slot)
    }
}

/// One step of an item over a rule.
#[derive(Clone, Copy, Debug)]
pub(super) struct Link {
    /// The slot before the rule, or [`Link::LEAP`].
    pub(super) slot: SlotId,
    /// The position at which the rule begins.
    pub(super) start: u32,
    pub(super) before: Trail,
    /// The derivation of the rule.
    pub(super) child: Trail,
}

impl Link {
    /// Marks a chain of completions that was leapt over. It begins with `child`, at `start`.
    pub(super) const LEAP: SlotId = u32::MAX;
}

#[derive(Debug, Default)]
pub(super) struct Links(Vec<Link>);

impl Links {
    #[inline]
    pub(super) fn push(&mut self, link: Link) -> Trail {
        self.0.push(link);
        Trail(self.0.len() as u32 - 1)
    }

    /// The last link of a trail.
    #[inline]
    pub(super) fn last(&self, trail: Trail) -> Option<Link> {
        self.0.get(trail.0 as usize).copied()
    }

    /// The last link of a trail, if it steps over what comes after `slot`.
    #[inline]
    pub(super) fn over(&self, trail: Trail, slot: SlotId) -> Option<Link> {
        self.last(trail).filter(|link| link.slot == slot)
    }

    /// A slot of the body that a trail derives.
    #[inline]
    pub(super) fn slot(&self, trail: Trail) -> SlotId {
        self.last(trail)
            .map_or(trail.0 & !Trail::BARE, |link| link.slot)
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    #[inline]
    pub(super) fn truncate(&mut self, len: usize) {
        self.0.truncate(len);
    }

    pub(super) fn recycle(&mut self) {
        recycle(&mut self.0);
    }

    /// Compares two ways, each a slot and a trail, to match the text up to `end`. The lesser is better:
    /// the earlier body, and then the one whose symbols, from the left, each take more of the text.
    pub(super) fn compare(
        &self,
        tables: &Tables,
        ways: [(SlotId, Trail); 2],
        end: u32,
    ) -> Ordering {
        let [one, other] = ways.map(|(slot, _)| tables.body_at(slot));
        let [ones, others] = ways.map(|(slot, trail)| self.starts(tables, slot, trail, end));
        let longer_first = |order: Ordering| {
            if one.groups_right {
                order
            } else {
                order.reverse()
            }
        };

        if ways[0].0 != ways[1].0 {
            // Operators of one level have one order, and compete by their left operands.
            let by_operand =
                || longer_first(second_start(ones, end).cmp(&second_start(others, end)));
            return one
                .order
                .cmp(&other.order)
                .then_with(by_operand)
                .then(ways[0].0.cmp(&ways[1].0));
        }
        if one.repeats && ways[0].0 == one.slots.end {
            return self.compare_lists(one.slots.start, ways.map(|way| way.1), end);
        }
        let leftmost = ones
            .zip(others)
            .fold(Ordering::Equal, |later, (a, b)| a.cmp(&b).then(later));
        longer_first(leftmost)
    }

    /// Where each symbol before a slot begins, from the last to the first.
    fn starts(
        &self,
        tables: &Tables,
        slot: SlotId,
        mut trail: Trail,
        mut at: u32,
    ) -> impl Iterator<Item = u32> {
        (tables.body_at(slot).slots.start..slot)
            .rev()
            .map(move |slot| {
                if let Some(link) = self.over(trail, slot) {
                    (at, trail) = (link.start, link.before);
                } else if !matches!(tables.next(slot), Next::Rule(_)) {
                    at = at.saturating_sub(1);
                }
                at
            })
    }

    /// Compares two trails of the body `tail item`, which begins at `first`, by the first item in which
    /// they differ.
    fn compare_lists(&self, first: SlotId, trails: [Trail; 2], end: u32) -> Ordering {
        // The start of a list's last item, and the list before it. Before the first item comes 0.
        let split = |trail| match self.over(trail, first + 1) {
            Some(item) => (
                item.start,
                self.over(item.before, first)
                    .map_or(Trail::EMPTY, |tail| tail.child),
            ),
            None => (0, Trail::EMPTY),
        };
        let (mut splits, mut ends) = (trails.map(split), [end; 2]);
        for _ in 0..MAX_ITEMS_COMPARED {
            if splits[0].0 == splits[1].0 {
                break;
            }
            let later = usize::from(splits[1].0 > splits[0].0);
            ends[later] = splits[later].0;
            splits[later] = split(splits[later].1);
        }
        ends[1].cmp(&ends[0])
    }
}

/// Where the first symbol ends, given the starts of all from last to first.
fn second_start(starts: impl Iterator<Item = u32>, end: u32) -> u32 {
    starts
        .fold((end, end), |(_, later), start| (later, start))
        .0
}
