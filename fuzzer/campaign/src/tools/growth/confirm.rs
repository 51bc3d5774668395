//! Takes a pattern from suspicion to a finding: names its place, shrinks it, measures it again, and saves a reproducer.

use std::time::{Duration, Instant};

use pleach_executor::{CrashKind, Failure, Output, Watcher, lock};

use super::Subject;
use super::agenda::{Candidate, contains};
use super::curve::{
    Climbed, Curve, MIN_EXPONENT, SUSPECT_EXPONENT, TELLING_TIME, TIME_STEP, climb, point,
};
use super::findings::Finding;
use super::meter::{Cost, Meter};
use super::trend::{self, Trend};
use crate::crashes::{Evidence, Record, Setup};
use crate::error::Result;
use crate::oracles::JudgedTarget;
use crate::tools::search::supersede;
use crate::trial::Run;

pub(super) const SUPERLINEAR: &str = "superlinear";

/// The seconds that the longest confirming run should take. A curve whose exponent is below `PLAIN_EXPONENT` must get that
/// far, since on short runs the caches can make a linear cost look so.
const CONFIRMING_TIME: f64 = 0.25;
const PLAIN_EXPONENT: f64 = 1.7;

/// A target that is slow to start needs longer runs, of up to this many seconds.
const MAX_CONFIRMING_TIME: f64 = 1.5;

/// How many sizes confirm a curve, and how often each but the largest is run. The quickest run counts.
const CONFIRMING_SIZES: i32 = 4;
const CONFIRMING_RUNS: usize = 2;

/// The seconds that a reproducer should take, and those for which it is run to see that it is slow.
const REPRODUCER_TIME: f64 = 10.0;
const SLOW_TIME: f64 = 0.5;

/// The seconds of the run whose stack is sampled, to name the slow function.
const NAMING_TIME: f64 = 0.4;

/// How long one pattern is shrunk for.
const SHRINKING_TIME: Duration = Duration::from_millis(500);

/// A pattern that is slow with fewer items than this may be exponential.
const MAX_EXPONENTIAL_COUNT: usize = 128;

/// A smaller pattern must keep this part of the time, at the same length.
const KEPT_TIME: f64 = 0.6;

/// A reproducer of an overflow has this many times the items that overflowed, so that a build with smaller frames fails too.
const OVERFLOW_MARGIN: usize = 4;

pub(super) fn examine(meter: &mut Meter, candidate: &Candidate) -> Result<Option<Finding>> {
    let Candidate {
        subject,
        trend,
        is_fresh,
    } = candidate;
    let climbed = match trend.failure.clone() {
        Some((count, failure)) => Climbed::Failed { count, failure },
        None => climb(meter, subject, *is_fresh)?,
    };
    match climbed {
        Climbed::Nothing => Ok(None),
        Climbed::Steep(curve) => steep(meter, subject, trend, &curve),
        Climbed::Failed { count, failure } => failed(meter, subject, trend, count, failure),
    }
}

/// Tells the agenda of the edges of a shrunk pattern. Without coverage they would be those of the pattern before.
fn explain(meter: &mut Meter, subject: &Subject, is_slow: bool) -> Result<()> {
    if let Some(mut trend) = trend::screen(meter, subject)? {
        trend.accelerating.retain(|_| is_slow);
        lock(&meter.shared.agenda).explain(&trend);
    }
    Ok(())
}

/// Shrinks a pattern for as long as `keeps` holds. A pattern of the grammar stays within it.
fn shrink(
    meter: &mut Meter,
    subject: &Subject,
    keeps: impl Fn(&mut Meter, &Subject) -> Result<bool>,
) -> Result<Subject> {
    let (end, is_valid, mut error) = (
        Instant::now() + SHRINKING_TIME,
        meter.is_valid(&subject.pattern),
        None,
    );
    let with = |pattern| Subject {
        pattern,
        frame: subject.frame.clone(),
    };
    let pattern = subject.pattern.clone().shrink(&mut |pattern| {
        (Instant::now() < end && !meter.shared.deadline.is_cancelled()).then_some(())?;
        if is_valid && !meter.is_valid(pattern) {
            return Some(false);
        }
        keeps(meter, &with(pattern.clone()))
            .map_err(|it| error = Some(it))
            .ok()
    });
    error.map_or(Ok(with(pattern)), Err)
}

