//! What one parse may spend, and the count of what it has spent.

use std::time::{Duration, Instant};

use pleach_grammar::MAX_INPUT_BYTES;

/// The clock and the memory are looked at once in this many steps.
const STEPS_BETWEEN_CHECKS: u64 = 1 << 14;

/// With more memory than this, an engine would run out of 32-bit indices.
const MAX_GIBIBYTES: usize = 24;

const fn gibibytes(count: usize) -> usize {
    count.saturating_mul(1 << 30)
}

/// What one parse may spend.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// The time, if it is bounded.
    pub time: Option<Duration>,
    /// The bytes of working memory, the tree included. Over 24 GiB is never used.
    pub memory: usize,
    /// The steps, if they are bounded. A step is about one item or one move of an engine. Unlike time,
    /// the count is the same on every run.
    pub steps: Option<u64>,
}

impl Limits {
    /// As good as none.
    pub(crate) const NONE: Self = Self {
        time: None,
        memory: usize::MAX,
        steps: None,
    };

    /// For an input of `len` bytes, a fixed number of steps and some for each byte. Time is not bounded, so
    /// the answer is the same on every run.
    pub fn counted((fixed, per_byte): (u64, u64), len: usize) -> Self {
        Self {
            time: None,
            steps: Some(fixed + per_byte * len as u64),
            ..Self::default()
        }
    }
}

impl Default for Limits {
    /// A minute and 8 GiB.
    fn default() -> Self {
        Self {
            time: Some(Duration::from_secs(60)),
            memory: gibibytes(8),
            steps: None,
        }
    }
}

/// The limit that ended a parse before it had an answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Limit {
    /// [`Limits::time`]
    #[error("parsing reached the limit of {} s", .0.as_secs_f64())]
    Time(Duration),
    /// [`Limits::memory`]
    #[error("parsing reached the limit of {} MiB of memory", .0 >> 20)]
    Memory(usize),
    /// [`Limits::steps`]
    #[error("parsing reached the limit of {0} steps")]
    Steps(u64),
    /// Conditions within conditions, where lengths direct the parser.
    #[error("parsing reached the limit of {0} conditions within one another")]
    Nesting(usize),
    /// [`MAX_INPUT_BYTES`]
    #[error("the input is over the limit of {} MiB", MAX_INPUT_BYTES >> 20)]
    Input,
}

/// One parse's account against its limits.
#[derive(Debug)]
pub(crate) struct Budget {
    limits: Limits,
    spent: u64,
    next_check: u64,
    /// Set at the first check, so that a short parse never reads the clock.
    began: Option<Instant>,
}

impl Budget {
    pub(crate) fn new(limits: Limits) -> Self {
        Self {
            limits,
            spent: 0,
            next_check: STEPS_BETWEEN_CHECKS.min(limits.steps.unwrap_or(u64::MAX)),
            began: None,
        }
    }

    pub(crate) fn limits(&self) -> Limits {
        self.limits
    }

    /// Counts some steps. Now and then it also asks how many bytes of `memory` are in use.
    #[inline]
    pub(crate) fn spend(
        &mut self,
        steps: usize,
        memory: impl FnOnce() -> usize,
    ) -> Result<(), Limit> {
        if self.is_due(steps) {
            self.check(memory())
        } else {
            Ok(())
        }
    }

    /// Counts some steps, and tells whether it is time for a [check](Self::check).
    #[inline]
    pub(crate) fn is_due(&mut self, steps: usize) -> bool {
        self.spent += steps as u64;
        self.spent > self.next_check
    }

    /// Looks at all the limits.
    #[cold]
    pub(crate) fn check(&mut self, memory: usize) -> Result<(), Limit> {
        let most_steps = self.limits.steps.unwrap_or(u64::MAX);
        if self.spent > most_steps {
            return Err(Limit::Steps(most_steps));
        }
        let most_memory = self.limits.memory.min(gibibytes(MAX_GIBIBYTES));
        if memory > most_memory {
            return Err(Limit::Memory(most_memory));
        }
        if let Some(time) = self.limits.time
            && self.began.get_or_insert_with(Instant::now).elapsed() > time
        {
            return Err(Limit::Time(time));
        }
        self.next_check = most_steps.min(self.spent + STEPS_BETWEEN_CHECKS);
        Ok(())
    }
}

/// Empties a buffer for the next parse, and gives its memory back if that is much.
#[inline]
pub(crate) fn recycle<T>(buffer: &mut Vec<T>) {
    const MAX_KEPT_BYTES: usize = 1 << 20;
    if buffer.capacity() * size_of::<T>() > MAX_KEPT_BYTES {
        *buffer = Vec::new();
    }
    buffer.clear();
}
