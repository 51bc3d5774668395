//! Derives from a grammar with constraints: notes where each part (a symbol that constraints speak of)
//! begins and ends, and restores the constraints once the text is whole.

use std::sync::Arc;

use pleach_constraints::{Assignment, Boundary, Originals, Request};
use pleach_grammar::constraint::{Act, Constraints, Deed, Format, Naming, SourceId};
use pleach_grammar::{ModeId, Pattern, Symbol};

use super::expand::{TRIES_PER_RULE, Task};
use super::{Generator, Machine, OVERRUN, Spacing, Style};
use crate::{IndexedTree, Plan, Random};

/// To measure how many bytes restoring adds to an input: the number of sample inputs, and each sample's
/// bytes beyond the least length.
const SAMPLES: (usize, usize) = (16, 128);

/// The generator's settings and buffers for restoring constraints.
#[derive(Debug, Default)]
pub(crate) struct Restoring {
    /// The most bytes that the restored input may have.
    pub(crate) max_len: usize,
    /// Whether to leave one constraint broken on purpose, to reach the target's checks.
    pub(crate) breaks_one: bool,
    /// Whether a `prefer` constraint may also change or remove text that the edit left in place.
    pub(crate) mends_old: bool,
    /// Whether a field may stay outside its ranges.
    pub(crate) spares_ranges: bool,
    /// The values that a broken system of relations is to get, and the fields of the system that the last edit of bytes broke.
    pub(crate) solution: Option<Assignment>,
    pub(crate) broken: Option<Assignment>,
    /// For each failed attempt at restoring, the constraint that could not be met.
    pub(super) failures: Vec<SourceId>,
    /// A second pair of buffers for the writer, so that a fresh name can be spelt while the input is
    /// held.
    spare: (Vec<u8>, Vec<Boundary>),
}

impl Restoring {
    fn fail(&mut self, source: SourceId) {
        if self.failures.len() < super::MAX_TRIES {
            self.failures.push(source);
        }
    }

    /// The constraint that failed most often.
    pub(super) fn culprit(&mut self, plan: &Plan) -> Option<String> {
        self.failures.sort_unstable_by_key(|source| source.0);
        let worst = self
            .failures
            .chunk_by(|a, b| a == b)
            .max_by_key(|run| run.len())?;
        Some(plan.grammar.constraints()?[worst[0]].text.clone())
    }
}

impl Generator {
    /// Restores the constraints and indentation of an edited seed. `is_free` says that the edit touches no constraint,
    /// so nothing needs restoring. The lexer check comes first, because restoring changes the spelling
    /// of tokens.
    #[inline]
    pub(crate) fn restore(
        &mut self,
        random: &mut Random,
        seed: &IndexedTree,
        is_free: bool,
    ) -> bool {
        let (writer, breaks_one) = (&mut self.machine.writer, self.machine.restoring.breaks_one);
        let is_restored = (!writer.checking || writer.lexes_as_meant())
            && (is_free && !breaks_one
                || self.machine.restore(&self.plan, random, seed.originals()));
        self.machine.writer.lay_out();
        is_restored
    }

    pub(crate) fn restoring(&mut self) -> &mut Restoring {
        &mut self.machine.restoring
    }
}

impl Machine {
    /// Expands a symbol in a grammar that has constrained parts or number fields; the symbol may be
    /// either.
    pub(super) fn expand_special(
        &mut self,
        plan: &Plan,
        random: &mut Random,
        symbol: Symbol,
        until: u32,
        aimed: bool,
    ) -> bool {
        let special = plan.specials[plan.grammar.symbol_index(symbol)];
        let room = special.most_bytes.map_or(u32::MAX, |most| {
            most.saturating_add(self.writer.bytes.len() as u32)
        });
        let until = until.min(room);
        self.begin_part(plan, symbol);
        match (symbol, special.number) {
            (_, Some(format)) => {
                if aimed {
                    self.route.clear();
                }
                let value = if self.fuel > 0 {
                    number(random, format)
                } else {
                    0
                };
                format.write(value, &mut self.writer.bytes);
                !self.writer.has_ended()
            }
            (Symbol::Rule(rule), _) => self.rule(plan, random, rule, until, aimed, TRIES_PER_RULE),
            (Symbol::Terminal(terminal), _) => self.terminal(plan, random, terminal, until),
        }
    }

    /// If a symbol is a constrained part, records the part's start and queues a task to record its end.
    #[inline]
    pub(super) fn begin_part(&mut self, plan: &Plan, symbol: Symbol) {
        if let Some(part) = plan.part(symbol) {
            self.writer.bound(Some(part));
            self.tasks.push(Task::EndPart);
        }
    }

    /// Calls `write` to append a terminal, and records boundaries around the text if the terminal is a
    /// constrained part.
    pub(super) fn as_part(
        &mut self,
        plan: &Plan,
        symbol: Symbol,
        write: impl FnOnce(&mut Self) -> bool,
    ) -> bool {
        let Some(part) = plan.part(symbol) else {
            return write(self);
        };
        let mark = self.writer.mark();
        self.writer.bound(Some(part));
        let is_written = write(self);
        match is_written {
            true => self.writer.bound(None),
            false => self.writer.rewind(mark),
        }
        is_written
    }

