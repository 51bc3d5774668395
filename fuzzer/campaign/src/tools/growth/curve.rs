//! Times a pattern at growing sizes, and fits exponents to the times.

use std::time::{Duration, Instant};

use pleach_executor::{Failure, Usage};
use serde::Serialize;

use super::Subject;
use super::meter::{Cost, Meter};
use crate::error::Result;

/// A cost is superlinear from this exponent up. That of n log n stays under 1.2, even with the misses of caches.
pub(super) const MIN_EXPONENT: f64 = 1.45;

/// A step of a curve with this exponent is a reason to go on to the next size.
pub(super) const SUSPECT_EXPONENT: f64 = 1.25;

/// A time in seconds that is too short to tell from noise, unless the target's fixed cost makes that longer.
const MIN_MEASURABLE: f64 = 100e-6;

/// The seconds from which a steep curve is examined, and those at which any other is given up.
pub(super) const TELLING_TIME: f64 = 0.02;
const MAX_TIME: f64 = 1.0;

/// Each size is chosen to take about this many times as long as the last.
pub(super) const TIME_STEP: f64 = 4.0;

/// A pattern that gives no reason to go on is dropped at this part of the greatest length: if it has a feature that was
/// never timed, and otherwise.
const FRESH_DIVISOR: usize = 4;
const STALE_DIVISOR: usize = 32;

/// How often a size that is too slow or too long is replaced by a smaller one.
const MAX_RETREATS: usize = 2;

/// One run.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Point {
    /// The number of items.
    pub count: usize,
    /// The length of the input.
    pub len: usize,
    /// The processor time.
    pub seconds: f64,
    /// The most bytes of memory that the process has held.
    pub memory: u64,
    #[serde(skip)]
    stack: Option<u64>,
}

/// The runs of one pattern, beside its run with a single item.
#[derive(Clone)]
pub(super) struct Curve {
    pub(super) base: Point,
    pub(super) points: Vec<Point>,
}

/// What timing has shown.
pub(super) enum Climbed {
    Nothing,
    Steep(Curve),
    Failed { count: usize, failure: Failure },
}

/// Gives a run's point or, if there is none, what it has shown instead.
pub(super) fn point(
    meter: &mut Meter,
    subject: &Subject,
    count: usize,
    expected: f64,
) -> Result<std::result::Result<Point, Climbed>> {
    let Some(input) = meter.write(subject, count) else {
        return Ok(Err(Climbed::Nothing));
    };
    Ok(match meter.measure(&input, expected)? {
        Cost::Measured(Usage {
            time,
            memory,
            stack,
        }) => Ok(Point {
            count,
            len: input.len(),
            seconds: time.as_secs_f64(),
            memory,
            stack,
        }),
        Cost::Failed(failure) => Err(Climbed::Failed { count, failure }),
        Cost::Unknown => Err(Climbed::Nothing),
    })
}

/// The slope of the line of least squares through the logarithms of some pairs.
fn slope(pairs: impl Iterator<Item = (f64, f64)> + Clone) -> f64 {
    let logarithms = pairs.map(|(x, y)| (x.ln(), y.ln()));
    let sum =
        |term: &dyn Fn(f64, f64) -> f64| logarithms.clone().map(|(x, y)| term(x, y)).sum::<f64>();
    let (count, xs, ys) = (sum(&|_, _| 1.0), sum(&|x, _| x), sum(&|_, y| y));
    (count * sum(&|x, y| x * y) - xs * ys) / (count * sum(&|x, _| x * x) - xs * xs)
}

impl Curve {
    pub(super) fn last(&self) -> Point {
        *self.points.last().unwrap_or(&self.base)
    }

    /// The least time beyond the base's that can be told from noise.
    pub(super) fn noise(&self) -> f64 {
        MIN_MEASURABLE.max(self.base.seconds / 2.0)
    }

    /// What a run took beyond the base's.
    pub(super) fn net_time(&self, point: &Point) -> f64 {
        (point.seconds - self.base.seconds).max(self.noise() / 2.0)
    }

    fn net_len(&self, point: &Point) -> f64 {
        point.len.saturating_sub(self.base.len).max(1) as f64
    }

    /// The exponent of time over some points.
    pub(super) fn exponent(&self, points: &[Point]) -> f64 {
        slope(
            points
                .iter()
                .map(|it| (self.net_len(it), self.net_time(it))),
        )
    }

    /// The exponent of memory over the last two points, if the pattern takes enough memory to tell.
    pub(super) fn memory_exponent(&self) -> Option<f64> {
        const MIN_BYTES: u64 = 4 << 20;
        let points = self.points.last_chunk::<2>()?.map(|it| {
            (
                self.net_len(&it),
                it.memory.saturating_sub(self.base.memory),
            )
        });
        (points.iter().all(|it| it.1 >= MIN_BYTES))
            .then(|| slope(points.iter().map(|&(len, bytes)| (len, bytes as f64))))
    }

    /// The exponent of the last step, and at least 1.
    pub(super) fn last_exponent(&self) -> f64 {
        self.points
            .last_chunk::<2>()
            .map_or(1.0, |pair| self.exponent(pair).max(1.0))
    }

    /// Whether the last two steps were superlinear together, and the last is so still.
    fn is_steep(&self) -> bool {
        self.points
            .last_chunk::<3>()
            .is_some_and(|it| self.exponent(it) >= MIN_EXPONENT)
            && self.last_exponent() >= SUSPECT_EXPONENT
    }