/// Shrinks a pattern for as long as `keeps` holds for its cost at the length of `count` items, which should take some `seconds`.
fn shrink_by_cost(
    meter: &mut Meter,
    subject: &Subject,
    (count, seconds): (usize, f64),
    keeps: impl Fn(&Cost) -> bool,
) -> Result<Subject> {
    let repeated_len = count * subject.pattern.unit().len();
    // With a cost that doubles for each item, a few more items would never end.
    let most = if count < MAX_EXPONENTIAL_COUNT {
        count
    } else {
        2 * count
    };
    shrink(meter, subject, |meter, smaller| {
        let input = meter.write(
            smaller,
            (repeated_len / smaller.pattern.unit().len()).clamp(1, most),
        );
        Ok(input
            .map(|input| meter.measure(&input, seconds))
            .transpose()?
            .as_ref()
            .is_some_and(&keeps))
    })
}

fn steep(
    meter: &mut Meter,
    subject: &Subject,
    trend: &Trend,
    curve: &Curve,
) -> Result<Option<Finding>> {
    let (shared, accelerating) = (meter.shared, &trend.accelerating);
    let signature = signature(meter, subject, curve)?;
    if !shared.findings.claim(&signature, accelerating) {
        lock(&shared.agenda).explain(trend);
        return Ok(None);
    }

    let last = curve.last();
    let is_as_slow = |cost: &Cost| matches!(cost, Cost::Measured(it) if it.time.as_secs_f64() - curve.base.seconds >= KEPT_TIME * curve.net_time(&last));
    // A test by coverage takes microseconds, so it does most of the shrinking.
    let smaller = shrink(meter, subject, |meter, smaller| {
        let screened = (!accelerating.is_empty())
            .then(|| trend::screen(meter, smaller))
            .transpose()?;
        Ok(screened
            .flatten()
            .is_some_and(|it| contains(&it.accelerating, accelerating)))
    })?;
    let smaller = shrink_by_cost(meter, &smaller, (last.count, last.seconds), is_as_slow)?;
    let mut confirmed = None;
    if let Climbed::Steep(curve) = climb(meter, &smaller, true)? {
        confirmed = confirm(meter, &smaller, curve)?.map(|curve| (&smaller, curve));
    }
    if confirmed.is_none() {
        confirmed = confirm(meter, subject, curve.clone())?.map(|curve| (subject, curve));
    }
    let Some((subject, curve)) = confirmed else {
        shared.findings.release(&signature, accelerating);
        return Ok(None);
    };
    explain(meter, subject, true)?;

    let (count, input, limited, seen) = slow_input(meter, subject, &curve)?;
    let exponent = curve.exponent(&curve.points);
    let failure = Failure::new(
        CrashKind::Named(SUPERLINEAR),
        signature,
        subject.pattern.to_string(),
    );
    let mut finding = save(meter, subject, count, &input, (&limited, &seen))?;
    finding.known = shared.options.search.known.has(&failure);
    (finding.exponent, finding.memory_exponent) = (Some(exponent), curve.memory_exponent());
    Ok(Some(Finding {
        failure,
        points: curve.points,
        ..finding
    }))
}

/// How an input fails in a fresh process under a limit of some `seconds`, and the target with that limit.
fn run_within(meter: &Meter, input: &[u8], seconds: f64) -> Result<(JudgedTarget, Option<Run>)> {
    let limited = meter
        .shared
        .with_time_limit(Duration::from_secs_f64((seconds * 1e3).ceil() / 1e3));
    let run = Run::alone(
        &mut *limited.executor(Output::Discard)?,
        input,
        meter.shared.deadline.interrupted,
    )?;
    Ok((limited, run))
}

