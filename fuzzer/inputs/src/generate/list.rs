//! Derives lists and options: how many items, and how much room each gets.

use pleach_grammar::{RuleId, Shape, Symbol};

use super::expand::Task;
use super::{MIN_GOALS_AIMED, Machine};
use crate::plan::{Extent, Step};
use crate::{Plan, Random};

/// The fewest spare bytes that a list offers each item, so that the list does not fill up with shortest
/// items.
const SLIVER: usize = 16;

/// The most spare bytes that an item on a route gets for the optional symbols around the route's goal.
const ROOM_AT_GOAL: usize = 48;

impl Machine {
    pub(super) fn begin_list(
        &mut self,
        plan: &Plan,
        random: &mut Random,
        list: RuleId,
        until: u32,
        step: Option<Step>,
    ) {
        let Shape::List { item, min, max, .. } = plan.grammar[list].shape else {
            return;
        };
        let (extent, item_extent) = (plan.rule(list), plan.lengths.of(item));
        if !item_extent.is_possible() || max == Some(0) {
            return;
        }
        if self.style.follows_samples
            && step.is_none()
            && self.item_by_samples(plan, random, list, until, 0)
        {
            return;
        }

        // A word (a list of letters) stays short whatever its room. Any other list is sometimes left
        // empty, so that later symbols get its room.
        let mut until = until;
        let slack = self.slack(until, extent);
        if self.has_short_words(extent) {
            until = self.end_of_word(random, extent, slack);
        } else if min == 0 && step.is_none() && !self.wants_item(random, slack, item_extent) {
            return;
        }

        let optional = min == 0 && extent.usual == extent.most;
        if let Some(letters) = self.letters_of(plan, list).filter(|_| step.is_none()) {
            let counts = min.max(optional.into())..max.unwrap_or(u32::MAX);
            return self.letters(plan, random, letters, counts, until);
        }

        // To vary between wide and deep trees, each item's share is anything from a few bytes to all of
        // the list's room.
        let room = self.slack(until, extent).max(0) as usize;
        let sliver = if self.style.fills_room {
            0
        } else {
            room.min(SLIVER)
        };
        let few = max.map_or(0, |max| room / max as usize).max(sliver);
        let share = if random.one_in(3) {
            room
        } else {
            random.skewed(room).max(few)
        } as u32;

        if step.is_none() && !optional {
            return self.tasks.push(Task::Items {
                list,
                until,
                count: 0,
                share,
            });
        }
        let first = item_extent.least as usize + step.map_or(0, |step| step.extra as usize);
        let spare = if max == Some(1) {
            room
        } else {
            random.below(share as usize + 1)
        };
        let rest = min.saturating_sub(1).saturating_mul(item_extent.least);
        let end =
            ((self.writer.bytes.len() + first + spare) as u32).min(until.saturating_sub(rest));
        if max != Some(1) {
            self.tasks.push(Task::Items {
                list,
                until,
                count: 1,
                share,
            });
        }
        self.tasks.push(Task::Expand {
            symbol: item,
            until: end,
            aimed: step.is_some_and(|step| step.position == 0),
        });
    }

    /// Whether a list that may be empty should have an item.
    #[inline]
    fn wants_item(&self, random: &mut Random, slack: i64, item: Extent) -> bool {
        let spare = slack - i64::from(item.least);
        match () {
            _ if self.fuel == 0 || spare + i64::from(self.style.overrun) < 0 => false,
            _ if spare < 0 => random.one_in(8),
            _ if self.style.must_grow || spare > 24 && self.capacity(item) >= spare => {
                !random.one_in(16)
            }
            _ => random.one_in(2),
        }
    }

    #[inline]
    pub(super) fn next_item(
        &mut self,
        plan: &Plan,
        random: &mut Random,
        list: RuleId,
        until: u32,
        count: u32,
        share: u32,
    ) {
        let Shape::List { item, min, max, .. } = plan.grammar[list].shape else {
            return;
        };
        if self.style.follows_samples && self.item_by_samples(plan, random, list, until, count) {
            return;
        }
        let extent = plan.lengths.of(item);
        let owed = i64::from(min.saturating_sub(count + 1)) * i64::from(extent.least);
        let spare = self.slack(until, extent) - owed;
        if count >= min
            && (self.fuel == 0 || max == Some(count) || spare < i64::from(extent.least == 0))
        {
            return;
        }
        self.fuel = self.fuel.saturating_sub(1);

        let spare = spare.max(0) as usize;
        let given = if max == Some(count + 1) {
            spare
        } else {
            random.below(share as usize + 2).min(spare)
        };
        let aim = self.aim_item(plan, random, item, spare);
        let end = self.writer.bytes.len() + extent.least as usize + given.max(aim.unwrap_or(0));
        self.tasks.push(Task::Items {
            list,
            until,
            count: count + 1,
            share,
        });
        // An item may not end past the list's own target, so overruns do not add up from item to item.
        self.tasks.push(Task::Expand {
            symbol: item,
            until: (end as u32).min(until.saturating_sub(owed as u32)),
            aimed: aim.is_some(),
        });
    }

    /// Sometimes draws a route for a list item, such as a statement, and returns the spare bytes that
    /// the route needs. A single route for each input would leave much of a large grammar unvisited.
    #[inline]
    fn aim_item(
        &mut self,
        plan: &Plan,
        random: &mut Random,
        item: Symbol,
        spare: usize,
    ) -> Option<usize> {
        let Symbol::Rule(rule) = item else {
            return None;
        };
        if plan.routes.goals_beneath(rule) < MIN_GOALS_AIMED
            || !self.route.is_empty()
            || self.fuel == 0
            || random.one_in(4)
        {
            return None;
        }
        let extra = plan.routes.draw(
            (&plan.grammar, &plan.lengths),
            rule,
            random,
            &mut self.route,
        ) as usize;
        if extra > spare {
            self.route.clear();
            return None;
        }
        Some(extra + random.below(ROOM_AT_GOAL.min(spare - extra) + 1))
    }
}
