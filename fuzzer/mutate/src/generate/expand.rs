//! The loop that expands symbols, with a stack of its own so that depth costs no recursion.

use pleach_grammar::{Pattern, ProductionId, RuleId, Shape, Symbol, TerminalId};

use super::Machine;
use crate::plan::{EXTREME_NUMBERS, Extent, Step, UNBOUNDED};
use crate::{Plan, Random};

/// How often one rule is tried again after a token in it could not be written.
const TRIES_PER_RULE: u8 = 2;

/// How often a rule for numbers gives an extreme one: once in this many.
const EXTREME_ONCE_IN: usize = 12;

/// The least room that a list gives its items, lest it fill up with the shortest.
const SLIVER: usize = 16;

/// An item with fewer productions beneath it reaches them all by chance.
const FEWEST_GOALS_AIMED: usize = 200;

/// The most spare bytes that an aimed item gets for the options around its goal.
const ROOM_AT_GOAL: usize = 48;

/// What remains to be done. `until` is the offset at which the text should end.
#[derive(Clone, Copy, Debug)]
pub(super) enum Task {
    /// Derive a symbol, which lies on the route if `aimed`.
    Expand {
        symbol: Symbol,
        until: u32,
        aimed: bool,
    },
    /// Go on with a list that has `count` items, giving each further one up to `share` spare bytes.
    Items {
        list: RuleId,
        until: u32,
        count: u32,
        share: u32,
    },
    /// The end of a rule that can be tried again from the top mark, if anything in it fails.
    Guard { rule: RuleId, until: u32, tries: u8 },
    /// Put the text since an offset on top of the grammar's stack.
    Push { from: u32 },
}

/// The free choices allowed in a derivation of `target` bytes: far more than an honest one needs.
pub(super) fn fuel(target: usize) -> usize {
    500 + 60 * target
}

impl Machine {
    /// Appends a derivation of about `target` bytes. If `aimed`, it holds a production drawn evenly
    /// from those beneath the symbol, where there is room for it.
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
        if let (Symbol::Rule(rule), true) = (symbol, aimed) {
            let extra = plan.routes.draw(
                (&plan.grammar, &plan.lengths),
                rule,
                random,
                &mut self.route,
            );
            let lacking = (least + extra as usize).saturating_sub(target);
            if let Some(headroom) = (self.manner.headroom as usize).checked_sub(lacking) {
                target += lacking;
                self.manner.headroom = headroom as u32;
                self.manner.grace = self.manner.grace.min(headroom as u32);
            } else {
                self.route.clear();
            }
        }

