//! The loop that expands symbols. It keeps an explicit stack of tasks, so a deep derivation needs no
//! recursion.

use pleach_grammar::{RuleId, Shape, Symbol};

use super::Machine;
use crate::plan::{Extent, Short, Shortcut, Slot, Step, UNBOUNDED};
use crate::steer::PartialNodeId;
use crate::{Plan, Random};

/// How many times a rule is derived again after one of its tokens could not be written.
pub(super) const TRIES_PER_RULE: u8 = 2;

/// A step of the derivation that remains to be done. `until` is the offset at which the step's text
/// should end.
#[derive(Clone, Copy, Debug)]
pub(super) enum Task {
    /// Derive a symbol. `aimed` says that the symbol lies on the route to a chosen production.
    Expand {
        symbol: Symbol,
        until: u32,
        aimed: bool,
    },
    /// Derive a rule that is neither on the route nor a constrained part.
    Rule {
        rule: RuleId,
        until: u32,
    },
    Write(Short),
    /// Continue a list that has `count` items, giving each further item up to `share` spare bytes.
    Items {
        list: RuleId,
        until: u32,
        count: u32,
        share: u32,
    },
    /// The end of a rule. If a token within the rule fails, the writer rewinds to the top mark and the
    /// rule is derived again.
    Guard {
        rule: RuleId,
        until: u32,
        tries: u8,
    },
    /// The end of the innermost constrained part.
    EndPart,
    /// Put the text since an offset on top of the grammar's stack.
    Push {
        from: u32,
    },
    /// Derive a node of the partial derivation.
    Follow {
        node: PartialNodeId,
        until: u32,
    },
}

/// The number of random choices allowed in a derivation of `target` bytes. Only a derivation that loops
/// without writing comes near this number.
pub(super) fn fuel(target: usize) -> usize {
    500 + 60 * target
}

impl Machine {
    /// Appends a derivation of about `target` bytes. If `aimed`, one production is drawn evenly from
    /// all the productions beneath the symbol, and the derivation includes that production if there is
    /// room.
    pub(super) fn derive(
        &mut self,
        plan: &Plan,
        random: &mut Random,
        symbol: Symbol,
        target: usize,
        aimed: bool,
    ) -> bool {
        let least = plan.lengths.of(symbol).least as usize;
        let mut target = target;
        self.route.clear();
        if self.style.follows_samples {
            self.route_by_samples(plan, random, target);
        } else if let (Symbol::Rule(rule), true) = (symbol, aimed) {
            let extra = plan.routes.draw(
                (&plan.grammar, &plan.lengths),
                rule,
                random,
                &mut self.route,
            );
            let lacking = (least + extra as usize).saturating_sub(target);
            if let Some(headroom) = (self.style.headroom as usize).checked_sub(lacking) {
                target += lacking;
                self.style.headroom = headroom as u32;
                self.style.overrun = self.style.overrun.min(headroom as u32);
            } else {
                self.route.clear();
            }
        }

        let reach = target + self.style.headroom as usize * usize::from(self.style.follows_samples);
        self.fuel = fuel(reach) + self.route.len();
        self.retries = 32 + (reach / 4) as u32;
        let until = (self.writer.bytes.len() + target) as u32;
        least != UNBOUNDED as usize && self.run(plan, random, symbol, until, !self.route.is_empty())
    }

    pub(super) fn derive_shortest(&mut self, plan: &Plan, symbol: Symbol) -> bool {
        (self.fuel, self.retries) = (0, 0);
        plan.lengths.of(symbol).is_possible()
            && self.run(plan, &mut Random::new(0, 0), symbol, 0, false)
    }

    /// Derives one symbol. Spelling a token calls this function again, but only one level deep, since a
    /// token's rules hold no tokens.
    pub(super) fn run(
        &mut self,
        plan: &Plan,
        random: &mut Random,
        symbol: Symbol,
        until: u32,
        aimed: bool,
    ) -> bool {
        let task = Task::Expand {
            symbol,
            until,
            aimed,
        };
        self.run_task(plan, random, task)
    }

    /// Does a task, and every task that follows from it. Returns false if the text cannot be written.
    pub(super) fn run_task(&mut self, plan: &Plan, random: &mut Random, task: Task) -> bool {
        let base = self.tasks.len();
        self.tasks.push(task);
        if plan.tracks_obligations {
            return self.run_tracked(plan, random);
        }
        while self.tasks.len() > base
            && let Some(task) = self.tasks.pop()
        {
            if !self.perform(plan, random, task) && !self.go_back(plan, random, base) {
                return false;
            }
        }
        true
    }

