//! What a question may spend, and how it ends when that is not enough.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use crate::Unavailable;

/// The time and the size allowed for a question. Clones share the deadline and the interrupts.
#[derive(Clone, Debug)]
pub struct Budget {
    deadline: Option<Instant>,
    interrupts: Vec<Arc<AtomicBool>>,
    clauses: usize,
}

/// Why a question has no answer yet.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Stopped {
    /// The deadline passed.
    #[error("the solver ran out of time")]
    Time,
    /// Another thread asked for it.
    #[error("the solver was interrupted")]
    Interrupted,
    /// The formula, or the table that it is built from, would pass [`Budget::with_clauses`].
    #[error("the encoding would pass the limit of {0} clauses")]
    TooLarge(usize),
    /// Z3 gave up for a reason of its own, such as memory.
    #[error("the solver gave up: {0}")]
    Solver(String),
    /// Z3 could not be loaded.
    #[error(transparent)]
    Unavailable(#[from] Unavailable),
}

impl Budget {
    /// The most clauses in a formula, unless another limit is set.
    pub const CLAUSES: usize = 1_500_000;

    /// A budget whose time runs from now.
    pub fn new(time: Duration) -> Self {
        Self {
            deadline: Instant::now().checked_add(time),
            interrupts: Vec::new(),
            clauses: Self::CLAUSES,
        }
    }

    /// Bounds each formula, and memory in proportion.
    pub fn with_clauses(self, clauses: usize) -> Self {
        const MAX_FOR_32_BITS: usize = 1 << 28;
        Self {
            clauses: clauses.min(MAX_FOR_32_BITS),
            ..self
        }
    }

    /// Also ends the work, within milliseconds, once a flag is set. The flag must then stay set.
    pub fn interrupted_by(mut self, flag: Arc<AtomicBool>) -> Self {
        self.interrupts.push(flag);
        self
    }

    /// Fails once the time is up or a flag is set.
    pub fn check(&self) -> Result<(), Stopped> {
        let is_set = |flag: &Arc<AtomicBool>| flag.load(Ordering::Relaxed);
        if self.interrupts.iter().any(is_set) {
            Err(Stopped::Interrupted)
        } else if self.deadline.is_some_and(|end| Instant::now() >= end) {
            Err(Stopped::Time)
        } else {
            Ok(())
        }
    }

    /// Fails if this many clauses are too many.
    pub(crate) fn admit(&self, clauses: usize) -> Result<(), Stopped> {
        if clauses > self.clauses {
            return Err(Stopped::TooLarge(self.clauses));
        }
        Ok(())
    }

    /// Fails if a table of this size is too large to go with the clauses.
    pub(crate) fn admit_table(&self, bytes: usize) -> Result<(), Stopped> {
        const BYTES_PER_CLAUSE: usize = 384;
        self.admit(bytes / BYTES_PER_CLAUSE)
    }

    pub(crate) fn clauses(&self) -> usize {
        self.clauses
    }
}
