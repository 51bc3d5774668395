//! From a failed run to a small reproducer: save it, run it again alone, and shrink it while it fails
//! in the same way.

use std::time::{Duration, Instant};

use pleach_executor::{Batch, Ending, Failure, Mode, Watcher};
use pleach_inputs::reduce::{self, Verdict};
use rustc_hash::FxHashSet;

use crate::codec::Coder;
use crate::context::Context;
use crate::crashes::Evidence;
use crate::error::Result;
use crate::events::Event;
use crate::state::Shared;
use crate::trial::Run;

/// How long a crash is shrunk for, and for how long past the end of the campaign.
const SHRINK_TIME: Duration = Duration::from_secs(10);
const OVERTIME: Duration = Duration::from_secs(3);

/// How often an input is run alone to check it, unless those runs have already taken [`CHECK_TIME`].
const CHECK_RUNS: usize = 3;
const CHECK_TIME: Duration = Duration::from_secs(1);

/// Waits for runs even when the search has stopped, so that a late crash is checked and shrunk too.
struct Overtime<'a> {
    shared: &'a Shared,
    deadline: Option<Instant>,
    /// Whether a run that is stuck where one hung before counts as that hang.
    ends_known_hangs: bool,
}

impl Watcher for Overtime<'_> {
    fn is_cancelled(&self) -> bool {
        self.shared.is_interrupted() || self.deadline.is_some_and(|end| Instant::now() > end)
    }

    fn known_hangs(&self) -> Vec<String> {
        if self.ends_known_hangs {
            self.shared.known_hangs()
        } else {
            Vec::new()
        }
    }
}

/// What running an input alone has shown.
struct Checked {
    /// [`Evidence::Reported`] if it never failed as expected.
    evidence: Evidence,
    /// The expected failure, as the last such run gave it.
    failure: Failure,
}

/// Saves this worker's failures, and then checks every input that waits for that, whoever found it.
pub(super) fn process(context: &mut Context) -> Result<()> {
    let shared = context.shared.clone();
    let crashes = &shared.local.buckets;
    let mut seen = FxHashSet::default();
    loop {
        save(context)?;
        let Some(suspect) = crashes.next_suspect() else {
            return Ok(());
        };
        seen.insert((suspect.failure.signature.clone(), suspect.input.clone()));
        let Some(mut checked) = check(context, &suspect.input, &suspect.failure, suspect.is_first)?
        else {
            return save(context);
        };
        // An input that fails now in one way and now in another must not be checked for ever.
        (context.runner.failures)
            .retain(|(input, other)| seen.insert((other.signature.clone(), input.clone())));
        if !crashes.settle(&checked.failure, &suspect.input, checked.evidence)? {
            continue;
        }

        // Another node has shrunk what it sends, and memory that grows over many runs has no small input.
        let is_shrinkable = suspect.is_local && checked.failure.runs_needed().is_none();
        if checked.evidence == Evidence::Always && is_shrinkable {
            let smaller = shrink(context, &suspect.input, &checked.failure)?;
            // The result may have failed only through what ran before it, or have been merely slow.
            if smaller != suspect.input
                && let Some(again) = check(context, &smaller, &checked.failure, false)?
                && again.evidence == Evidence::Always
            {
                checked = again;
                crashes.settle(&checked.failure, &smaller, Evidence::Always)?;
            }
        }
        let crash = crashes.get(&checked.failure.signature);
        crash
            .into_iter()
            .for_each(|it| shared.local.reporter.send(Event::Crash(it)));
    }
}

/// Puts the failures of the runs so far in their buckets, which saves those that are needed.
pub(super) fn save(context: &mut Context) -> Result<()> {
    for (input, failure) in std::mem::take(&mut context.runner.failures) {
        if context.shared.local.buckets.record(&failure, &input)?
            && context.shared.options.stop_on_crash
        {
            context.shared.stop();
        }
    }
    Ok(())
}

/// Runs an input in fresh processes. Unless it is `thorough`, the first run that does not fail as
/// `expected` is the last. There is no result if the campaign is interrupted meanwhile.
fn check(
    context: &mut Context,
    input: &[u8],
    expected: &Failure,
    thorough: bool,
) -> Result<Option<Checked>> {
    let watcher = Overtime {
        shared: &context.shared,
        deadline: None,
        ends_known_hangs: false,
    };
    let (began, mut failure) = (Instant::now(), expected.clone());
    let (mut runs, mut failed) = (0, 0);
    while runs < CHECK_RUNS && began.elapsed() < CHECK_TIME && (thorough || failed == runs) {
        let executor = &mut *context.runner.executor;
        let Some(run) = Run::repeated(executor, input, expected.runs_needed(), &watcher)? else {
            return Ok(None);
        };
        runs += 1;
        match run.failure {
            Some(same) if same.signature == expected.signature => {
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

/// The smallest input found in time that fails with the same signature.
fn shrink(context: &mut Context, input: &[u8], failure: &Failure) -> Result<Vec<u8>> {
    let Context {
        shared,
        runner,
        grammar,
        ..
    } = context;
    let left = shared.options.time.map_or(SHRINK_TIME, |time| {
        (time.saturating_sub(shared.elapsed()) / 4).max(OVERTIME)
    });
    let watcher = Overtime {
        shared,
        deadline: Some(Instant::now() + left.min(SHRINK_TIME)),
        ends_known_hangs: true,
    };

    // The grammar guides shrinking only if the input is exactly what the codec makes of its text.
    let text = shared.coder.decode(input);
    let coder = if shared.coder.encode(&text) == input {
        shared.coder.clone()
    } else {
        Coder::default()
    };
    let (mut fault, mut batch) = (None, Batch::default());
    let mut judge = |inputs: &[Vec<u8>]| {
        batch.clear();
        inputs
            .iter()
            .for_each(|input| batch.push(&coder.encode(input)));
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
                Ending::Failed(same) if same.signature == failure.signature => {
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
    let trees = grammar.as_mut().map(|grammar| {
        grammar.limit_parser(input.len());
        (&mut grammar.parser, &mut grammar.mutator)
    });
    let smaller = reduce::fully(coder.decode(input).into_owned(), trees, 1, &mut judge);
    fault.map_or_else(
        || Ok(coder.encode(&smaller).into_owned()),
        |error| Err(error.into()),
    )
}
