//! A user's oracle: a closure that decides that a run which did not crash has still failed.

use std::time::Duration;

use pleach_campaign::{Observation, Oracle};
use pleach_executor::CrashKind;

/// A run that ended without a crash, as an [oracle](super::Campaign::oracle) sees it.
pub struct Run<'a>(&'a Observation<'a>);

impl Run<'_> {
    /// The bytes that the target was given.
    pub fn input(&self) -> &[u8] {
        self.0.input
    }

    /// What the target wrote to standard output and standard error.
    pub fn output(&self) -> Vec<u8> {
        self.0.output()
    }

    /// The exit status of a command. A harness has none, as its process goes on.
    pub fn status(&self) -> Option<i32> {
        self.0.status()
    }

    /// How long the run took, with the start of its process if it needed a new one.
    pub fn time(&self) -> Duration {
        self.0.time
    }
}

/// An oracle's verdict that a run has failed.
#[derive(Clone, Debug)]
pub struct Failure(pleach_executor::Failure);

impl Failure {
    /// A failure of a `kind` that you name, such as `mismatch`.
    ///
    /// Failures with one `signature` count as one bug, and a reproducer is shrunk for as long as it gives the same
    /// signature. So the signature must hold nothing that depends on the input.
    pub fn new(kind: &'static str, signature: impl Into<String>) -> Self {
        Self(pleach_executor::Failure::new(
            CrashKind::Named(kind),
            signature,
            "",
        ))
    }

    /// Adds details, which may depend on the input.
    #[must_use]
    pub fn with_message(mut self, message: impl Into<String>) -> Self {
        self.0.message = message.into();
        self
    }
}

pub(super) struct ClosureOracle<F>(pub(super) F);

impl<F: Fn(&Run) -> Option<Failure> + Send + Sync> Oracle for ClosureOracle<F> {
    fn judge(&self, run: &Observation) -> Option<pleach_executor::Failure> {
        (self.0)(&Run(run)).map(|failure| failure.0)
    }
}
