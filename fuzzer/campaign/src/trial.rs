//! Runs outside the search of a campaign. Most are of one input alone in a fresh process, so that nothing depends
//! on what ran before.

use std::process::ExitStatus;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use pleach_executor::{
    Batch, Ending, ErrorLine, Executor, Failure, Hit, Mode, Outcome, Output, Watcher,
};
use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::oracles::JudgedTarget;

/// How often an input is run to see whether it fails every time, and how often if a run is slow.
const REPEATS: (usize, usize) = (5, 2);
const SLOW: Duration = Duration::from_secs(1);

/// How many of the user's inputs a command that seems not to start is tried on, and how many lines of its
/// output the error then shows.
const MAX_START_SAMPLES: usize = 8;
const MAX_SHOWN_LINES: usize = 5;

/// The most inputs whose whole coverage is asked for in one batch.
pub(crate) const MAX_MEASURED: usize = 256;

/// How one run went.
pub(crate) struct Run {
    pub(crate) failure: Option<Failure>,
    /// See [`Executor::exit`].
    pub(crate) exit: Option<ExitStatus>,
    pub(crate) output: Vec<u8>,
    /// What tells the failure from others, if its signature does not.
    pub(crate) error_line: Option<ErrorLine>,
    pub(crate) time: Duration,
}

impl Run {
    /// There is no result if the watcher cancels the run.
    pub(crate) fn alone(
        executor: &mut dyn Executor,
        input: &[u8],
        watcher: &dyn Watcher,
    ) -> Result<Option<Self>> {
        Self::repeated(executor, input, None, watcher)
    }

    /// The same, for a failure that takes about `runs` runs in one process, as [`Failure::runs_needed`] says.
    pub(crate) fn repeated(
        executor: &mut dyn Executor,
        input: &[u8],
        runs: Option<u64>,
        watcher: &dyn Watcher,
    ) -> Result<Option<Self>> {
        if watcher.is_cancelled() {
            return Ok(None);
        }
        let began = Instant::now();
        executor.restart();
        let times = runs.map_or(1, with_margin);
        let failure =
            match run_many_times(executor, input, times, Mode::NoCoverage, watcher)?.ending {
                Ending::Cancelled => return Ok(None),
                Ending::Failed(failure) => Some(failure),
                Ending::Returned | Ending::Matched => None,
            };
        Ok(Some(Self {
            error_line: (failure.as_ref())
                .and_then(|failure| ErrorLine::of(failure, &executor.errors())),
            failure,
            exit: executor.exit(),
            output: executor.output(),
            time: began.elapsed(),
        }))
    }

    /// How many such runs show that an input behaves the same every time.
    pub(crate) fn repeats(&self) -> usize {
        if self.time < SLOW {
            REPEATS.0
        } else {
            REPEATS.1
        }
    }
}

/// How often to run an input in one process to see a failure again, if once is not enough.
pub fn runs_to_reproduce(failure: &Failure) -> Option<u64> {
    failure.runs_needed().map(with_margin)
}

/// The runs that a failure has taken depend on when memory happened to be measured, so there is room for more.
fn with_margin(runs: u64) -> u64 {
    runs.saturating_mul(2)
}

/// Runs one input up to so many `times` in the target's present process, and gives the outcome of the last
/// batch with the reports of all.
pub(crate) fn run_many_times(
    executor: &mut dyn Executor,
    input: &[u8],
    times: u64,
    mode: Mode,
    watcher: &dyn Watcher,
) -> Result<Outcome> {
    let (mut batch, mut left, mut reports) = (Batch::default(), times.max(1), Vec::new());
    while (batch.len() as u64) < left && !batch.is_full() {
        batch.push(input);
    }
    loop {
        batch.truncate(left.min(batch.len() as u64) as usize);
        let mut outcome = executor.run(&batch, 0, mode, watcher)?;
        reports.append(&mut outcome.reports);
        left -= outcome.reached as u64;
        if left == 0 || !matches!(outcome.ending, Ending::Returned) {
            return Ok(Outcome { reports, ..outcome });
        }
        if watcher.is_cancelled() {
            let ending = Ending::Cancelled;
            return Ok(Outcome {
                reports,
                ending,
                ..outcome
            });
        }
    }
}

