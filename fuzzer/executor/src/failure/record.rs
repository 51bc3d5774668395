//! The record of one failed run.

use std::ops::Range;
use std::sync::Arc;

use serde::Serialize;

use super::kind::CrashKind;
use super::module::Address;
use crate::batch::Hit;

/// The most characters of a failure's message that are kept.
pub(crate) const MAX_MESSAGE_LEN: usize = 300;

/// Where a failure happens, in a form that the agent can check.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Location {
    /// A panic's file, line and column, as the target printed them.
    Panic(String),
    /// The addresses in the binary of the loop that a hang's one thread is busy in.
    Loop(Range<u64>),
}

/// One failed run.
#[derive(Clone, Debug, Serialize)]
pub struct Failure {
    /// The kind of failure.
    pub kind: CrashKind,
    /// The cause and place, free of anything that depends on the input.
    pub signature: String,
    /// Details, such as a panic's message.
    pub message: String,
    /// The addresses on the stack, the innermost first, if they were seen.
    #[serde(skip)]
    pub(crate) stack: Box<[Address]>,
    /// The place by which the agent can tell this failure, if that alone decides the signature.
    #[serde(skip)]
    pub(crate) location: Option<Arc<Location>>,
    /// What the run covered before it failed, in order of edge, if the target tells that.
    #[serde(skip)]
    pub hits: Vec<Hit>,
}

impl Failure {
    /// A failure with no stack. Failures with equal signatures count as one bug.
    pub fn new(kind: CrashKind, signature: impl Into<String>, message: impl Into<String>) -> Self {
        Self {
            kind,
            signature: signature.into(),
            message: message.into(),
            stack: Box::default(),
            location: None,
            hits: Vec::new(),
        }
    }

    /// A failure whose signature is a cause and then, if it is known, a place such as ` at a.c:3`.
    pub(super) fn at(
        kind: CrashKind,
        cause: &str,
        place: Option<String>,
        message: impl Into<String>,
    ) -> Self {
        Self::new(
            kind,
            format!("{cause}{}", place.unwrap_or_default()),
            message,
        )
    }

    /// Whether the signature says where the failure happened.
    pub fn has_place(&self) -> bool {
        self.signature.contains(" at ") || self.signature.contains(" in ")
    }

    pub(super) fn with_stack(self, stack: &[Address]) -> Self {
        Self {
            stack: stack.into(),
            ..self
        }
    }
}