        self.fuel = fuel(target) + self.route.len();
        self.retries = 32 + (target / 4) as u32;
        let until = (self.writer.bytes.len() + target) as u32;
        least != UNBOUNDED as usize && self.run(plan, random, symbol, until, !self.route.is_empty())
    }

    pub(super) fn derive_shortest(&mut self, plan: &Plan, symbol: Symbol) -> bool {
        (self.fuel, self.retries) = (0, 0);
        plan.lengths.of(symbol).is_possible()
            && self.run(plan, &mut Random::new(0, 0), symbol, 0, false)
    }

    /// Derives one symbol. Spelling a token calls this again, for rules that hold no tokens.
    pub(super) fn run(
        &mut self,
        plan: &Plan,
        random: &mut Random,
        symbol: Symbol,
        until: u32,
        aimed: bool,
    ) -> bool {
        let base = self.tasks.len();
        self.tasks.push(Task::Expand {
            symbol,
            until,
            aimed,
        });
        if plan.is_watched {
            return self.run_watched(plan, random);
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

    /// Does one task, which may queue more. It is false if the text cannot be written.
    #[inline(always)]
    pub(super) fn perform(&mut self, plan: &Plan, random: &mut Random, task: Task) -> bool {
        match task {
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
            Task::Guard { .. } => _ = self.marks.pop(),
            Task::Push { .. } => unreachable!("a grammar with a stack is watched"),
        }
        true
    }

    /// Undoes the innermost rule that has tries left, and begins it again.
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

    /// The bytes that are left over if what ends at `until` takes its least length.
    #[inline]
    pub(super) fn slack(&self, until: u32, extent: Extent) -> i64 {
        i64::from(until) - self.writer.bytes.len() as i64 - i64::from(extent.least)
    }

    /// How far an extent can grow, as far as this derivation cares.
    #[inline]
    pub(super) fn capacity(&self, extent: Extent) -> i64 {
        i64::from(if self.manner.eager {
            extent.most
        } else {
            extent.usual
        }) - i64::from(extent.least)
    }

    #[inline]
    fn rule(
        &mut self,
        plan: &Plan,
        random: &mut Random,
        rule: RuleId,
        until: u32,
        aimed: bool,
        tries: u8,
    ) -> bool {
        let (definition, extent) = (&plan.grammar[rule], plan.rule(rule));
        if definition.shape == Shape::End {
            if !definition.lexical {
                self.writer.end();
            }
            return true;
        }
        if self.fuel == 0 && extent.least == 0 {
            return true;
        }

        let slack = self.slack(until, extent);
        let step = if aimed { self.route.pop() } else { None };
        if plan.numbers[rule.index()] != 0
            && step.is_none()
            && self.extreme_number(plan, random, rule, slack)
        {
            return true;
        }
        let has_choice = definition.productions().len() > 1;
        if has_choice && plan.grammar.has_lexer() && !definition.lexical && self.fuel > 0 {
            self.marks.push(self.writer.mark());
            self.tasks.push(Task::Guard { rule, until, tries });
        }

        if let Shape::List { .. } = definition.shape {
            self.begin_list(plan, random, rule, until, step);
            return true;
        }
        let production = match step {
            _ if !has_choice => definition.productions().next(),
            _ if self.fuel == 0 => plan.lengths.shortest(rule),
            Some(step) if !plan.weighted[rule.index()] => Some(step.production),
            _ => self.choose(plan, random, rule, slack),
        };
        self.fuel = self.fuel.saturating_sub(1);
        let Some(production) = production else {
            return false;
        };
        self.watch.chosen = Some(production);
        self.share_out(
            plan,
            random,
            production,
            until,
            step.filter(|step| step.production == production),
        );
        true
    }

    /// Queues the symbols of a production, and shares the spare bytes among those that can grow.
    #[inline]
    fn share_out(
        &mut self,
        plan: &Plan,
        random: &mut Random,
        production: ProductionId,
        mut until: u32,
        step: Option<Step>,
    ) {
        let symbols = &plan.grammar[production].symbols;
        if let [symbol] = symbols[..] {
            let aimed = step.is_some_and(|step| step.position == 0);
            return self.tasks.push(Task::Expand {
                symbol,
                until,
                aimed,
            });
        }
        let reserved = step.map_or(0, |step| step.extra);
        let mut spare =
            (self.slack(until, plan.lengths.production(production)) - i64::from(reserved)).max(0);

        // What the symbols to the left of the one in hand can take, and how many of them take much.
        let (mut room, mut roomy) = (0, 0);
        if spare > 0 {
            for capacity in symbols
                .iter()
                .map(|&symbol| self.capacity(plan.lengths.of(symbol)))
            {
                (room, roomy) = (room + capacity, roomy + i64::from(capacity >= spare));
            }
        }
        let whole = spare;

        for (position, &symbol) in symbols.iter().enumerate().rev() {
            let aimed = step.is_some_and(|step| step.position as usize == position);
            self.tasks.push(Task::Expand {
                symbol,
                until,
                aimed,
            });

            let extent = plan.lengths.of(symbol);
            let capacity = self.capacity(extent);
            let mut share = 0;
            if spare > 0 && position > 0 && capacity > 0 {
                (room, roomy) = (room - capacity, roomy - i64::from(capacity >= whole));
                // Squaring leaves most symbols small and lets a few be large, as in real inputs.
                let fair = (3 * spare / (roomy + 2)).min(spare).min(capacity) as f32;
                share = ((fair + 1.0) * random.fraction().powi(2)) as i64;
                share = share.max(spare - room).min(spare).min(capacity);
                spare -= share;
            }
            let taken = extent
                .least
                .saturating_add(share as u32)
                .saturating_add(if aimed { reserved } else { 0 });
            until = until.saturating_sub(taken);
        }
    }

    fn begin_list(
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

        // A word is mostly short, whatever room it has; another list now and then leaves its room to others.
        let mut until = until;
        let slack = self.slack(until, extent);
        let start = self.writer.bytes.len() as i64 + i64::from(extent.least);
        if extent.usual < extent.most && !self.manner.eager && self.fuel > 0 {
            let most = if random.one_in(16) {
                slack
            } else {
                self.capacity(extent)
                    .min(slack + i64::from(self.manner.grace))
            };
            until = (start + random.below(most.max(0) as usize + 1) as i64) as u32;
        } else if min == 0 && step.is_none() && !self.wants_item(random, slack, item_extent) {
            return;
        }

        // A list is wide or deep by turns: its items get anything from a sliver of its room to all of it.
        let room = self.slack(until, extent).max(0) as usize;
        let sliver = if self.manner.eager {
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

        let optional = min == 0 && extent.usual == extent.most;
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
            _ if self.fuel == 0 || spare + i64::from(self.manner.grace) < 0 => false,
            _ if spare < 0 => random.one_in(8),
            _ if self.manner.desperate || spare > 24 && self.capacity(item) >= spare => {
                !random.one_in(16)
            }
            _ => random.one_in(2),
        }
    }

    #[inline]
    fn next_item(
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
        // An item of a list that is already over its target gets no grace of its own.
        self.tasks.push(Task::Expand {
            symbol: item,
            until: (end as u32).min(until.saturating_sub(owed as u32)),
            aimed: aim.is_some(),
        });
    }

    /// Perhaps draws a route for an item such as a statement, and gives the spare bytes that it needs.
    /// One route for a whole input would leave much of a large grammar unvisited.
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
        if plan.routes.goals_beneath(rule) < FEWEST_GOALS_AIMED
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

    fn extreme_number(
        &mut self,
        plan: &Plan,
        random: &mut Random,
        rule: RuleId,
        slack: i64,
    ) -> bool {
        if self.fuel == 0
            || self.manner.desperate
            || !random.one_in(EXTREME_ONCE_IN)
            || self.writer.has_ended()
        {
            return false;
        }
        let mut mask = plan.numbers[rule.index()];
        (0..random.below(mask.count_ones() as usize)).for_each(|_| mask &= mask - 1);
        let number = EXTREME_NUMBERS[mask.trailing_zeros() as usize];

        let fits = number.len() as i64 - i64::from(plan.rule(rule).least)
            <= slack + i64::from(self.manner.headroom);
        if fits {
            self.writer.bytes.extend_from_slice(number.as_bytes());
        }
        fits
    }

    #[inline]
    pub(super) fn terminal(
        &mut self,
        plan: &Plan,
        random: &mut Random,
        terminal: TerminalId,
        until: u32,
    ) -> bool {
        if self.writer.has_ended() {
            return false;
        }
        match (
            &plan.grammar[terminal].pattern,
            &plan.samplers[terminal.index()],
        ) {
            (Pattern::Token(kinds), _) => return self.token(plan, random, terminal, kinds, until),
            (Pattern::Literal { bytes, any_case }, _) => self.literal(random, bytes, *any_case),
            (_, Some(sampler)) => {
                let alphabet = plan.grammar.alphabet();
                let room = i64::from(until) + i64::from(self.manner.grace)
                    - self.writer.bytes.len() as i64;
                let drawn = if self.fuel == 0 {
                    sampler.plainest()
                } else {
                    sampler.draw(random)
                };
                let unfit = drawn >= 0x80
                    && alphabet.width(drawn) as i64
                        > room.max(alphabet.width(sampler.plainest()) as i64);
                let breaks_line = self.one_line
                    && matches!(drawn, 0x0a..=0x0d | 0x1c..=0x1e | 0x85 | 0x2028 | 0x2029);
                let is_text = alphabet == pleach_grammar::Alphabet::Text;
                let character = if unfit || (breaks_line && (is_text || drawn == 0x0a)) {
                    sampler.plainest()
                } else {
                    drawn
                };
                alphabet.encode(character, &mut self.writer.bytes);
            }
            (_, None) => return false,
        }
        true
    }

    #[inline]
    fn literal(&mut self, random: &mut Random, text: &[u8], any_case: bool) {
        let start = self.writer.bytes.len();
        self.writer.bytes.extend_from_slice(text);
        if any_case && self.fuel > 0 {
            let written = &mut self.writer.bytes[start..];
            match random.below(16) {
                0 => written.make_ascii_uppercase(),
                1 => written.make_ascii_lowercase(),
                2 => written
                    .iter_mut()
                    .filter(|byte| byte.is_ascii_alphabetic())
                    .for_each(|byte| *byte ^= random.bits() as u8 & 0x20),
                _ => {}
            }
        }
    }
}