/// Runs inputs in the target's present process, and gives the hits or the failure of each. The list ends early if the
/// watcher cancels the runs.
pub(crate) fn measure(
    executor: &mut dyn Executor,
    inputs: &[impl AsRef<[u8]>],
    watcher: &dyn Watcher,
) -> Result<Vec<std::result::Result<Vec<Hit>, Failure>>> {
    let (mut all, mut batch) = (Vec::new(), Batch::default());
    while all.len() < inputs.len() && !watcher.is_cancelled() {
        let first = all.len();
        batch.clear();
        while batch.len() < MAX_MEASURED && first + batch.len() < inputs.len() && !batch.is_full() {
            batch.push(inputs[first + batch.len()].as_ref());
        }
        let outcome = executor.run(&batch, 0, Mode::AllCoverage, watcher)?;
        all.resize(first + outcome.reached, Ok(Vec::new()));
        for report in outcome
            .reports
            .into_iter()
            .filter(|report| report.index < outcome.reached)
        {
            all[first + report.index] = Ok(report.hits);
        }
        match outcome.ending {
            Ending::Failed(failure) => all[first + outcome.reached - 1] = Err(failure),
            Ending::Cancelled => all.truncate(first + outcome.reached.saturating_sub(1)),
            Ending::Returned | Ending::Matched => {}
        }
    }
    Ok(all)
}

/// Cancels runs once a flag is set, or after a deadline.
#[derive(Clone, Copy)]
pub(crate) struct Deadline<'a> {
    pub(crate) interrupted: &'a AtomicBool,
    pub(crate) end: Instant,
}

impl Watcher for Deadline<'_> {
    fn is_cancelled(&self) -> bool {
        self.interrupted.load(Relaxed) || Instant::now() > self.end
    }
}

/// Whether a command ended as a shell does when it cannot find or execute a program.
pub(crate) fn is_start_failure(exit: Option<ExitStatus>) -> bool {
    matches!(exit.and_then(|exit| exit.code()), Some(126 | 127))
}

/// Fails if a command ends with status 126 or 127 on the empty input, on another of one line, and on each of
/// some `samples`. A program that runs its input as a script ends so on only some inputs.
pub(crate) fn require_start<'a>(
    target: &JudgedTarget,
    samples: impl IntoIterator<Item = &'a [u8]>,
    watcher: &dyn Watcher,
) -> Result<()> {
    if target.has_agent() {
        return Ok(());
    }
    let (mut executor, mut last) = (target.executor(Output::Show)?, None);
    let samples = samples.into_iter().take(MAX_START_SAMPLES);
    for input in [&b""[..], b"0\n"].into_iter().chain(samples) {
        last = Run::alone(&mut *executor, input, watcher)?.filter(|run| is_start_failure(run.exit));
        if last.is_none() {
            return Ok(());
        }
    }
    let Run { exit, output, .. } = last.expect("there were inputs");
    let output = String::from_utf8_lossy(&output);
    let mut lines: Vec<&str> = output
        .trim_end()
        .lines()
        .rev()
        .take(MAX_SHOWN_LINES)
        .collect();
    lines.reverse();
    Err(Error::CannotStart {
        status: exit.and_then(|exit| exit.code()).unwrap_or_default(),
        output: lines.iter().map(|line| format!("\n{line:.400}")).collect(),
    })
}

/// An executor for each thread of the current rayon pool.
pub(crate) struct Pool(Vec<Box<dyn Executor>>);

impl Pool {
    pub(crate) fn new(target: &JudgedTarget, output: Output) -> Result<Self> {
        let executors = (0..rayon::current_num_threads()).map(|_| target.executor(output));
        executors.collect::<Result<_>>().map(Self)
    }

    /// Does some numbered jobs, which are begun in order, and gives their results in that order. The first error
    /// leaves the remaining jobs undone.
    pub(crate) fn share<T: Send>(
        &mut self,
        jobs: usize,
        work: impl Fn(&mut dyn Executor, usize) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        self.share_with(jobs, || (), |executor, (), job| work(executor, job))
    }

    /// As [`Self::share`], with a state that each thread makes for itself and keeps between its jobs.
    pub(crate) fn share_with<S, T: Send>(
        &mut self,
        jobs: usize,
        new_state: impl Fn() -> S + Sync,
        work: impl Fn(&mut dyn Executor, &mut S, usize) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let next = AtomicUsize::new(0);
        let take = || Some(next.fetch_add(1, Relaxed)).filter(|&job| job < jobs);
        let serve = |executor: &mut Box<dyn Executor>| {
            let mut state = new_state();
            let done = std::iter::from_fn(take)
                .map(|job| Ok((job, work(&mut **executor, &mut state, job)?)));
            let done: Result<Vec<_>> = done.collect();
            done.inspect_err(|_| next.store(jobs, Relaxed))
        };
        let shares: Vec<_> = self.0.par_iter_mut().map(serve).collect::<Result<_>>()?;
        let mut done: Vec<(usize, T)> = shares.into_iter().flatten().collect();
        done.sort_unstable_by_key(|&(job, _)| job);
        Ok(done.into_iter().map(|(_, result)| result).collect())
    }
}
