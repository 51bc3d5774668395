//! The trait of oracles, and what an oracle is shown of a run.

use std::time::Duration;

use pleach_executor::{Executor, Failure, Target};

/// Decides that a run which did not crash has still failed.
pub trait Oracle: Send + Sync {
    /// The failure that a run shows, if any.
    ///
    /// Failures with one signature are one bug, and a smaller input still has a failure if it gives the same
    /// signature. So a signature holds nothing that depends on the input; such details go in the message.
    fn judge(&self, run: &Observation) -> Option<Failure>;
}

/// One run that has ended without a crash.
pub struct Observation<'a> {
    /// The program that ran.
    pub target: &'a Target,
    /// The bytes that it was given.
    pub input: &'a [u8],
    /// How long the run took, with the start of the process if the run needed a new one.
    pub time: Duration,
    pub(super) executor: &'a dyn Executor,
}

impl Observation<'_> {
    /// The exit status of a command. A harness has none, as its process goes on.
    pub fn status(&self) -> Option<i32> {
        self.executor.exit()?.code()
    }

    /// What the run wrote to standard output and standard error.
    pub fn output(&self) -> Vec<u8> {
        self.executor.output()
    }

    /// What a command wrote to standard error.
    pub fn errors(&self) -> Vec<u8> {
        self.executor.errors()
    }
}
