//! Look-ahead obligations: conditions that a derivation places on text that is not yet written.
//!
//! A look-ahead makes an obligation. In a PEG, each choice also obliges that no earlier alternative
//! matches, and the end of each list that no further item matches. An obligation is checked by matching
//! the text so far as a PEG would, until there is enough text to decide. An obligation that is too
//! costly to check is left to the parser.

use pleach_grammar::{
    Grammar, Pattern, ProductionId, RuleId, Shape, StackId, Stacks, Symbol, TerminalId,
};

/// The calls that one check may make, and how deeply those calls may nest.
const MAX_CALLS: u32 = 4096;
const MAX_DEPTH: u32 = 128;

#[derive(Clone, Copy, Debug)]
pub(super) enum Claim {
    Matches(Symbol),
    Fails(Symbol),
    /// No alternative of the rule that comes before this production matches.
    IsFirst(ProductionId),
}

/// An offset in the text, and the grammar's stack at that offset.
#[derive(Clone, Copy, Debug)]
pub(super) struct Position {
    pub(super) offset: usize,
    pub(super) stack: StackId,
}

pub(super) enum Verdict {
    /// The claim holds, or is too costly to check.
    Kept,
    Broken,
    /// The claim depends on text that is not yet written.
    Open,
}

/// Why a match did not succeed.
enum Stop {
    Failed,
    NeedsMore,
    TooCostly,
}

type Matched = Result<Position, Stop>;

/// One check of one claim against the text so far.
pub(super) struct Trial<'a> {
    grammar: &'a Grammar,
    stacks: &'a mut Stacks,
    text: &'a [u8],
    /// Whether the input ends with `text`.
    is_whole: bool,
    calls: u32,
    depth: u32,
}

impl<'a> Trial<'a> {
    pub(super) fn new(
        grammar: &'a Grammar,
        stacks: &'a mut Stacks,
        text: &'a [u8],
        is_whole: bool,
    ) -> Self {
        Self {
            grammar,
            stacks,
            text,
            is_whole,
            calls: 0,
            depth: 0,
        }
    }

    pub(super) fn check(mut self, claim: Claim, at: Position) -> Verdict {
        let matched = match claim {
            Claim::Matches(symbol) | Claim::Fails(symbol) => self.symbol(symbol, at),
            Claim::IsFirst(chosen) => {
                let all = self.grammar[self.grammar[chosen].rule].productions();
                self.first_of(all.take_while(|&each| each != chosen), at)
            }
        };
        match matched {
            Err(Stop::NeedsMore) => Verdict::Open,
            Err(Stop::TooCostly) => Verdict::Kept,
            _ if matched.is_ok() == matches!(claim, Claim::Matches(_)) => Verdict::Kept,
            _ => Verdict::Broken,
        }
    }

    fn first_of(
        &mut self,
        productions: impl Iterator<Item = ProductionId>,
        at: Position,
    ) -> Matched {
        for production in productions {
            let mut symbols = self.grammar[production].symbols.iter();
            match symbols.try_fold(at, |at, &symbol| self.symbol(symbol, at)) {
                Err(Stop::Failed) => {}
                settled => return settled,
            }
        }
        Err(Stop::Failed)
    }

    fn symbol(&mut self, symbol: Symbol, at: Position) -> Matched {
        self.calls += 1;
        match symbol {
            _ if self.calls > MAX_CALLS || self.depth > MAX_DEPTH => Err(Stop::TooCostly),
            Symbol::Terminal(terminal) => self.terminal(terminal, at),
            Symbol::Rule(rule) => {
                self.depth += 1;
                let matched = self.rule(rule, at);
                self.depth -= 1;
                matched
            }
        }
    }

    /// The end of the symbol's match, or `None` if the symbol cannot match whatever text follows.
    fn attempt(&mut self, symbol: Symbol, at: Position) -> Result<Option<Position>, Stop> {
        match self.symbol(symbol, at) {
            Err(Stop::Failed) => Ok(None),
            other => other.map(Some),
        }
    }

    fn rule(&mut self, rule: RuleId, at: Position) -> Matched {
        let productions = self.grammar[rule].productions();
        let only_if = |holds: bool, position| {
            if holds {
                Ok(position)
            } else {
                Err(Stop::Failed)
            }
        };
        match self.grammar[rule].shape {
            Shape::Choice { .. } | Shape::Tail => self.first_of(productions, at),
            Shape::List { item, min, max, .. } => {
                let (mut at, mut count) = (at, 0);
                while max != Some(count)
                    && let Some(next) = self.attempt(item, at)?
                {
                    if count >= min && next.offset == at.offset && next.stack >= at.stack {
                        break;
                    }
                    (at, count) = (next, count + 1);
                }
                only_if(count >= min, at)
            }
            Shape::Lookahead { positive, item } => {
                only_if(self.attempt(item, at)?.is_some() == positive, at)
            }
            Shape::Except { excluded } => {
                let end = self.first_of(productions, at)?;
                let other = self.attempt(excluded, at)?;
                only_if(other.is_none_or(|other| other.offset != end.offset), end)
            }
            Shape::Start => only_if(at.offset == 0, at),
            Shape::End if at.offset == self.text.len() && !self.is_whole => Err(Stop::NeedsMore),
            Shape::End => only_if(at.offset == self.text.len(), at),
            Shape::Push => {
                let end = self.first_of(productions, at)?;
                let stack = self
                    .stacks
                    .push(end.stack, &self.text[at.offset..end.offset]);
                Ok(Position { stack, ..end })
            }
            Shape::PushText(text) => {
                let stack = self
                    .stacks
                    .push(at.stack, self.grammar[text].literal_bytes());
                Ok(Position { stack, ..at })
            }
            Shape::Stack(op) => {
                let (texts, stack) = self.stacks.apply(op, at.stack).ok_or(Stop::Failed)?;
                (texts.iter()).try_fold(Position { stack, ..at }, |at, text| {
                    self.literal(text, false, at)
                })
            }
        }
    }

    fn terminal(&self, terminal: TerminalId, at: Position) -> Matched {
        match &self.grammar[terminal].pattern {
            Pattern::Literal { bytes, any_case } => self.literal(bytes, *any_case, at),
            Pattern::Class(class) => {
                match self.grammar.alphabet().decode(&self.text[at.offset..]) {
                    Some((character, len)) if class.contains(character) => Ok(at.after(len)),
                    None if !self.is_whole => Err(Stop::NeedsMore),
                    _ => Err(Stop::Failed),
                }
            }
            Pattern::Token(_) => Err(Stop::TooCostly),
        }
    }

    fn literal(&self, wanted: &[u8], any_case: bool, at: Position) -> Matched {
        let rest = &self.text[at.offset..];
        let agrees = |(a, b): (&u8, &u8)| a == b || any_case && a.eq_ignore_ascii_case(b);
        match rest.iter().zip(wanted).all(agrees) {
            true if rest.len() >= wanted.len() => Ok(at.after(wanted.len())),
            true if !self.is_whole => Err(Stop::NeedsMore),
            _ => Err(Stop::Failed),
        }
    }
}

impl Position {
    fn after(self, len: usize) -> Self {
        let offset = self.offset + len;
        Self { offset, ..self }
    }
}