    /// Makes the constraints hold in the whole text that has been written, and encodes its regions.
    #[inline]
    pub(super) fn restore(
        &mut self,
        plan: &Plan,
        random: &mut Random,
        originals: Option<&Originals>,
    ) -> bool {
        let Some((constraints, mut restorer)) =
            plan.grammar.constraints().zip(self.restorer.take())
        else {
            return true;
        };
        let solution = self.restoring.solution.take();
        let request = Request {
            solution: solution.as_ref(),
            chance: random.bits(),
            originals,
            max_len: self.restoring.max_len,
            breaks_one: self.restoring.breaks_one,
            spares_old: !self.restoring.mends_old,
            spares_ranges: self.restoring.spares_ranges,
        };
        self.swap_buffers();
        let (mut text, boundaries) = std::mem::take(&mut self.restoring.spare);

        let mut speller = |symbol, attempt, out: &mut Vec<u8>| {
            self.spell_afresh(plan, random, symbol, attempt, out)
        };
        let restored = restorer.restore(constraints, &mut text, &boundaries, request, &mut speller);

        (self.restoring.solution, self.restoring.broken) = (solution, restorer.take_broken());
        (self.restoring.spare, self.restorer) = ((text, boundaries), Some(restorer));
        self.swap_buffers();
        restored
            .map_err(|source| self.restoring.fail(source))
            .is_ok()
    }

    #[inline]
    fn swap_buffers(&mut self) {
        let (bytes, boundaries) = &mut self.restoring.spare;
        std::mem::swap(&mut self.writer.bytes, bytes);
        std::mem::swap(&mut self.writer.boundaries, boundaries);
    }

    /// Generates a text of one symbol into `out`, such as a fresh name. Each later `attempt` may be a
    /// byte longer.
    fn spell_afresh(
        &mut self,
        plan: &Plan,
        random: &mut Random,
        symbol: Symbol,
        attempt: usize,
        out: &mut Vec<u8>,
    ) -> bool {
        let style = Style {
            overrun: OVERRUN as u32,
            headroom: OVERRUN as u32,
            spacing: Spacing::Tight,
            ..Style::default()
        };
        let style = std::mem::replace(&mut self.style, style);
        self.writer.clear();
        self.writer
            .set_mode(first_mode(plan, symbol).unwrap_or_default());
        let target = plan.lengths.of(symbol).least as usize + attempt + random.below(4);
        let is_made = self.derive(plan, random, symbol, target, false);
        self.style = style;
        out.clone_from(&self.writer.bytes);

        // Definitions and uses of names are already matched up, so a name used inside the new text
        // would be undefined.
        let mut parts = self.writer.boundaries.iter().filter_map(|it| it.part());
        let is_use = |naming: &Naming| matches!(naming.deed, Deed::Name(Act::Use, ..));
        let uses_names = |all: &Constraints| parts.any(|part| all[part].namings.iter().any(is_use));
        is_made && !plan.grammar.constraints().is_some_and(uses_names)
    }
}

/// The most bytes that restoring constraints added to a few small sample inputs, as padding and
/// directories do.
pub(crate) fn growth(plan: &Arc<Plan>) -> usize {
    let (mut machine, random) = (Machine::new(plan), &mut Random::new(0, 0));
    let (start, target) = (
        Symbol::Rule(plan.grammar.start()),
        plan.shortest() + SAMPLES.1,
    );
    let sample = |_| {
        machine.writer.clear();
        machine
            .derive(plan, random, start, target, false)
            .then_some(())?;
        let before = machine.writer.bytes.len();
        machine
            .restore(plan, random, None)
            .then(|| machine.writer.bytes.len().saturating_sub(before))
    };
    (0..SAMPLES.0).filter_map(sample).max().unwrap_or(0)
}

/// The mode of the token with which a symbol's shortest text begins.
fn first_mode(plan: &Plan, mut symbol: Symbol) -> Option<ModeId> {
    let grammar = &plan.grammar;
    loop {
        match symbol {
            Symbol::Rule(rule) => {
                let mut symbols = grammar[plan.lengths.shortest(rule)?].symbols.iter();
                symbol = *symbols.find(|&&each| plan.lengths.of(each).least > 0)?;
            }
            Symbol::Terminal(terminal) => {
                let Pattern::Token(kinds) = &grammar[terminal].pattern else {
                    return None;
                };
                return Some(grammar[plan.spellings.rules_of(kinds).next()?].mode);
            }
        }
    }
}

/// A value for a number field: mostly small, and often near a power of two or the field's limit.
fn number(random: &mut Random, format: Format) -> i128 {
    let (least, greatest) = format.capacity();
    let greatest = greatest.min(u64::MAX.into());
    let power = 1i128 << random.below(greatest.ilog2() as usize + 2);
    let value = match random.below(8) {
        0..4 => random.skewed(40) as i128,
        4 => power - 1 + random.below(3) as i128,
        5 => greatest - random.below(2) as i128,
        _ => i128::from(random.bits()) % power,
    };
    let value = if least < 0 && random.one_in(3) {
        -value - 1
    } else {
        value
    };
    value.clamp(least, greatest)
}
