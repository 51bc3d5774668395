//! Runs of one input each, alone in a fresh process, so that nothing depends on what ran before.

use std::process::ExitStatus;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use rayon::prelude::*;

use crate::crash::{Complaint, Failure};
use crate::error::{Error, Result};
use crate::target::{Batch, Binary, Ending, Mode, Outcome, Target, Watcher};

/// How often an input is run to see whether it fails every time, and how often if a run is slow.
const REPEATS: (usize, usize) = (5, 2);
const SLOW: Duration = Duration::from_secs(1);

/// How many of the user's inputs a command that seems not to start is tried on, and how many lines of its
/// output the error then shows.
const MAX_START_SAMPLES: usize = 8;
const MAX_SHOWN_LINES: usize = 5;

/// How one run went.
pub(crate) struct Run {
    pub(crate) failure: Option<Failure>,
    /// See [`Target::exit`].
    pub(crate) exit: Option<ExitStatus>,
    pub(crate) output: Vec<u8>,
    /// What tells the failure from others, if its signature does not.
    pub(crate) complaint: Option<Complaint>,
    pub(crate) time: Duration,
}

impl Run {
    /// There is no result if the watcher calls the run off.
    pub(crate) fn alone(
        target: &mut Target,
        input: &[u8],
        watcher: &dyn Watcher,
    ) -> Result<Option<Self>> {
        Self::repeated(target, input, None, watcher)
    }

    /// The same, for a failure that takes about `runs` runs in one process, as [`Failure::runs_needed`] says.
    pub(crate) fn repeated(
        target: &mut Target,
        input: &[u8],
        runs: Option<u64>,
        watcher: &dyn Watcher,
    ) -> Result<Option<Self>> {
        if watcher.calls_off() {
            return Ok(None);
        }
        let began = Instant::now();
        target.restart();
        let times = runs.map_or(1, with_margin);
        let failure = match run_many_times(target, input, times, Mode::Plain, watcher)?.ending {
            Ending::Abandoned => return Ok(None),
            Ending::Failed(failure) => Some(failure),
            Ending::Returned | Ending::Matched => None,
        };
        Ok(Some(Self {
            complaint: (failure.as_ref())
                .and_then(|failure| Complaint::of(failure, target.errors())),
            failure,
            exit: target.exit(),
            output: target.output(),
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
    target: &mut Target,
    input: &[u8],
    times: u64,
    mode: Mode,
    watcher: &dyn Watcher,
) -> Result<Outcome> {
    let (mut batch, mut left, mut reports) = (Batch::new(false), times.max(1), Vec::new());
    while (batch.len() as u64) < left && !batch.is_full() {
        batch.push_exactly(input);
    }
    loop {
        batch.truncate(left.min(batch.len() as u64) as usize);
        let mut outcome = target.run(&batch, 0, mode, watcher)?;
        reports.append(&mut outcome.reports);
        left -= outcome.reached as u64;
        if left == 0 || !matches!(outcome.ending, Ending::Returned) {
            return Ok(Outcome { reports, ..outcome });
        }
        if watcher.calls_off() {
            let ending = Ending::Abandoned;
            return Ok(Outcome {
                reports,
                ending,
                ..outcome
            });
        }
    }
}

/// Whether a command ended as a shell does when it cannot find or execute a program.
pub(crate) fn is_start_failure(exit: Option<ExitStatus>) -> bool {
    matches!(exit.and_then(|exit| exit.code()), Some(126 | 127))
}

/// Fails if a command ends with status 126 or 127 on the empty input, on another of one line, and on each of
/// some `samples`. A program that runs its input as a script ends so on only some inputs.
pub(crate) fn require_start<'a>(
    binary: &Arc<Binary>,
    samples: impl IntoIterator<Item = &'a [u8]>,
    watcher: &dyn Watcher,
) -> Result<()> {
    if binary.has_agent() {
        return Ok(());
    }
    let (mut target, mut last) = (Target::new(binary.clone(), true)?, None);
    let samples = samples.into_iter().take(MAX_START_SAMPLES);
    for input in [&b""[..], b"0\n"].into_iter().chain(samples) {
        last = Run::alone(&mut target, input, watcher)?.filter(|run| is_start_failure(run.exit));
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

/// A target for each worker.
pub(crate) struct Crew(Vec<Target>);

impl Crew {
    /// With `verbose`, all that the target prints is kept.
    pub(crate) fn new(binary: &Arc<Binary>, verbose: bool) -> Result<Self> {
        let targets =
            (0..rayon::current_num_threads()).map(|_| Target::new(binary.clone(), verbose));
        targets.collect::<Result<_>>().map(Self)
    }

    /// Does some numbered jobs, which are begun in order, and gives their results in that order.
    pub(crate) fn share<T: Send>(
        &mut self,
        jobs: usize,
        work: impl Fn(&mut Target, usize) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let next = AtomicUsize::new(0);
        let take = || Some(next.fetch_add(1, Relaxed)).filter(|&job| job < jobs);
        let serve = |target: &mut Target| {
            let done = std::iter::from_fn(take).map(|job| Ok((job, work(target, job)?)));
            let done: Result<Vec<_>> = done.collect();
            done.inspect_err(|_| next.store(jobs, Relaxed))
        };
        let shares: Vec<_> = self.0.par_iter_mut().map(serve).collect::<Result<_>>()?;
        let mut done: Vec<(usize, T)> = shares.into_iter().flatten().collect();
        done.sort_unstable_by_key(|&(job, _)| job);
        Ok(done.into_iter().map(|(_, result)| result).collect())
    }
}
