//! Tries candidates on all workers at once, with the answer that one worker would give.

use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use pleach_executor::{Executor, Watcher};
use pleach_inputs::reduce::Verdict;

use super::goal::Goal;
use crate::error::Result;
use crate::trial::{Pool, Run};

/// How many runs decide on a candidate.
#[derive(Clone, Copy, Debug)]
pub(super) enum Quorum {
    /// The candidate must fail in each of so many runs.
    Every(usize),
    /// The candidate must fail in at least one of so many runs.
    Any(usize),
}

struct Until<F>(F);

impl<F: Fn() -> bool> Watcher for Until<F> {
    fn is_cancelled(&self) -> bool {
        self.0()
    }
}

/// The limits on the search and the count of its runs, which all workers share.
pub(super) struct Budget<'a> {
    pub(super) interrupted: &'a AtomicBool,
    pub(super) deadline: Option<Instant>,
    /// A run that takes longer than this is given up, and does not fail.
    pub(super) run_timeout: Option<Duration>,
    pub(super) runs: AtomicU64,
}

impl Budget<'_> {
    pub(super) fn is_over(&self) -> bool {
        self.interrupted.load(Relaxed) || self.deadline.is_some_and(|end| Instant::now() > end)
    }

    fn run(
        &self,
        executor: &mut dyn Executor,
        input: &[u8],
        is_superseded: impl Fn() -> bool,
    ) -> Result<Option<Run>> {
        let began = Instant::now();
        let is_slow = || self.run_timeout.is_some_and(|most| began.elapsed() > most);
        let watcher = Until(|| self.is_over() || is_slow() || is_superseded());
        self.runs
            .fetch_add(u64::from(!watcher.is_cancelled()), Relaxed);
        Run::alone(executor, input, &watcher)
    }
}

pub(super) struct Predicate<'a> {
    pub(super) pool: Pool,
    pub(super) budget: Budget<'a>,
}

impl Predicate<'_> {
    /// Runs an input some number of times. Runs that were cancelled are left out.
    pub(super) fn repeat(&mut self, input: &[u8], times: usize) -> Result<Vec<Run>> {
        let runs = (self.pool).share(times, |executor, _| {
            self.budget.run(executor, input, || false)
        })?;
        Ok(runs.into_iter().flatten().collect())
    }

    /// The first of some candidates that meets the goal. Runs of later candidates are then cancelled.
    pub(super) fn first(
        &mut self,
        goal: &Goal,
        quorum: Quorum,
        batch: &[Vec<u8>],
    ) -> Result<Verdict> {
        let (budget, first) = (&self.budget, AtomicUsize::new(usize::MAX));
        self.pool.share(batch.len(), |executor, index| {
            let (Quorum::Every(runs) | Quorum::Any(runs)) = quorum;
            let mut is_met = false;
            for _ in 0..runs {
                let run = budget.run(executor, &batch[index], || first.load(Relaxed) < index)?;
                is_met = run.is_some_and(|run| goal.is_met(&batch[index], &run));
                if is_met == matches!(quorum, Quorum::Any(_)) {
                    break;
                }
            }
            if is_met {
                first.fetch_min(index, Relaxed);
            }
            Ok(())
        })?;
        Ok(match first.into_inner() {
            usize::MAX if budget.is_over() => Verdict::Stop,
            usize::MAX => Verdict::Loses,
            index => Verdict::Keeps(index),
        })
    }
}
