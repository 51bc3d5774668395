//! A parse told move by move.

use pleach_grammar::Token;
use pleach_grammar::text::printable;

use super::TooLarge;
use crate::ParseError;

/// How much of the top of a stack is shown.
pub(crate) const TRACED_STACK: usize = 8;

/// How much of the input ahead is shown.
const TRACED_BYTES: usize = 20;

/// One move of a driver, in words.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TraceStep {
    /// The top of the stack before it: at the right for LR, and at the left for LL.
    pub stack: String,
    /// Where the next token begins.
    pub offset: usize,
    /// The beginning of the input from there, or `$` at its end.
    pub ahead: String,
    /// The move.
    pub action: String,
}

/// Why a trace did not end in acceptance.
#[derive(Debug, thiserror::Error)]
pub enum TraceError {
    /// The table could not be packed.
    #[error(transparent)]
    TooLarge(#[from] TooLarge),
    /// The parse came to a cell with several actions.
    #[error("the parse stopped at a conflict in the table")]
    Conflict,
    /// A top-down parse would never end.
    #[error("the grammar is left-recursive, so it has no LL parse")]
    LeftRecursive,
    /// The input was rejected, or a limit was reached.
    #[error(transparent)]
    Parse(#[from] ParseError),
}

pub(crate) struct Tracer<'a> {
    input: &'a [u8],
    step: &'a mut dyn FnMut(TraceStep) -> bool,
    /// Whether anybody still listens.
    pub(crate) wanted: bool,
}

impl<'a> Tracer<'a> {
    pub(crate) fn new(input: &'a [u8], step: &'a mut dyn FnMut(TraceStep) -> bool) -> Self {
        Self {
            input,
            step,
            wanted: true,
        }
    }

    pub(crate) fn tell(&mut self, stack: String, token: Token, action: String) {
        let offset = token.start as usize;
        let rest = &self.input[offset..];
        let begins_character = |&at: &usize| rest[at] & 0xc0 != 0x80 || at > TRACED_BYTES + 2;
        let ahead = match (TRACED_BYTES..rest.len()).find(begins_character) {
            Some(cut) => format!("{}…", printable(&rest[..cut])),
            None if rest.is_empty() => "$".to_owned(),
            None => printable(rest),
        };
        self.wanted = (self.step)(TraceStep {
            stack,
            offset,
            ahead,
            action,
        });
    }
}