/// The function in which a pattern spends its time or, if the stack cannot be read, the pattern's rule.
fn signature(meter: &mut Meter, subject: &Subject, curve: &Curve) -> Result<String> {
    let (last, max_len) = (curve.last(), meter.shared.options.max_len);
    let count = curve.count_for(NAMING_TIME, max_len).max(last.count);
    let seconds =
        curve.net_time(&last) * (count as f64 / last.count as f64).powf(curve.last_exponent());
    let run = match meter.write(subject, count) {
        Some(input) => run_within(meter, &input, 2.0 * curve.base.seconds + seconds / 3.0)?.1,
        None => None,
    };
    let failure = run.and_then(|run| run.failure).filter(Failure::has_place);
    let place = failure
        .as_ref()
        .and_then(|it| it.signature.strip_prefix("timeout"));
    Ok(match (place, &subject.pattern.rule) {
        (Some(place), _) => format!("{SUPERLINEAR}{place}"),
        (None, Some(rule)) => format!("{SUPERLINEAR} in the rule {rule}"),
        (None, None) => SUPERLINEAR.to_owned(),
    })
}

/// Measures a steep curve again in a fresh process, up to a longer time. Every step must be steep.
fn confirm(meter: &mut Meter, subject: &Subject, rough: Curve) -> Result<Option<Curve>> {
    let seconds = CONFIRMING_TIME
        .max(100.0 * rough.noise())
        .min(MAX_CONFIRMING_TIME);
    let top = rough.count_for(seconds, meter.shared.options.max_len);
    let ratio = TIME_STEP.powf(1.0 / rough.last_exponent()).min(2.0);
    let mut counts = vec![1];
    for step in (0..CONFIRMING_SIZES).rev() {
        let count = (top as f64 / ratio.powi(step)) as usize;
        counts.push(
            count
                .min(top.saturating_sub(step as usize))
                .max(counts[counts.len() - 1] + 1),
        );
    }

    meter.restart();
    let mut points = Vec::new();
    for count in counts {
        let runs = (0..if count < top { CONFIRMING_RUNS } else { 1 })
            .map(|_| point(meter, subject, count, seconds))
            .collect::<Result<Vec<_>>>()?;
        let Some(quickest) = runs
            .into_iter()
            .flatten()
            .min_by(|one, other| one.seconds.total_cmp(&other.seconds))
        else {
            return Ok(None);
        };
        points.push(quickest);
    }
    let curve = Curve {
        base: points.remove(0),
        points,
    };
    let (exponent, time) = (curve.exponent(&curve.points), curve.net_time(&curve.last()));
    let is_plain =
        exponent >= PLAIN_EXPONENT && time >= (TELLING_TIME / 4.0).max(16.0 * curve.noise());
    let is_long = exponent >= MIN_EXPONENT && time >= 0.6 * CONFIRMING_TIME;
    let are_all_steep = curve
        .points
        .windows(2)
        .all(|pair| curve.exponent(pair) >= SUSPECT_EXPONENT);
    Ok(((is_plain || is_long) && are_all_steep).then_some(curve))
}

/// A plainly slow input: its count, its bytes, a target with a limit that it passes, and how it fails there.
fn slow_input(
    meter: &mut Meter,
    subject: &Subject,
    curve: &Curve,
) -> Result<(usize, Vec<u8>, JudgedTarget, Failure)> {
    let (last, timeout) = (
        curve.last(),
        Failure::new(CrashKind::Timeout, "timeout", ""),
    );
    let count = curve.count_for(REPRODUCER_TIME, meter.shared.options.max_len);
    let mut slowest = (
        last.count,
        meter.write(subject, last.count).unwrap_or_default(),
        last.seconds,
    );
    if let Some(input) = meter.write(subject, count) {
        match run_within(
            meter,
            &input,
            SLOW_TIME.max(2.0 * last.seconds.min(MAX_CONFIRMING_TIME)),
        )? {
            (
                limited,
                Some(Run {
                    failure: Some(failure),
                    ..
                }),
            ) if failure.kind != CrashKind::StackOverflow => {
                return Ok((count, input, limited, failure));
            }
            // The target may refuse a larger input at once.
            (_, Some(run))
                if run.failure.is_none() && run.time.as_secs_f64() > 2.0 * last.seconds =>
            {
                slowest = (count, input, run.time.as_secs_f64())
            }
            _ => {}
        }
    }
    let (count, input, seconds) = slowest;
    let limited = meter
        .shared
        .with_time_limit(Duration::from_millis((seconds * 500.0).ceil() as u64));
    Ok((count, input, limited, timeout))
}