    /// Does one task, which may queue more. Returns false if the text cannot be written.
    #[inline(always)]
    pub(super) fn perform(&mut self, plan: &Plan, random: &mut Random, task: Task) -> bool {
        match task {
            Task::Rule { rule, until } => {
                return self.rule(plan, random, rule, until, false, TRIES_PER_RULE);
            }
            Task::Write(text) => return self.write(text),
            Task::Expand {
                symbol,
                until,
                aimed,
            } if !plan.specials.is_empty() => {
                return self.expand_special(plan, random, symbol, until, aimed);
            }
            Task::EndPart => self.writer.bound(None),
            Task::Expand {
                symbol: Symbol::Terminal(terminal),
                until,
                ..
            } => return self.terminal(plan, random, terminal, until),
            Task::Expand {
                symbol: Symbol::Rule(rule),
                until,
                aimed,
            } => return self.rule(plan, random, rule, until, aimed, TRIES_PER_RULE),
            Task::Items {
                list,
                until,
                count,
                share,
            } => self.next_item(plan, random, list, until, count, share),
            Task::Follow { node, until } => return self.follow(plan, random, node, until),
            Task::Guard { .. } => _ = self.marks.pop(),
            Task::Push { .. } => unreachable!("a grammar with a stack is derived by `run_tracked`"),
        }
        true
    }

    /// Backtracks to the innermost rule that has tries left, and derives that rule again.
    #[cold]
    fn go_back(&mut self, plan: &Plan, random: &mut Random, base: usize) -> bool {
        while self.tasks.len() > base {
            let Some(Task::Guard { rule, until, tries }) = self.tasks.pop() else {
                continue;
            };
            let mark = self.marks.pop().expect("each guard has a mark");
            if tries > 0 && self.retries > 0 {
                self.retries -= 1;
                self.writer.rewind(mark);
                if self.rule(plan, random, rule, until, false, tries - 1) {
                    return true;
                }
            }
        }
        false
    }

    /// The bytes left before offset `until` if a symbol of this extent takes its least length. Negative
    /// if the symbol cannot fit.
    #[inline]
    pub(super) fn slack(&self, until: u32, extent: Extent) -> i64 {
        i64::from(until) - self.writer.bytes.len() as i64 - i64::from(extent.least)
    }

    /// How many bytes a symbol of this extent can grow beyond its least length, in the present style.
    #[inline]
    pub(super) fn capacity(&self, extent: Extent) -> i64 {
        i64::from(if self.style.long_words {
            extent.most
        } else {
            extent.usual
        }) - i64::from(extent.least)
    }

    #[inline]
    fn write(&mut self, text: Short) -> bool {
        text.append_to(&mut self.writer.bytes);
        !self.writer.has_ended() || text.is_empty()
    }

    /// Expands a rule, and keeps descending into first symbols for as long as those symbols are rules.
    pub(super) fn rule(
        &mut self,
        plan: &Plan,
        random: &mut Random,
        mut rule: RuleId,
        mut until: u32,
        mut aimed: bool,
        mut tries: u8,
    ) -> bool {
        loop {
            let step = if aimed { self.route.pop() } else { None };
            if step.is_none() && self.is_plain(plan, rule) {
                self.derive_plain(plan, random, rule, until);
                return true;
            }
            let flat = plan.flat.rule(rule);
            let slack = i64::from(until) - self.writer.bytes.len() as i64 - i64::from(flat.least);
            if (!flat.is_simple || self.fuel == 0)
                && self.settle(plan, random, rule, until, step, tries)
            {
                return true;
            }

            let production = match step {
                _ if flat.productions <= 1 => (flat.productions == 1).then_some(flat.first),
                _ if self.fuel == 0 => plan.lengths.shortest(rule),
                Some(step) if !plan.weighted[rule.index()] || self.style.follows_samples => {
                    Some(step.production)
                }
                _ => self.choose(plan, random, (rule, flat), slack),
            };
            self.fuel = self.fuel.saturating_sub(1);
            let Some(production) = production else {
                return false;
            };
            self.tracker.chosen = Some(production);

            let (step, body) = (
                step.filter(|it| it.production == production),
                plan.flat.body(production),
            );
            let reserved = step.map_or(0, |step| step.extra);
            let spare = slack - i64::from(body.extra) - i64::from(reserved);
            if !self.write(body.lead) {
                return false;
            }
            let [first, rest @ ..] = plan.flat.slots(body) else {
                return true;
            };
            let aim = step.map(|step| (step.position.wrapping_sub(body.lead_symbols), reserved));
            if !rest.is_empty() {
                until = self.share_out(random, (first, rest), until, spare, aim);
            }

            (aimed, tries) = (matches!(aim, Some((0, _))), TRIES_PER_RULE);
            rule = match (first.shortcut, first.symbol) {
                (Shortcut::Rule(_), Symbol::Rule(own)) if aimed => own,
                (Shortcut::Rule(rule), _) => rule,
                _ => {
                    self.queue(first, until, aimed);
                    return true;
                }
            };
        }
    }

