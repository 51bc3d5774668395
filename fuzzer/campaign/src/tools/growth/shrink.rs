//! Shrinks a pattern, by any test or by what its runs cost.

use std::time::{Duration, Instant};

use pleach_executor::Watcher;

use super::Subject;
use super::meter::{Cost, Meter};
use crate::error::Result;

/// How long one pattern is shrunk for.
const SHRINKING_TIME: Duration = Duration::from_millis(500);

/// A pattern that is slow with fewer items than this may be exponential.
const MAX_EXPONENTIAL_COUNT: usize = 128;

/// Shrinks a pattern for as long as `keeps` holds. A pattern of the grammar stays within it.
pub(super) fn shrink(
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
pub(super) fn shrink_by_cost(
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