    /// The count at which a run should take some `seconds` beyond the base's, within the greatest length.
    pub(super) fn count_for(&self, seconds: f64, max_len: usize) -> usize {
        let last = self.last();
        self.scaled(
            (seconds / self.net_time(&last)).powf(1.0 / self.last_exponent()),
            max_len,
        )
    }

    /// The count whose input is some `factor` times as long as the last, or as long as it may be.
    fn scaled(&self, factor: f64, max_len: usize) -> usize {
        // With indentation, length grows faster than the count does.
        let lengths = |pair: &[Point; 2]| {
            slope(
                pair.iter()
                    .map(|it| ((it.count - 1) as f64, self.net_len(it))),
            )
        };
        let power = self.points.last_chunk().map_or(1.0, lengths).max(1.0);
        let (last, room) = (self.last(), max_len.saturating_sub(self.base.len) as f64);
        let factor = factor.min(0.98 * room / self.net_len(&last));
        1 + ((last.count - 1) as f64 * factor.powf(1.0 / power)) as usize
    }
}

/// Runs ever larger inputs of a pattern, until its curve is steep or gives no reason to go on.
pub(super) fn climb(meter: &mut Meter, subject: &Subject, is_fresh: bool) -> Result<Climbed> {
    let max_len = meter.shared.options.max_len;
    // A harness has run the pattern already, but how long a command takes to start is not known yet.
    let target = &meter.shared.options.target;
    let expected = if target.is_instrumented() {
        0.0
    } else {
        target.limits().time.as_secs_f64() / TIME_STEP
    };
    meter.start()?;
    let began = Instant::now();
    let mut curve = match point(meter, subject, 1, expected)? {
        Ok(base) => Curve {
            base,
            points: Vec::new(),
        },
        Err(other) => return Ok(other),
    };
    meter.overhead = began.elapsed();
    // Where the stack cannot be watched, only the largest input shows that it does not overflow.
    let enough_len = match (is_fresh, curve.base.stack) {
        (true, None) => max_len,
        (true, Some(_)) | (false, None) => max_len / FRESH_DIVISOR,
        (false, Some(_)) => max_len / STALE_DIVISOR,
    };
    let is_cheap = curve.noise() < 5.0 * MIN_MEASURABLE;

    let (mut count, mut retreats) = (if is_cheap { 8 } else { 16 }, 0);
    let climbed = loop {
        let (previous, began) = (curve.last(), Instant::now());
        match point(meter, subject, count, TIME_STEP * curve.net_time(&previous))? {
            Ok(point) => curve.points.push(point),
            Err(Climbed::Nothing) if retreats < MAX_RETREATS && count > previous.count + 1 => {
                let ratio = count as f64 / previous.count as f64;
                (count, retreats) = (
                    (previous.count as f64 * ratio.cbrt()).ceil() as usize,
                    retreats + 1,
                );
                continue;
            }
            Err(other) => break other,
        }

        let (last, exponent) = (curve.last(), curve.last_exponent());
        let (time, is_deepening) = (curve.net_time(&last), last.stack > previous.stack);
        let factor = match time > curve.noise() {
            true => TIME_STEP.powf(1.0 / exponent),
            // A cost that doubles with each item must be seen while it is still bearable.
            false if retreats > 0 => 1.25,
            false if is_cheap && count < 64 => 1.5,
            false if is_cheap => 4.0,
            false => 8.0,
        };
        let (next, is_largest) = (curve.scaled(factor, max_len), 10 * last.len > 9 * max_len);
        if curve.is_steep() && (is_largest || time >= TELLING_TIME.max(8.0 * curve.noise())) {
            break Climbed::Steep(curve.clone());
        }
        let has_had_enough =
            10 * last.len > 9 * enough_len || (time > 10.0 * TELLING_TIME && last.stack.is_some());
        let is_suspect = is_deepening || (exponent >= SUSPECT_EXPONENT && time > curve.noise());
        let is_too_costly =
            time > MAX_TIME || began.elapsed() > Duration::from_secs_f64(1.0 + 8.0 * last.seconds);
        if is_largest || is_too_costly || (has_had_enough && !is_suspect) {
            break Climbed::Nothing;
        }
        count = next
            .min(curve.scaled(f64::MAX, if is_suspect { max_len } else { enough_len }))
            .max(count + 1);
    };
    // A stack never shrinks, and one that has grown would hide the growth of the next pattern's.
    if curve.last().stack > curve.base.stack {
        meter.restart();
    }
    Ok(climbed)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn curve(seconds: impl Fn(f64) -> f64) -> Curve {
        let point = |count: usize| Point {
            count,
            len: 500 + 4 * count,
            seconds: 0.002 + seconds(count as f64),
            memory: 0,
            stack: None,
        };
        Curve {
            base: point(1),
            points: [16_000, 32_000, 64_000].map(point).into(),
        }
    }

    #[test]
    fn fixed_costs_and_contexts_do_not_bend_the_exponent() {
        let quadratic = curve(|n| 1e-10 * n * n);
        assert!(quadratic.is_steep() && (quadratic.exponent(&quadratic.points) - 2.0).abs() < 0.01);
        assert!((quadratic.count_for(1.6384, usize::MAX) as f64 / 128_000.0 - 1.0).abs() < 0.01);
        assert!(500 + 4 * quadratic.count_for(100.0, 300_000) <= 300_000);
        assert!(
            !curve(|n| 1e-6 * n).is_steep() && !curve(|n| 1e-7 * n * n.ln().powi(2)).is_steep()
        );
    }
}
