//! Why an input is not in the language. Words are only put together when a rejection is shown.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use pleach_constraints::Violation;
use pleach_grammar::text::{excerpt, line_and_column};
use pleach_grammar::{Alphabet, Grammar, Kind, Node, TerminalId, Tree};

/// How much of the text that was found is shown.
const MAX_FOUND_BYTES: usize = 40;

/// How many of the things that were expected are shown.
const MAX_EXPECTED_SHOWN: usize = 12;

const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

const END_OF_INPUT: &str = "the end of the input";

/// Something that could have come next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Expected {
    /// A terminal, or the rest of it.
    Terminal(TerminalId),
    /// A token or character of one kind.
    Kind(Kind),
    /// The end of the input.
    End,
}

/// A way of saving text that explains a rejection.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Cause {
    /// A UTF-8 byte-order mark.
    #[error("the input begins with a byte-order mark (BOM), which the grammar does not allow")]
    ByteOrderMark,
    /// UTF-16.
    #[error("the input is in UTF-16, but the grammar reads UTF-8")]
    Utf16,
    /// A carriage return before a line feed.
    #[error("the input has a CRLF line end where the grammar allows none")]
    Crlf,
    /// A line end after a whole sentence.
    #[error("the input would be accepted without its final line end")]
    FinalLineEnd,
}

impl Cause {
    /// An input without this, if it has it and that is simply done.
    pub(crate) fn mend(self, input: &[u8]) -> Option<Vec<u8>> {
        let mended = match self {
            Self::ByteOrderMark => input.strip_prefix(BYTE_ORDER_MARK)?.to_vec(),
            Self::FinalLineEnd => input.strip_suffix(b"\n")?.to_vec(),
            Self::Crlf => {
                let kept = (0..input.len()).filter(|&at| !input[at..].starts_with(b"\r\n"));
                kept.map(|at| input[at]).collect()
            }
            Self::Utf16 => return None,
        };
        (mended.len() < input.len()).then_some(mended)
    }
}

/// The first place at which an input leaves the language.
#[derive(Clone)]
#[non_exhaustive]
pub struct Rejection {
    /// The first byte of the token or character that cannot be read, or the length of the input.
    pub offset: usize,
    /// The line of that place, from 1.
    pub line: usize,
    /// Its column in characters, from 1.
    pub column: usize,
    /// What could have come there.
    pub expected: Vec<Expected>,
    /// The beginning of what came instead; nothing at the end of the input.
    pub found: Vec<u8>,
    /// The way of saving text that is to blame, if one is.
    pub cause: Option<Cause>,
    /// What is wrong, where it is a constraint or an encoding that does not hold.
    pub violation: Option<Box<str>>,
    /// The kind of the token that was found, if it is a line's end or a change of indentation.
    line_token: Option<Kind>,
    grammar: Arc<Grammar>,
}

impl Rejection {
    /// A rejection at the token or character `found`, which is empty at the end of the input.
    pub(crate) fn new(
        grammar: &Arc<Grammar>,
        input: &[u8],
        found: Range<usize>,
        mut expected: Vec<Expected>,
    ) -> Self {
        expected.sort_unstable();
        expected.dedup();
        let offset = found.start;
        let (line, column) = line_and_column(input, offset);
        Self {
            offset,
            line,
            column,
            cause: cause(
                grammar.alphabet(),
                input,
                offset,
                expected.last() == Some(&Expected::End),
            ),
            expected,
            found: input[offset..found.end.min(offset + MAX_FOUND_BYTES + 1)].to_vec(),
            violation: None,
            line_token: None,
            grammar: grammar.clone(),
        }
    }

    /// Says which kind of token was found, so that a change of indentation is shown by its name.
    pub(crate) fn found_token(self, kind: Kind) -> Self {
        let is_line_token =
            (self.grammar.tokens()).any(|(_, it)| it.kind == kind && it.line.is_some());
        Self {
            line_token: is_line_token.then_some(kind),
            ..self
        }
    }

    /// A rejection at the part that breaks a constraint or, if that is in a region, at the region.
    pub(crate) fn of_violation(grammar: &Arc<Grammar>, tree: &Tree, violation: Violation) -> Self {
        let (input, mark) = (tree.bytes(), violation.mark);
        let mut span = mark.start as usize..mark.end as usize;
        if span.start > input.len() {
            let before = tree
                .nodes()
                .iter()
                .take_while(|node| node.start != mark.start);
            let region = before.filter(|node| node.span().end <= input.len()).last();
            span = region.map_or(0..0, Node::span);
        }
        let message = grammar
            .constraints()
            .map(|all| violation.message(all, tree.buffer()));
        Self {
            violation: message.map(Into::into),
            cause: None,
            ..Self::new(grammar, input, span, Vec::new())
        }
    }

    /// What could have come, as the grammar spells it.
    pub fn expected_names(&self) -> Vec<String> {
        let name = |expected: &Expected| match *expected {
            Expected::Terminal(terminal) => self.grammar[terminal].name.clone(),
            Expected::Kind(kind) => self.grammar.kind_name(kind),
            Expected::End => END_OF_INPUT.to_owned(),
        };
        self.expected.iter().map(name).collect()
    }

    /// What is wrong, without the place.
    pub fn message(&self) -> String {
        if let Some(violation) = &self.violation {
            return violation.to_string();
        }
        let found = match (self.line_token, self.found.as_slice()) {
            (Some(kind), _) => self.grammar.kind_name(kind),
            (_, []) => END_OF_INPUT.to_owned(),
            (_, text) => excerpt(text, MAX_FOUND_BYTES),
        };
        let mut names = self.expected_names();
        if names.len() > MAX_EXPECTED_SHOWN {
            let others = names.drain(MAX_EXPECTED_SHOWN - 1..).count();
            names.push(format!("one of {others} others"));
        }

        let message = match names.as_slice() {
            [] => format!("did not expect {found}"),
            [only] => format!("expected {only}, found {found}"),
            [most @ .., last] => format!("expected {} or {last}, found {found}", most.join(", ")),
        };
        match self.cause {
            Some(cause) => format!("{message}; {cause}"),
            None => message,
        }
    }
}

fn cause(alphabet: Alphabet, input: &[u8], offset: usize, could_end: bool) -> Option<Cause> {
    let (before, rest) = input.split_at(offset);
    let utf16 = matches!(
        input,
        [0xff, 0xfe, ..]
            | [0xfe, 0xff, ..]
            | [1..=0x7f, 0, 1..=0x7f, 0, ..]
            | [0, 1..=0x7f, 0, 1..=0x7f, ..]
    );
    if utf16 && alphabet == Alphabet::Text && offset < 4 && input.len().is_multiple_of(2) {
        Some(Cause::Utf16)
    } else if offset == 0 && input.starts_with(BYTE_ORDER_MARK) {
        Some(Cause::ByteOrderMark)
    } else if could_end && matches!(rest, b"\n" | b"\r\n") {
        Some(Cause::FinalLineEnd)
    } else if rest.starts_with(b"\r\n") || (before.ends_with(b"\r") && rest.starts_with(b"\n")) {
        Some(Cause::Crlf)
    } else {
        None
    }
}

impl fmt::Display for Rejection {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            out,
            "line {}, column {}: {}",
            self.line,
            self.column,
            self.message()
        )
    }
}

impl fmt::Debug for Rejection {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "offset {}, {self}", self.offset)
    }
}

impl std::error::Error for Rejection {}
