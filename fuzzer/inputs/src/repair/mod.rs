//! Turns an input that a grammar rejects into a near one that it accepts.
//!
//! [`broken`] mends tokens that do not lex, the engines' [`Corrector`] finds edits of tokens, and
//! [`edit_writer`] writes those edits as bytes. Whatever the productions cannot tell is left to
//! [`trials`]. A repair is returned only after the grammar's own parser has accepted it, and every byte
//! outside the repair's fixes is the input's own.

mod broken;
mod constraints;
mod edit_writer;
mod first;
mod indented;
mod patch;
mod trials;

use std::sync::Arc;
use std::time::Instant;

use pleach_engines::{Corrector, Edit, Limit, Limits, Parser, Text};
use pleach_grammar::constraint::Constraints;
use pleach_grammar::{Grammar, Kind, Lexer, Shape, Token};

use crate::{Generator, Mutator, Plan};
use edit_writer::Texts;
use patch::Draft;
pub use patch::{Action, Fix};
use trials::Exhausted;

/// An input with at most this many tokens gets [`SMALL_PROOF_STEPS`] to prove its repair minimal.
const SMALL: usize = 200;
const SMALL_PROOF_STEPS: u64 = 100_000_000;

/// The steps for that proof on a larger input: a fixed number, and a number for each token.
const PROOF_STEPS: (u64, u64) = (8_000_000, 12);

/// How hard to look for the cheapest repair.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effort {
    /// The first repair will do.
    Quick,
    /// Look for a cheaper repair, or a proof that there is none, for a bounded number of steps.
    Usual,
    /// Look until the time is up.
    Thorough,
}

/// A valid input, and the edits that made it from the given input.
#[derive(Clone, Debug)]
pub struct Repair {
    /// The repaired input.
    pub bytes: Vec<u8>,
    /// The edits, from left to right. The repair's cost is their number.
    pub fixes: Vec<Fix>,
    /// Whether it is proved that fewer edits of tokens will not do.
    pub minimal: bool,
    /// Whether the search gave up on the way, so that the rest of the input was dropped.
    pub cut_short: bool,
}

/// Why there is no repair.
#[derive(Clone, Debug, thiserror::Error)]
pub enum RepairError {
    /// The parser reached a limit on the input or on its repair.
    #[error(transparent)]
    Limit(#[from] Limit),
    /// No valid input was found, though the grammar may have some.
    #[error("no input that the grammar accepts was found within the limit of tries")]
    GaveUp,
}

/// One thread's tables and buffers for repairing inputs of a grammar.
#[derive(Debug)]
pub struct Repairer {
    plan: Arc<Plan>,
    parser: Parser,
    corrector: Corrector,
    lexer: Lexer,
    texts: Texts,
    delimiters: Vec<Box<[u8]>>,
    limits: Limits,
    /// Restores constraints. It is `None` unless the grammar's constraints can reject an input.
    restorer: Option<Mutator>,
}

/// What is left of the limits on one repair.
struct Clock {
    limits: Limits,
    began: Instant,
}

impl Clock {
    fn is_up(&self) -> bool {
        self.limits
            .time
            .is_some_and(|time| self.began.elapsed() >= time)
    }

    /// The limits for one stage of the work: the time that is left, and at most `steps` steps.
    fn limits(&self, steps: u64) -> Limits {
        Limits {
            time: self
                .limits
                .time
                .map(|time| time.saturating_sub(self.began.elapsed())),
            steps: Some(self.limits.steps.map_or(steps, |most| most.min(steps))),
            ..self.limits
        }
    }

    /// A clock with the same start and a third of the time.
    fn third(&self) -> Self {
        let time = self.limits.time.map(|time| time / 3);
        Self {
            limits: Limits {
                time,
                ..self.limits
            },
            began: self.began,
        }
    }
}

impl Repairer {
    /// A repairer for the plan's grammar, which shares the tables of `parser`.
    pub fn new(plan: Arc<Plan>, parser: &Parser) -> Self {
        let texts = texts(&plan);
        let spellings = texts.iter().map(|texts| texts.first().cloned());
        Self {
            corrector: parser.corrector(spellings.collect()),
            parser: parser.clone(),
            lexer: Lexer::new(plan.grammar.clone()),
            delimiters: broken::delimiters(&plan),
            limits: Limits::default(),
            restorer: is_constrained(&plan.grammar).then(|| Mutator::new(plan.clone())),
            texts,
            plan,
        }
    }

