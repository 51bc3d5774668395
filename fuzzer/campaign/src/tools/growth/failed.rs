//! Makes a finding of a pattern on which the target fails: shrinks it, and chooses the count of its reproducer.

use pleach_executor::{CrashKind, Failure, lock};

use super::Subject;
use super::findings::{Finding, save};
use super::meter::{Cost, Meter};
use super::shrink::shrink_by_cost;
use super::trend::{Trend, explain};
use crate::crashes::Record;
use crate::error::Result;
use crate::tools::search::supersede;

/// The seconds that a failing run is expected to take at most.
const FAILING_TIME: f64 = 0.25;

/// A reproducer of an overflow has this many times the items that overflowed, so that a build with smaller frames fails too.
const OVERFLOW_MARGIN: usize = 4;

pub(super) fn failed(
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
    let smaller = shrink_by_cost(meter, subject, (count, FAILING_TIME), is_same)?;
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
            .map(|input| meter.measure(&input, FAILING_TIME))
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
