//! From a failed run to a small reproducer: save it, run it again alone, and shrink it while it fails
//! in the same way. Later failures at an assertion are shrunk too, to see whether they have another cause.

use std::time::{Duration, Instant};

use pleach_executor::Failure;
use rustc_hash::FxHashSet;

use super::reproducing::{Checked, OVERTIME, check, shrink};
use crate::context::{Context, parse_limits};
use crate::crashes::{Cause, Evidence, Recorded, is_assertion};
use crate::error::Result;
use crate::events::Event;

/// How long a reproducer is shrunk for.
const SHRINK_TIME: Duration = Duration::from_secs(10);

/// The reproducer of a hang or of a lack of memory, whose every run is slow, waits while shrinking has had over this share of a view's time.
const SHRINKING_SHARE: f64 = 0.15;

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

/// Saves this worker's failures, and then checks every input that waits for that, whoever found it. If there is time, it then
/// shrinks one reproducer that has had to wait, and looks into one more cause.
pub(super) fn process(context: &mut Context) -> Result<()> {
    check_suspects(context)?;
    let is_waiting = !context.failures.unshrunk.is_empty();
    if is_waiting && has_time_to_shrink(context) && context.shared.is_searching() {
        shrink_waiting(context, SHRINK_TIME)?;
        check_suspects(context)?;
    }
    look_into_cause(context)
}

/// Processes the last failures, and shares a little more time among the reproducers that still wait to be shrunk.
pub(super) fn finish(context: &mut Context) -> Result<()> {
    check_suspects(context)?;
    let began = Instant::now();
    while let waiting @ 1.. = context.failures.unshrunk.len()
        && let Some(left) = OVERTIME.checked_sub(began.elapsed())
    {
        shrink_waiting(context, left / waiting as u32)?;
    }
    check_suspects(context)
}

fn has_time_to_shrink(context: &Context) -> bool {
    context.failures.shrinking <= SHRINKING_SHARE * context.clock()
}

fn shrink_waiting(context: &mut Context, time: Duration) -> Result<()> {
    let Some((input, failure)) = context.failures.unshrunk.pop_front() else {
        return Ok(());
    };
    if shrink_reproducer(context, &input, &failure, time)?.is_some()
        && let Some(crash) = context.shared.local.buckets.get(&failure)
    {
        context.shared.local.reporter.send(Event::Shrunk(crash));
    }
    Ok(())
}

/// Puts a smaller input in the place of a reproducer that always fails, if one is found. The result is that input and its failure.
fn shrink_reproducer(
    context: &mut Context,
    input: &[u8],
    failure: &Failure,
    time: Duration,
) -> Result<Option<(Vec<u8>, Failure)>> {
    let (shared, began) = (context.shared.clone(), context.clock());
    let is_known = shared.options.known.has(failure);
    let time = if is_known {
        time.min(KNOWN_SHRINK_TIME)
    } else {
        time
    };
    let smaller = shrink(context, input, failure, time)?;

    // The result may have failed only through what ran before it, or have been merely slow.
    let mut shrunk = None;
    if smaller != input
        && let Some(again) = check(context, &smaller, failure, false)?
        && again.evidence == Evidence::Always
    {
        (shared.local.buckets).settle(&again.failure, &smaller, Evidence::Always)?;
        shrunk = Some((smaller, again.failure));
    }
    context.failures.shrinking += context.clock() - began;
    Ok(shrunk)
}

fn look_into_cause(context: &mut Context) -> Result<()> {
    let (shared, began) = (context.shared.clone(), context.clock());
    let passes = |edge| shared.stats.has_edge(edge);
    let has_time =
        context.failures.seeking_causes <= VARIANT_SHARE * began && shared.is_searching();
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
    context.failures.seeking_causes += context.clock() - began;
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
        let Some(checked) = check(context, &suspect.input, &suspect.failure, suspect.is_first)?
        else {
            return save(context);
        };
        // An input that fails now in one way and now in another must not be checked for ever.
        (context.runner.failures)
            .retain(|(input, other)| seen.insert((other.signature.clone(), input.clone())));
        if !crashes.settle(&checked.failure, &suspect.input, checked.evidence)? {
            continue;
        }

        // Another node has shrunk what it sends, and memory that grows over many runs has no small input. A known failure whose
        // runs are slow is not worth their time.
        let is_slow = checked.failure.kind.is_slow();
        let is_shrinkable = checked.evidence == Evidence::Always
            && suspect.is_local
            && checked.failure.runs_needed().is_none()
            && !(is_slow && shared.options.known.has(&checked.failure));
        let mut best = (suspect.input, checked.failure);
        if is_shrinkable && is_slow && !has_time_to_shrink(context) {
            context.failures.unshrunk.push_back(best.clone());
        } else if is_shrinkable {
            best = shrink_reproducer(context, &best.0, &best.1, SHRINK_TIME)?.unwrap_or(best);
            let (input, failure) = &best;
            let can_tell = !failure.hits.is_empty() || shared.views.all[0].syntax.is_some();
            if is_assertion(failure) && can_tell && !shared.options.known.has_all_like(failure) {
                (shared.variants).begin(failure, cause(context, input, failure));
            }
        }
        let crash = crashes.get(&best.1);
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
    if context.failures.examining > EXAMINING_START + EXAMINING_SHARE * began {
        return;
    }
    let cause = cause(context, &input, &failure);
    (shared.variants).offer(input, failure, cause, &|edge| shared.stats.has_edge(edge));
    context.failures.examining += match (shared.options.runs, &context.runner.coder.codec) {
        (None, _) => context.clock() - began,
        (_, None) => EXAMINING_COST,
        (_, Some(_)) => TYPED_EXAMINING_COST,
    };
}