    /// The grammar.
    pub fn grammar(&self) -> &Arc<Grammar> {
        &self.plan.grammar
    }

    /// The limits on each repair.
    pub fn limits(&self) -> Limits {
        self.limits
    }

    /// Sets the limits on each later repair. The parse that confirms a repair gets the same limits
    /// anew.
    pub fn set_limits(&mut self, limits: Limits) {
        self.limits = limits;
        self.parser.set_limits(limits);
    }

    /// The cheapest repair that is found within the limits.
    pub fn repair(&mut self, input: &[u8], effort: Effort) -> Result<Repair, RepairError> {
        let clock = &Clock {
            limits: self.limits,
            began: Instant::now(),
        };
        if self.restorer.is_some()
            && self.unread(input)?.is_some()
            && let Some(restored) = self.restore(input, effort, clock)
        {
            return Ok(restored);
        }
        self.repair_syntax(input, effort, clock)
    }

    /// The cheapest repair by edits of tokens that the parser accepts.
    fn repair_syntax(
        &mut self,
        input: &[u8],
        effort: Effort,
        clock: &Clock,
    ) -> Result<Repair, RepairError> {
        if self.unread(input)?.is_none() {
            return Ok(repair(Draft::untouched(input), true));
        }

        let tokens = self.tokens(input);
        let text = Text {
            bytes: input,
            tokens: &tokens,
        };
        let (draft, cut_short) = self.first_repair(text, effort, clock)?;
        let first = Repair {
            cut_short,
            ..repair(draft, false)
        };
        Ok(match first.fixes.len() {
            1 => Repair {
                minimal: true,
                ..first
            },
            _ if effort == Effort::Quick || clock.is_up() => first,
            _ => self.improve(text, first, effort, clock),
        })
    }

    /// The tokens that edits refer to: the lexer's tokens, with each run of text that does not lex as a
    /// single token.
    pub fn tokens(&mut self, input: &[u8]) -> Vec<Token> {
        // An input that passes a limit here does so in the next parse too, which reports it.
        let all = self.parser.tokens(input).unwrap_or_default();
        if !self.plan.grammar.has_lexer() {
            return all;
        }
        let mut tokens = Vec::with_capacity(all.len());
        all.into_iter()
            .for_each(|token| push_token(&mut tokens, token));
        tokens
    }

    /// The repair that `edits` of [`Self::tokens`] make, if the parser accepts the result. `are_fewest`
    /// says that no valid sequence of kinds needs fewer edits.
    pub fn confirm(&mut self, text: Text, edits: &[Edit], are_fewest: bool) -> Option<Repair> {
        let draft = self.write(text, edits);
        let grammar = &self.plan.grammar;
        let is_proof = are_fewest && kinds_tell_all(grammar) && grammar.modes().len() <= 1;
        let minimal = is_proof || edits.is_empty() || (are_fewest && edits.len() == 1);
        (self.unread(&draft.bytes) == Ok(None)).then(|| repair(draft, minimal))
    }

    fn write(&mut self, text: Text, edits: &[Edit]) -> Draft {
        let mut write = |text: Text| {
            edit_writer::write((&self.plan, &self.texts), &mut self.lexer, text, edits)
        };
        match self.plan.grammar.has_indentation() {
            true => indented::write(&self.plan.grammar, text, write),
            false => write(text),
        }
    }

