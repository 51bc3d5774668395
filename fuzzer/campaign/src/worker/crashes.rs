//! From a failed run to a small reproducer: save it, run it again alone, and shrink it while it fails
//! in the same way. Later failures at an assertion are shrunk too, to see whether they have another cause.

use std::time::{Duration, Instant};

use pleach_executor::{Batch, CrashKind, Ending, Failure, Mode, Watcher};
use pleach_inputs::reduce::Verdict;
use rustc_hash::FxHashSet;

use crate::codec::Coder;
use crate::context::{Context, parse_limits};
use crate::crashes::{Cause, Evidence, Recorded, is_assertion};
use crate::error::Result;
use crate::events::Event;
use crate::state::Shared;
use crate::trial::Run;

/// How long a crash is shrunk for, and for how long past the end of the campaign.
const SHRINK_TIME: Duration = Duration::from_secs(10);
const OVERTIME: Duration = Duration::from_secs(3);

/// The user has a reproducer of a known failure already.
const KNOWN_SHRINK_TIME: Duration = Duration::from_secs(1);

/// How long an input is shrunk for to see whether it has another cause, and the most of a view's time that this takes.
const VARIANT_TIME: Duration = Duration::from_secs(2);
const VARIANT_SHARE: f64 = 0.25;

/// A bucket's first failures are all examined for a further cause. Of the later ones, a few are.
const ALL_EXAMINED: u64 = 4_096;
const EXAMINED_ONCE_IN: u64 = 32;

/// Examining has this share of a view's time, and these seconds more.
const EXAMINING_SHARE: f64 = 0.05;
const EXAMINING_START: f64 = 0.2;

/// Where work is counted and not timed: the seconds that examining stands for, and examining a typed input, whose decoding takes
/// dozens of runs.
const EXAMINING_COST: f64 = 2e-5;
const TYPED_EXAMINING_COST: f64 = 2e-3;

/// How often an input is run alone to check it, unless those runs have already taken [`CHECK_TIME`].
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
struct Checked {
    /// [`Evidence::Reported`] if it never failed as expected.
    evidence: Evidence,
    /// The expected failure, as the last such run gave it.
    failure: Failure,
}

/// Saves this worker's failures, and then checks every input that waits for that, whoever found it. Then
/// looks into one more cause, and adds the time for that to `variant_time`.
pub(super) fn process(context: &mut Context, variant_time: &mut f64) -> Result<()> {
    check_suspects(context)?;
    let (shared, began) = (context.shared.clone(), context.clock());
    let passes = |edge| shared.stats.has_edge(edge);
    let has_time = *variant_time <= VARIANT_SHARE * began && shared.is_searching();
    let Some(unexplained) = has_time.then(|| shared.variants.next(&passes)).flatten() else {
        return Ok(());
    };
    let smaller = shrink(
        context,
        &unexplained.input,
        &unexplained.failure,
        VARIANT_TIME,
    )?;
    // An input that ends in the whole of a variant has only taken another way to that variant's fault.
    let known = shared
        .local
        .buckets
        .get(&unexplained.failure)
        .map(|crash| crash.variants)
        .unwrap_or_default();
    if !known
        .iter()
        .any(|it| !it.input.is_empty() && smaller.ends_with(&it.input))
        && let Some(Checked {
            evidence: Evidence::Always,
            failure,
        }) = check(context, &smaller, &unexplained.failure, false)?
        && shared
            .variants
            .settle(&failure, cause(context, &smaller, &failure), &passes)
        && let Some(crash) = shared.local.buckets.add_variant(&failure, &smaller)?
    {
        shared.local.reporter.send(Event::Variant(crash));
    }
    *variant_time += context.clock() - began;
    check_suspects(context)
}

fn cause(context: &mut Context, input: &[u8], failure: &Failure) -> Cause {
    context.reducer.limits = parse_limits(input.len());
    Cause::new(failure, context.reducer.productions(input))
}

fn check_suspects(context: &mut Context) -> Result<()> {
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
            let time = if shared.options.known.has(&checked.failure) {
                KNOWN_SHRINK_TIME
            } else {
                SHRINK_TIME
            };
            let mut smaller = shrink(context, &suspect.input, &checked.failure, time)?;
            // The result may have failed only through what ran before it, or have been merely slow.
            if smaller != suspect.input
                && let Some(again) = check(context, &smaller, &checked.failure, false)?
                && again.evidence == Evidence::Always
            {
                checked = again;
                crashes.settle(&checked.failure, &smaller, Evidence::Always)?;
            } else {
                smaller = suspect.input;
            }
            let (failure, options) = (&checked.failure, &shared.options);
            let can_tell = !failure.hits.is_empty() || shared.views.all[0].syntax.is_some();
            if is_assertion(failure) && can_tell && !options.known.has_all_like(failure) {
                shared
                    .variants
                    .begin(failure, cause(context, &smaller, failure));
            }
        }
        let crash = crashes.get(&checked.failure);
        crash
            .into_iter()
            .for_each(|it| shared.local.reporter.send(Event::Crash(it)));
    }
}

/// Puts the failures of the runs so far in their buckets, which saves those that are needed.
pub(super) fn save(context: &mut Context) -> Result<()> {
    let shared = context.shared.clone();
    for (input, failure) in std::mem::take(&mut context.runner.failures) {
        let (recorded, known) = (
            shared.local.buckets.record(&failure, &input)?,
            &shared.options.known,
        );
        let mut is_examined = true;
        match recorded {
            Recorded::New if shared.options.stop_on_crash && !known.has(&failure) => shared.stop(),
            Recorded::New | Recorded::Unsettled => {}
            Recorded::Settled(count) => {
                is_examined = count < ALL_EXAMINED || count.is_multiple_of(EXAMINED_ONCE_IN);
                // A tolerated panic has no message, so one that is known by its message alone could hide another. Every seed
                // runs in a process that no panic has touched.
                let is_told_by_place = known.has_all_like(&failure) || !known.has(&failure);
                if is_examined && is_told_by_place && shared.seeds.unrun().is_none() {
                    context.runner.executor.tolerate(&failure);
                }
            }
        }
        if is_examined && shared.variants.wants(&failure) {
            examine(context, input, failure);
        }
    }
    Ok(())
}

/// Offers a failing input as one that may have a further cause, if there is time.
fn examine(context: &mut Context, input: Vec<u8>, failure: Failure) {
    let (shared, began) = (context.shared.clone(), context.clock());
    if context.examining_time > EXAMINING_START + EXAMINING_SHARE * began {
        return;
    }
    let cause = cause(context, &input, &failure);
    (shared.variants).offer(input, failure, cause, &|edge| shared.stats.has_edge(edge));
    context.examining_time += match (shared.options.runs, &context.runner.coder.codec) {
        (None, _) => context.clock() - began,
        (_, None) => EXAMINING_COST,
        (_, Some(_)) => TYPED_EXAMINING_COST,
    };
}

/// Runs an input in fresh processes. Unless it is `thorough`, the first run that does not fail as
/// `expected` is the last. There is no result if the campaign is interrupted meanwhile.
fn check(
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
    while runs < CHECK_RUNS && began.elapsed() < CHECK_TIME && (thorough || failed == runs) {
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
fn shrink(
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