    /// Handles the rules that need more than a choice of production: ends, lists, words, extreme
    /// numbers and points to backtrack to. Returns true if the rule is fully handled.
    #[inline]
    fn settle(
        &mut self,
        plan: &Plan,
        random: &mut Random,
        rule: RuleId,
        until: u32,
        step: Option<Step>,
        tries: u8,
    ) -> bool {
        let (definition, extent) = (&plan.grammar[rule], plan.rule(rule));
        if definition.shape == Shape::End {
            if !definition.lexical {
                self.writer.end();
            }
            return true;
        }
        if self.fuel == 0 && extent.least == 0 && plan.specials.is_empty() {
            return true;
        }
        if plan.numbers[rule.index()] != 0
            && step.is_none()
            && self.extreme_number(plan, random, rule, self.slack(until, extent))
        {
            return true;
        }

        let is_list = matches!(definition.shape, Shape::List { .. });
        if let Some(letters) = self
            .letters_of(plan, rule)
            .filter(|_| !is_list && step.is_none())
        {
            self.recursive_word(plan, random, (rule, letters), until);
            return true;
        }

        let has_choice = definition.productions().len() > 1;
        if has_choice && plan.grammar.has_lexer() && !definition.lexical && self.fuel > 0 {
            self.marks.push(self.writer.mark());
            self.tasks.push(Task::Guard { rule, until, tries });
        }
        if is_list {
            self.begin_list(plan, random, rule, until, step);
        }
        is_list
    }

    #[inline(always)]
    fn queue(&mut self, slot: &Slot, until: u32, aimed: bool) {
        self.tasks.push(match slot.shortcut {
            Shortcut::Text(text) => Task::Write(text),
            Shortcut::Rule(rule) if !aimed => Task::Rule { rule, until },
            _ => Task::Expand {
                symbol: slot.symbol,
                until,
                aimed,
            },
        });
    }

    /// Shares the spare bytes among a production's symbols, queues all but the first symbol, and
    /// returns the offset at which the first should end. `aim` is the position of the symbol on the
    /// route, and the bytes reserved for that symbol.
    #[inline(always)]
    fn share_out(
        &mut self,
        random: &mut Random,
        (first, rest): (&Slot, &[Slot]),
        mut until: u32,
        spare: i64,
        aim: Option<(u32, u32)>,
    ) -> u32 {
        let (whole, long_words) = (spare.max(0), usize::from(self.style.long_words));
        let capacity = |slot: &Slot| i64::from(slot.capacities[long_words]);

        // `room` is how many bytes the symbols left of the current symbol can take, and `roomy` counts
        // those that could take all the spare bytes.
        let (mut room, mut roomy) = (capacity(first), u32::from(capacity(first) >= whole));
        for capacity in rest.iter().map(capacity) {
            (room, roomy) = (room + capacity, roomy + u32::from(capacity >= whole));
        }

        let mut spare = whole;
        for (index, slot) in rest.iter().enumerate().rev() {
            let reserved = aim
                .filter(|aim| aim.0 as usize == index + 1)
                .map(|aim| aim.1);
            self.queue(slot, until, reserved.is_some());

            let (capacity, mut share) = (capacity(slot), 0);
            if capacity > 0 {
                (room, roomy) = (room - capacity, roomy - u32::from(capacity >= whole));
                let most = spare.min(capacity);
                // Squaring leaves most symbols small and lets a few be large, as in real inputs.
                let fair = (3.0 * spare as f32 / (roomy + 2) as f32).min(most as f32);
                share = ((fair + 1.0) * random.fraction().powi(2)) as i64;
                share = share.max(spare - room).min(most);
                spare -= share;
            }
            let taken = slot.least.saturating_add(share as u32);
            until = until.saturating_sub(taken.saturating_add(reserved.unwrap_or(0)));
        }
        until
    }
}