    /// Looks for a cheaper repair, and for a proof that there is none.
    fn improve(&mut self, text: Text, mut best: Repair, effort: Effort, clock: &Clock) -> Repair {
        let steps = match effort {
            Effort::Thorough => u64::MAX,
            _ if text.tokens.len() <= SMALL => SMALL_PROOF_STEPS,
            _ => PROOF_STEPS.0 + PROOF_STEPS.1 * text.tokens.len() as u64,
        };
        let is_exact = productions_tell_all(&self.plan.grammar);
        let share = if is_exact { clock } else { &clock.third() };
        let refinement = self
            .corrector
            .refine(text, best.fixes.len(), share.limits(steps));
        if let Some(cheaper) = refinement
            .edits
            .and_then(|edits| self.confirm(text, &edits, false))
        {
            best = cheaper;
        }
        best.minimal = best.fixes.len() <= if is_exact { refinement.least } else { 1 };
        if best.minimal || (is_exact && refinement.least == 0) {
            return best;
        }

        let is_proof = kinds_tell_all(&self.plan.grammar);
        match self.exhaust(text, best.fixes.len(), bytes_of_trials(effort), clock) {
            Exhausted::Found(draft) => {
                let minimal = is_proof || draft.fixes.len() == 1;
                repair(draft, minimal)
            }
            Exhausted::NoneCheaper => Repair {
                minimal: is_proof,
                ..best
            },
            Exhausted::GaveUp => best,
        }
    }
}

fn repair(Draft { bytes, fixes }: Draft, minimal: bool) -> Repair {
    Repair {
        bytes,
        fixes,
        minimal,
        cut_short: false,
    }
}

/// How many bytes may be parsed in [`trials`].
fn bytes_of_trials(effort: Effort) -> u64 {
    match effort {
        Effort::Quick => 100_000,
        Effort::Usual => 30_000_000,
        Effort::Thorough => 1_000_000_000,
    }
}

/// Whether constraints can reject an input. A `prefer` constraint cannot.
fn is_constrained(grammar: &Grammar) -> bool {
    grammar.constraints().is_some_and(|constraints| {
        constraints.has_regions() || constraints.sources.iter().any(|source| source.is_strict)
    })
}

/// Whether the corrector's lower bounds on the number of edits hold: the grammar has no condition but
/// `$`, no encoded region, and no lexer modes or lexing by context.
fn productions_tell_all(grammar: &Grammar) -> bool {
    let mut shapes = grammar
        .rules()
        .filter(|(_, rule)| !rule.lexical)
        .map(|(_, rule)| rule.shape);
    !grammar.is_peg()
        && !grammar.constraints().is_some_and(Constraints::has_regions)
        && grammar.modes().len() <= 1
        && !grammar.lexes_by_context()
        && shapes.all(|shape| !shape.is_condition() || shape == Shape::End)
}

/// Whether all texts of a kind are interchangeable, which is true unless a stack or a constraint
/// compares texts, or the parser decides how a text lexes.
fn kinds_tell_all(grammar: &Grammar) -> bool {
    let mut shapes = grammar.rules().map(|(_, rule)| rule.shape);
    !is_constrained(grammar)
        && !grammar.lexes_by_context()
        && !shapes.any(|shape| matches!(shape, Shape::Stack(_)))
}

/// Appends a token, or extends the last token if both are text that does not lex and they touch.
fn push_token(tokens: &mut Vec<Token>, token: Token) {
    match tokens.last_mut() {
        Some(last)
            if token.kind == Kind::NONE && last.kind == Kind::NONE && last.end == token.start =>
        {
            last.end = token.end;
        }
        _ => tokens.push(token),
    }
}

fn texts(plan: &Arc<Plan>) -> Texts {
    let grammar = &plan.grammar;
    let has_more = grammar.tokens().any(|(_, token)| token.more);
    let mut generator = has_more.then(|| Generator::new(plan.clone()));
    let mut of_kind = |kind: Kind| -> Vec<Box<[u8]>> {
        if kind == Kind::NONE {
            return Vec::new();
        }
        if !grammar.has_lexer() {
            let mut text = Vec::new();
            grammar
                .alphabet()
                .encode(grammar.partition().plainest(kind).1, &mut text);
            return vec![text.into()];
        }
        // A token that `more` begins is longer than its own rule.
        let whole = generator
            .as_mut()
            .and_then(|generator| generator.spell(&[kind.into()], None));
        let own = plan
            .spellings
            .of_kind(kind)
            .iter()
            .map(|&token| plan.spellings.shortest(token));
        whole.into_iter().chain(own).map(Box::from).collect()
    };
    (0..grammar.kind_count())
        .map(|kind| of_kind(Kind::new(kind)))
        .collect()
}
