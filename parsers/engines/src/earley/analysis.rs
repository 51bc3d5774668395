//! Fills in the facts of the [`Tables`]: what can be empty, what begins and ends what, and in which
//! order rules are completed.

use pleach_grammar::analysis::graph::reachable;
use pleach_grammar::{RuleId, Shape};

use super::tables::{BodyId, Empty, Leading, Next, SlotId, Tables};
use crate::graph::Groups;

impl Tables {
    pub(super) fn analyse(&mut self) {
        self.find_uses();
        let perhaps = self.empty_bodies(|_| true);
        let always = self.empty_bodies(|rule| self.rule(rule).condition.is_none());
        for (rule, ways) in self.rules.iter_mut().zip(always.into_iter().zip(perhaps)) {
            rule.empty = match ways {
                (Some(body), _) => Empty::Always(body),
                (None, Some(_)) => Empty::Depends,
                (None, None) => Empty::Never,
            };
        }
        self.find_edges();
        self.prefer_first_empty_bodies();
        self.find_chains();
    }

    fn all_slots(&self) -> std::ops::Range<SlotId> {
        0..self.slots.len() as SlotId
    }

    fn find_uses(&mut self) {
        let (mut uses, mut kind_uses) = (Vec::new(), Vec::new());
        for slot in self.all_slots() {
            match self.next(slot) {
                Next::Kind(kind) => kind_uses.push((kind.0, slot)),
                Next::Class(index) | Next::Rule(RuleId(index)) => uses.push((index, slot)),
                Next::End(_) => {}
            }
        }
        self.uses = Groups::new(self.rules.len() + self.classes.len(), uses);
        self.kind_uses = Groups::new(self.grammar.kind_count(), kind_uses);
    }

    /// For each rule, a body by which it is empty when only `allowed` rules are used.
    fn empty_bodies(&self, allowed: impl Fn(RuleId) -> bool) -> Vec<Option<BodyId>> {
        let mut missing: Vec<usize> = self.bodies.iter().map(|body| body.slots.len()).collect();
        let bodies = (0..missing.len() as BodyId).rev();
        let mut ready: Vec<BodyId> = bodies.filter(|&body| missing[body as usize] == 0).collect();
        let mut found = vec![None; self.rules.len()];
        while let Some(body) = ready.pop() {
            let rule = self.body(body).rule;
            if found[rule.index()].is_some() || !allowed(rule) {
                continue;
            }
            found[rule.index()] = Some(body);
            for &slot in &self.uses[rule.0] {
                let user = self.slots[slot as usize].body;
                missing[user as usize] -= 1;
                if missing[user as usize] == 0 {
                    ready.push(user);
                }
            }
        }
        found
    }

    /// Looks at both ends of each body, as far as what lies between can be empty.
    fn find_edges(&mut self) {
        let mut leading = Vec::with_capacity(self.slots.len());
        let (mut endings, mut wholes) = (Vec::new(), Vec::new());
        for body in &self.bodies {
            let mut lead = Leading::Always;
            for slot in body.slots.start..=body.slots.end {
                leading.push(lead);
                lead = lead.min(match self.emptiness(slot) {
                    Empty::Never => Leading::Never,
                    Empty::Depends => Leading::Depends,
                    Empty::Always(_) => Leading::Always,
                });
            }
            for slot in body.slots.clone().rev() {
                if let Some(last) = self.awaited(slot) {
                    endings.push((body.rule.0, last.0));
                    if leading[slot as usize] != Leading::Never {
                        wholes.push((body.rule.0, last.0));
                    }
                }
                if self.emptiness(slot) == Empty::Never {
                    break;
                }
            }
        }

        let guards = |&slot: &SlotId| {
            leading[slot as usize] == Leading::Always && self.emptiness(slot) == Empty::Depends
        };
        self.guards = self.all_slots().filter(guards).collect();
        self.leading = leading;
        self.endings = Groups::new(self.rules.len(), endings);
        let ranks = Groups::new(self.rules.len(), wholes).components();
        for (rule, rank) in self.rules.iter_mut().zip(ranks) {
            rule.rank = rank;
        }
    }

    /// Lets each rule be empty by its first body that can be, unless that might go round a cycle.
    fn prefer_first_empty_bodies(&mut self) {
        for index in 0..self.rules.len() {
            let rule = &self.rules[index];
            let Empty::Always(known) = rule.empty else {
                continue;
            };
            let descends = |slot| {
                self.awaited(slot)
                    .is_some_and(|used| self.rule(used).rank < rule.rank)
            };
            let first = (rule.bodies.start..known).find(|&body| {
                let slots = &self.body(body).slots;
                self.leading[slots.end as usize] == Leading::Always && slots.clone().all(descends)
            });
            self.rules[index].empty = Empty::Always(first.unwrap_or(known));
        }
    }

    /// Finds right recursion, and the tails of long counts, which nest in the same way.
    fn find_chains(&mut self) {
        let solid = self.solid_rules();
        let vanishes = |slot| {
            matches!(self.emptiness(slot), Empty::Always(_))
                && self.awaited(slot).is_some_and(|rule| !solid[rule.index()])
        };
        let lasts = self.bodies.iter().filter_map(|body| {
            let slot = body.slots.clone().rev().find(|&slot| !vanishes(slot))?;
            let unconditional = self.rule(body.rule).condition.is_none();
            Some((
                slot,
                body.rule,
                self.awaited(slot).filter(|_| unconditional)?,
            ))
        });
        let lasts: Vec<_> = lasts.collect();
        let edges = lasts
            .iter()
            .map(|&(_, rule, last)| (rule.0, last.0))
            .collect();
        let components = Groups::new(self.rules.len(), edges).components();

        self.chained = vec![false; self.slots.len()];
        for (slot, rule, last) in lasts {
            let is_tail = |rule| self.grammar[self.rule(rule).source].shape == Shape::Tail;
            if components[rule.index()] == components[last.index()]
                || (is_tail(rule) && is_tail(last))
            {
                self.chained[slot as usize] = true;
                self.rules[last.index()].chains = true;
            }
        }
    }

    /// For each rule, whether it can match a token.
    fn solid_rules(&self) -> Vec<bool> {
        let before_token =
            |&slot: &SlotId| matches!(self.next(slot), Next::Kind(_) | Next::Class(_));
        let owner = |slot: SlotId| self.body_at(slot).rule.0;
        let roots = self.all_slots().filter(before_token).map(owner);
        reachable(self.rules.len(), roots, |rule| {
            self.uses[rule].iter().copied().map(owner)
        })
    }
}
