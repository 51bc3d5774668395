//! Takes a steep curve from suspicion to a finding: names its place, shrinks its pattern, measures it again, and saves a
//! reproducer.

use std::time::Duration;

use pleach_executor::{CrashKind, Failure, Output, lock};

use super::Subject;
use super::agenda::contains;
use super::curve::{
    Climbed, Curve, MIN_EXPONENT, SUSPECT_EXPONENT, TELLING_TIME, TIME_STEP, climb, point,
};
use super::findings::{Finding, save};
use super::meter::{Cost, Meter};
use super::shrink::{shrink, shrink_by_cost};
use super::trend::{self, Trend, explain};
use crate::error::Result;
use crate::oracles::JudgedTarget;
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

/// A smaller pattern must keep this part of the time, at the same length.
const KEPT_TIME: f64 = 0.6;

pub(super) fn steep(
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
    let mut failure = None;
    // The target may refuse the larger input at once.
    for count in [
        curve.count_for(NAMING_TIME, max_len).max(last.count),
        last.count,
    ] {
        let seconds =
            curve.net_time(&last) * (count as f64 / last.count as f64).powf(curve.last_exponent());
        if let Some(input) = meter.write(subject, count).filter(|_| failure.is_none()) {
            let (_, run) = run_within(meter, &input, 2.0 * curve.base.seconds + seconds / 3.0)?;
            failure = run.and_then(|run| run.failure);
        }
    }
    let failure = failure.filter(Failure::has_place);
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
