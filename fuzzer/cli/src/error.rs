//! The one error of the library.

use std::fmt;

use pleach_engines::ParseError;
use pleach_grammar::GrammarError;
use pleach_inputs::GenerateError;

/// What went wrong. It displays as a message for people, which names the place and the cause.
#[derive(Clone)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    offset: Option<usize>,
    /// The faults of a grammar, kept so that the command line can show them in colour.
    #[cfg_attr(not(feature = "cli"), expect(dead_code))]
    pub(crate) diagnostics: Option<Box<GrammarError>>,
}

/// The sorts of [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The grammar cannot be read or used.
    Grammar,
    /// The input is not in the language.
    Rejected,
    /// There is no input such as was asked for.
    NoInput,
    /// A limit was reached before an answer.
    Limit,
    /// A campaign cannot start or go on, because of its target, a folder or a setting.
    Campaign,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl ToString) -> Self {
        Self {
            kind,
            message: message.to_string(),
            offset: None,
            diagnostics: None,
        }
    }

    pub(crate) fn of_grammar(error: GrammarError) -> Self {
        let plain = Self::new(ErrorKind::Grammar, &error);
        Self {
            diagnostics: Some(Box::new(error)),
            ..plain
        }
    }

    pub(crate) fn of_parse(error: ParseError) -> Self {
        match &error {
            ParseError::Rejected(rejection) => Self {
                offset: Some(rejection.offset),
                ..Self::new(ErrorKind::Rejected, &error)
            },
            ParseError::Limit(_) => Self::new(ErrorKind::Limit, error),
        }
    }

    pub(crate) fn of_generation(error: GenerateError) -> Self {
        let kind = match error {
            GenerateError::Nothing(_) => ErrorKind::Grammar,
            GenerateError::AllLonger(_) | GenerateError::AllShorter(_) => ErrorKind::NoInput,
            GenerateError::GaveUp { .. }
            | GenerateError::Unmet { .. }
            | GenerateError::NoNearMiss(_) => ErrorKind::Limit,
        };
        Self::new(kind, error)
    }

    /// What sort of error this is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The byte at which an input was rejected.
    pub fn offset(&self) -> Option<usize> {
        self.offset
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.message)
    }
}

/// The message again, so that `unwrap` and `main` show an underlined grammar as it is meant to look.
impl fmt::Debug for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{:?}: {}", self.kind, self.message)
    }
}

impl std::error::Error for Error {}
