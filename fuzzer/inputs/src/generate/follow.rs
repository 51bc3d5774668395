//! Completes a [`PartialDerivation`]. It uses the same tasks as free generation, so tokens are kept
//! apart and look-ahead obligations are met in the same way.

use pleach_grammar::{Pattern, Symbol, Tree};

use super::expand::{Task, fuel};
use super::{Generator, Lengths, Machine, OVERRUN, Spacing, Style, parse};
use crate::steer::{Form, PartialDerivation, PartialNodeId};
use crate::writer::words_touch;
use crate::{Plan, Random};

/// How many times a partial derivation is written before it is given up. Attempts that fail only by
/// being too short count against `TRIES_TO_FILL`.
const TRIES: usize = 4;
const TRIES_TO_FILL: usize = 24;

impl Generator {
    /// The partial derivation that [`Self::follow`] and [`Self::grow_partial`] complete.
    pub(crate) fn partial(&mut self) -> &mut PartialDerivation {
        &mut self.machine.partial
    }

    /// Completes the partial derivation into a valid input, and returns whether that succeeded. Each
    /// free node gets up to about `room` spare bytes.
    pub(crate) fn follow(&mut self, random: &mut Random, lengths: Lengths, room: usize) -> bool {
        let mut target = self.machine.partial.least().max(lengths.min);
        let (mut room, mut spacing) = (room, Spacing::Words);
        let (mut failures, mut too_short) = (0, 0);
        while failures < TRIES && too_short < TRIES_TO_FILL {
            let overrun = room.min(OVERRUN) as u32;
            self.machine.style = Style {
                overrun,
                headroom: overrun,
                fills_room: too_short > 0,
                long_words: too_short > 2,
                must_grow: too_short > 0,
                spacing,
                ..Style::default()
            };
            self.machine.writer.clear();
            self.machine.tracker.is_whole = true;
            self.machine.tracker.is_lax = failures + 1 == TRIES;
            let finished = self
                .machine
                .derive_partial(&self.plan, random, target, room)
                && self.machine.finish(&self.plan, random);

            let len = self.machine.writer.bytes.len();
            if len > lengths.max {
                failures += usize::from(target <= self.machine.partial.least());
                too_short += usize::from(lengths.min > 0);
                target = target.saturating_sub(len - lengths.max);
                spacing = if room == 0 { Spacing::Tight } else { spacing };
                room = 0;
            } else if finished && len < lengths.min {
                too_short += 1;
                target = lengths.max.min(target + lengths.min - len);
                spacing = if too_short > 6 {
                    Spacing::Wild
                } else {
                    spacing
                };
            } else if finished && self.passes_parser() {
                return true;
            } else {
                failures += 1;
                room = random.skewed(OVERRUN << failures);
            }
        }
        false
    }

    /// Appends a completion of the partial derivation, with a few spare bytes for its free nodes.
    pub(crate) fn grow_partial(&mut self, random: &mut Random) -> bool {
        let room = random.skewed(2 * OVERRUN);
        self.machine.refuel(room);
        let target = self.machine.partial.least() + room;
        self.machine
            .derive_partial(&self.plan, random, target, room)
    }

    /// Parses the input that was last written.
    pub(crate) fn tree(&mut self) -> Option<Tree> {
        parse(&mut self.parser, &self.machine.writer.bytes).ok()
    }
}

impl Machine {
    fn derive_partial(
        &mut self,
        plan: &Plan,
        random: &mut Random,
        target: usize,
        room: usize,
    ) -> bool {
        self.partial.measure(plan);
        self.route.clear();
        self.free_room = room as u32;
        self.fuel = fuel(target + room + self.partial.node_count());
        self.retries = 32 + (target / 4) as u32;
        let (node, until) = (
            PartialDerivation::ROOT,
            (self.writer.bytes.len() + target) as u32,
        );
        self.run_task(plan, random, Task::Follow { node, until })
    }

    /// Writes a node of the partial derivation, or queues the node's children.
    #[inline(never)]
    pub(super) fn follow(
        &mut self,
        plan: &Plan,
        random: &mut Random,
        node: PartialNodeId,
        mut until: u32,
    ) -> bool {
        let (symbol, least) = (self.partial[node].symbol, self.partial[node].least);
        match (self.partial[node].form.clone(), symbol) {
            (Form::Production(production), _) => {
                self.begin_part(plan, symbol);
                self.tracker.chosen = Some(production);
            }
            (Form::List { count, closed }, Symbol::Rule(list)) => {
                self.begin_part(plan, symbol);
                let (item, min, _) = self.partial.bounds(plan, node);
                let share = until.saturating_sub(self.writer.bytes.len() as u32);
                self.tasks.push(Task::Items {
                    list,
                    until: if closed { 0 } else { until },
                    count,
                    share,
                });
                let owed = (min.saturating_sub(count)).saturating_mul(plan.lengths.of(item).least);
                until = until.saturating_sub(owed);
            }
            (Form::Text(text), _)
                if self.as_part(plan, symbol, |machine| {
                    machine.write_text(plan, symbol, text.clone())
                }) =>
            {
                return true;
            }
            _ => {
                let end = (self.writer.bytes.len() as u32).saturating_add(least);
                let spare = until.saturating_sub(end) as usize;
                let share = if self.style.must_grow {
                    spare
                } else {
                    random.below(spare + 1)
                };
                let own = random.skewed(self.free_room as usize);
                self.tasks.push(Task::Expand {
                    symbol,
                    until: end.saturating_add(share.max(own) as u32),
                    aimed: false,
                });
            }
        }
        for node in self.partial.children_backward(node) {
            self.tasks.push(Task::Follow { node, until });
            until = until.saturating_sub(self.partial[node].least);
        }
        true
    }

    /// Appends a text that the partial derivation fixes for a terminal. Returns false if the text would
    /// not lex as that terminal here.
    fn write_text(&mut self, plan: &Plan, symbol: Symbol, text: std::ops::Range<usize>) -> bool {
        let Symbol::Terminal(terminal) = symbol else {
            return false;
        };
        let (text, writer) = (&self.partial.texts[text], &mut self.writer);
        if writer.has_ended() {
            return false;
        }
        let Pattern::Token(kinds) = &plan.grammar[terminal].pattern else {
            writer.bytes.extend_from_slice(text);
            return true;
        };

        let (start, mode) = (writer.bytes.len(), writer.mode());
        let wanted = self.style.spacing != Spacing::Tight && words_touch(&writer.bytes, text);
        (plan.spellings.rules_of(kinds))
            .filter(|&token| plan.grammar[token].mode == mode)
            .any(|token| {
                writer.bytes.extend_from_slice(text);
                writer.seal(start, token, wanted)
            })
    }
}
