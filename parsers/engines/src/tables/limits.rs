//! What building a table may spend. Automata can be exponentially larger than their grammars.

use std::fmt;
use std::time::{Duration, Instant};

/// The steps that each state allowed brings with it. A step is about one item visited, or one word
/// of memory kept, so this bounds the time and memory of automata whose states are few but huge.
const STEPS_PER_STATE: u64 = 400;

const STEPS_BETWEEN_CHECKS: u64 = 1 << 16;

/// What building one automaton or table may spend.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TableLimits {
    /// The most states. Work and memory are bounded in proportion.
    pub states: usize,
    /// The largest k that is tried for LL(k), at most [`Self::MAX_LOOKAHEAD`].
    pub lookahead: usize,
    /// The time, if it is bounded.
    pub time: Option<Duration>,
}

impl TableLimits {
    /// The largest [`Self::lookahead`].
    pub const MAX_LOOKAHEAD: usize = 64;
}

impl Default for TableLimits {
    fn default() -> Self {
        Self {
            states: 250_000,
            lookahead: 8,
            time: None,
        }
    }
}

/// A table that outgrew its [`TableLimits`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("building the {what} reached {reached}")]
pub struct TooLarge {
    what: String,
    reached: Reached,
}

impl TooLarge {
    /// Whether the limit was [`TableLimits::time`], rather than [`TableLimits::states`].
    pub fn is_time(&self) -> bool {
        matches!(self.reached, Reached::Time(_))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Reached {
    States(usize),
    Work(usize),
    Time(Duration),
}

impl fmt::Display for Reached {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::States(states) => write!(out, "the limit of {states} states"),
            Self::Work(states) => write!(out, "the limit on work that goes with {states} states"),
            Self::Time(time) => write!(out, "the limit of {} s", time.as_secs_f64()),
        }
    }
}

/// One construction's account against its limits.
#[derive(Debug)]
pub(crate) struct Allowance {
    limits: TableLimits,
    what: String,
    spent: u64,
    next_check: u64,
    began: Instant,
}

impl Allowance {
    /// An account for building `what`, such as "LR(1) automaton".
    pub(crate) fn new(limits: TableLimits, what: impl Into<String>) -> Self {
        Self {
            limits,
            what: what.into(),
            spent: 0,
            next_check: 0,
            began: Instant::now(),
        }
    }

    pub(crate) fn limits(&self) -> TableLimits {
        self.limits
    }

    /// Goes on to build something else from what is left.
    pub(crate) fn turn_to(&mut self, what: String) {
        self.what = what;
    }

    #[inline]
    pub(crate) fn spend(&mut self, steps: usize) -> Result<(), TooLarge> {
        self.spent = self.spent.saturating_add(steps as u64);
        if self.spent <= self.next_check {
            Ok(())
        } else {
            self.check()
        }
    }

    /// Fails if there are too many states.
    pub(crate) fn admit(&self, states: usize) -> Result<(), TooLarge> {
        if states > self.limits.states {
            return Err(self.too_large(Reached::States(self.limits.states)));
        }
        Ok(())
    }

    #[cold]
    fn check(&mut self) -> Result<(), TooLarge> {
        // Indices into tables have 32 bits, whatever the user allows.
        let most = (self.limits.states as u64)
            .saturating_mul(STEPS_PER_STATE)
            .min(u64::from(u32::MAX));
        if self.spent > most {
            return Err(self.too_large(Reached::Work(self.limits.states)));
        }
        if let Some(time) = self.limits.time.filter(|&time| self.began.elapsed() > time) {
            return Err(self.too_large(Reached::Time(time)));
        }
        self.next_check = most.min(self.spent + STEPS_BETWEEN_CHECKS);
        Ok(())
    }

    fn too_large(&self, reached: Reached) -> TooLarge {
        TooLarge {
            what: self.what.clone(),
            reached,
        }
    }
}