fn failed(
    meter: &mut Meter,
    subject: &Subject,
    trend: &Trend,
    count: usize,
    failure: Failure,
) -> Result<Option<Finding>> {
    let (shared, is_overflow) = (meter.shared, failure.kind == CrashKind::StackOverflow);
    let Some(input) = meter
        .write(subject, count)
        .filter(|_| shared.findings.claim(&failure.signature, &[]))
    else {
        lock(&shared.agenda).explain(&Trend {
            growing: trend.growing.clone(),
            ..Trend::default()
        });
        return Ok(None);
    };
    let (target, search) = (&shared.options.target, &shared.options.search);
    let (_, is_own) = search.save(failure.kind.file_prefix(), &input)?;
    let first = save(meter, subject, count, &input, (target, &failure))?;

    let is_same = |cost: &Cost| matches!(cost, Cost::Failed(other) if search.known.are_alike(other, &failure));
    let smaller = shrink_by_cost(meter, subject, (count, CONFIRMING_TIME), is_same)?;
    let most = (shared
        .options
        .max_len
        .saturating_sub(smaller.pattern.fixed_len() + 64))
        / smaller.pattern.unit().len();
    let like = (count * subject.pattern.unit().len() / smaller.pattern.unit().len())
        .min(2 * count)
        .min(most);
    let fails = |meter: &mut Meter, count| -> Result<bool> {
        let cost = meter
            .write(&smaller, count)
            .map(|input| meter.measure(&input, CONFIRMING_TIME))
            .transpose()?;
        Ok(cost.as_ref().is_some_and(is_same))
    };
    let mut best = None;
    for count in [
        if is_overflow {
            most.min(OVERFLOW_MARGIN * like)
        } else {
            like
        },
        like,
        count,
    ] {
        if best.is_none() && fails(meter, count)? {
            best = Some(count);
        }
    }
    let Some(mut count) = best else {
        return Ok(Some(first));
    };
    // Other failures get the fewest items. Those of memory depend on when it is measured, so they keep their margin.
    let mut passing = if is_overflow || failure.kind == CrashKind::Oom {
        count
    } else {
        0
    };
    while passing + 1 < count {
        let middle = passing.midpoint(count);
        *(if fails(meter, middle)? {
            &mut count
        } else {
            &mut passing
        }) = middle;
    }

    let input = meter.write(&smaller, count).unwrap_or(input);
    let finding = save(meter, &smaller, count, &input, (target, &failure))?;
    if is_own && first.path != finding.path {
        Record::write(
            None,
            &first.path,
            &meter.write(subject, first.count).unwrap_or_default(),
        )?;
        supersede(&first.path, &finding.path)?;
    }
    if is_overflow {
        explain(meter, &smaller, false)?;
    }
    Ok(Some(finding))
}

/// Saves an input that fails on a target, with the record that `triage` needs.
fn save(
    meter: &Meter,
    subject: &Subject,
    count: usize,
    input: &[u8],
    (target, failure): (&JudgedTarget, &Failure),
) -> Result<Finding> {
    let search = &meter.shared.options.search;
    let (path, _) = search.save(failure.kind.file_prefix(), input)?;
    Setup::new(target, search.settings.clone()).note(failure, Evidence::Always, &path, input)?;
    Ok(Finding {
        failure: failure.clone(),
        pattern: subject.pattern.to_string(),
        rule: subject.pattern.rule.as_deref().map(str::to_owned),
        exponent: None,
        memory_exponent: None,
        points: Vec::new(),
        path,
        len: input.len(),
        count,
        limits: target.limits(),
        known: search.known.has(failure),
    })
}
