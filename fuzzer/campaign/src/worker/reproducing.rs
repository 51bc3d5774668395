//! Runs a failing input again: alone, to check it, and in smaller forms, to shrink it.

use std::time::{Duration, Instant};

use pleach_executor::{Batch, CrashKind, Ending, Failure, Mode, Watcher};
use pleach_inputs::reduce::Verdict;

use crate::codec::Coder;
use crate::context::{Context, parse_limits};
use crate::crashes::Evidence;
use crate::error::Result;
use crate::state::Shared;
use crate::trial::Run;

/// How long a reproducer may be shrunk for past the end of the campaign.
pub(super) const OVERTIME: Duration = Duration::from_secs(3);

/// How often an input is run alone to check it, unless those runs have already taken [`CHECK_TIME`] or one has hung again.
const CHECK_RUNS: usize = 3;
const CHECK_TIME: Duration = Duration::from_secs(1);

/// Waits for runs even when the search has stopped, so that a late crash is checked and shrunk too.
struct Overtime<'a> {
    shared: &'a Shared,
    deadline: Option<Instant>,
    /// The signatures of the hangs that a run counts as, once it is stuck in the same place.
    hangs: Vec<String>,
}

impl Watcher for Overtime<'_> {
    fn is_cancelled(&self) -> bool {
        let since_end = self
            .shared
            .options
            .pause
            .as_ref()
            .and_then(|pause| pause.since_end());
        let is_late = |end| Instant::now() > end || since_end > Some(OVERTIME);
        self.shared.is_interrupted() || self.deadline.is_some_and(is_late)
    }

    fn known_hangs(&self) -> Vec<String> {
        self.hangs.clone()
    }
}

/// What running an input alone has shown.
pub(super) struct Checked {
    /// [`Evidence::Reported`] if it never failed as expected.
    pub(super) evidence: Evidence,
    /// The expected failure, as the last such run gave it.
    pub(super) failure: Failure,
}

/// Runs an input in fresh processes. Unless it is `thorough`, the first run that does not fail as
/// `expected` is the last. There is no result if the campaign is interrupted meanwhile.
pub(super) fn check(
    context: &mut Context,
    input: &[u8],
    expected: &Failure,
    thorough: bool,
) -> Result<Option<Checked>> {
    // A hang that the user knows is not waited out again.
    let is_known_hang =
        expected.kind == CrashKind::Timeout && context.shared.options.known.has(expected);
    let watcher = Overtime {
        shared: &context.shared,
        deadline: None,
        hangs: Vec::from_iter(is_known_hang.then(|| expected.signature.clone())),
    };
    let (began, mut failure) = (Instant::now(), expected.clone());
    let (mut runs, mut failed) = (0, 0);
    let is_shown = |failed| failed > 0 && expected.kind == CrashKind::Timeout;
    while runs < CHECK_RUNS
        && !is_shown(failed)
        && began.elapsed() < CHECK_TIME
        && (thorough || failed == runs)
    {
        let executor = &mut *context.runner.executor;
        let Some(run) = Run::repeated(executor, input, expected.runs_needed(), &watcher)? else {
            return Ok(None);
        };
        runs += 1;
        match run.failure {
            Some(same) if context.shared.options.known.are_alike(&same, expected) => {
                (failure, failed) = (same, failed + 1)
            }
            Some(other) => context.runner.failures.push((input.to_vec(), other)),
            None => {}
        }
    }
    let evidence = match failed {
        0 => Evidence::Reported,
        _ if failed < runs => Evidence::Sometimes,
        _ => Evidence::Always,
    };
    Ok(Some(Checked { evidence, failure }))
}

/// The smallest input found within some `time` that fails alike.
pub(super) fn shrink(
    context: &mut Context,
    input: &[u8],
    failure: &Failure,
    time: Duration,
) -> Result<Vec<u8>> {
    let Context {
        shared,
        runner,
        reducer,
        ..
    } = context;
    let left = shared.options.time.map_or(time, |whole| {
        (whole.saturating_sub(shared.elapsed()) / 4).max(OVERTIME)
    });
    let watcher = Overtime {
        shared,
        deadline: Some(Instant::now() + left.min(time)),
        hangs: shared.known_hangs(),
    };

    // An input that is ASCII stays so, if the harness is to get no other.
    let coder = Coder {
        only_ascii: runner.coder.only_ascii && runner.coder.wrap(input) == input,
        ..Coder::default()
    };
    let (mut fault, mut batch) = (None, Batch::default());
    let mut judge = |inputs: &[Vec<u8>]| {
        batch.clear();
        inputs
            .iter()
            .for_each(|input| batch.push(&coder.wrap(input)));
        let mut next = 0;
        while next < batch.len() && !watcher.is_cancelled() {
            let outcome = match runner
                .executor
                .run(&batch, next, Mode::NoCoverage, &watcher)
            {
                Ok(outcome) => outcome,
                Err(error) => {
                    fault = Some(error);
                    return Verdict::Stop;
                }
            };
            next = outcome.reached;
            match outcome.ending {
                Ending::Failed(same) if shared.options.known.are_alike(&same, failure) => {
                    return Verdict::Keeps(next - 1);
                }
                Ending::Failed(other) => {
                    runner.failures.push((batch.get(next - 1).to_vec(), other))
                }
                _ => {}
            }
        }
        if next < batch.len() {
            Verdict::Stop
        } else {
            Verdict::Loses
        }
    };
    reducer.limits = parse_limits(input.len());
    let smaller = reducer.reduce(input.to_vec(), 1, &mut judge);
    fault.map_or_else(|| Ok(coder.wrap(&smaller)), |error| Err(error.into()))
}
