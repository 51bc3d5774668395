//! Reads from a few small runs which edges a pattern makes grow. This needs no clock, and takes microseconds.

use std::hash::BuildHasher;

use pleach_executor::{Failure, Hit, lock};
use rustc_hash::FxBuildHasher;

use super::Subject;
use super::meter::Meter;
use crate::error::Result;

/// The counts of items that are run. Hit counts are modulo 256, so a higher power of two would hide.
const COUNTS: [usize; 4] = [3, 4, 5, 6];

/// How a pattern's edges change with its count. Each list is in order.
#[derive(Default)]
pub(super) struct Trend {
    /// The edges whose hits rise with each item.
    pub(super) growing: Vec<u32>,
    /// The edges whose hits rise by more with each item.
    pub(super) accelerating: Vec<u32>,
    /// Tells apart patterns with the same edges, where those are made up.
    pub(super) variety: u64,
    /// The count at which the target failed, and how.
    pub(super) failure: Option<(usize, Failure)>,
}

/// There is no trend if the pattern cannot be written or its first run is given up.
pub(super) fn screen(meter: &mut Meter, subject: &Subject) -> Result<Option<Trend>> {
    let has_grammar = meter.shared.view.syntax.is_some();
    if !meter.shared.options.target.is_instrumented() {
        // A counter that spoils a keyword would only waste its rule's turn.
        let pattern = &subject.pattern;
        let is_valid = pattern.is_of_one_site && meter.is_valid(pattern);
        let is_spoilt = pattern.is_of_one_site && pattern.has_counter() && !is_valid;
        return Ok((!is_spoilt).then(|| of_names(subject, has_grammar, is_valid)));
    }
    let Some(inputs) = COUNTS
        .iter()
        .map(|&count| meter.write(subject, count))
        .collect::<Option<Vec<_>>>()
    else {
        return Ok(None);
    };
    let mut runs = Vec::new();
    for (run, count) in meter.cover(&inputs)?.into_iter().zip(COUNTS) {
        match run {
            Ok(hits) => runs.push(hits),
            Err(failure) => {
                return Ok(Some(Trend {
                    failure: Some((count, failure)),
                    ..Trend::default()
                }));
            }
        }
    }
    // A cost that is too high after the first count may be exponential, with a high base.
    let is_soaring = !runs.is_empty();
    Ok(<[_; 4]>::try_from(runs).map_or_else(
        |_| is_soaring.then(|| of_names(subject, has_grammar, false)),
        |runs| Some(of_runs(&runs)),
    ))
}

/// Tells the agenda of the edges of a finding's pattern, which `is_slow` or else overflows the stack.
pub(super) fn explain(meter: &mut Meter, subject: &Subject, is_slow: bool) -> Result<()> {
    if let Some(mut trend) = screen(meter, subject)? {
        trend.accelerating.retain(|_| is_slow);
        lock(&meter.shared.agenda).explain(&trend);
    }
    Ok(())
}

/// Without coverage, one made-up edge stands for the patterns that take turns: those of one rule's sites, all the others of a
/// grammar or, with no grammar, those whose items have the same marks.
fn of_names(subject: &Subject, has_grammar: bool, is_valid: bool) -> Trend {
    let (pattern, mut marks) = (&subject.pattern, subject.pattern.unit());
    let is_mark = |byte: &u8| byte.is_ascii_punctuation() || byte.is_ascii_whitespace();
    marks
        .iter_mut()
        .filter(|byte| !is_mark(byte))
        .for_each(|byte| *byte = 0);
    marks.dedup();
    let variety = FxBuildHasher.hash_one((&marks, pattern.fixed_len().checked_ilog2()));
    let rule = pattern.rule.as_ref().filter(|_| pattern.is_of_one_site);
    let edge = FxBuildHasher.hash_one((
        (rule, is_valid),
        (!has_grammar).then_some(marks),
        pattern.has_counter(),
        pattern.is_of_one_site && pattern.counts_first_word(),
        pattern.repeats().min(2),
    ));
    Trend {
        growing: vec![edge as u32],
        variety,
        ..Trend::default()
    }
}

fn of_runs(runs: &[Vec<Hit>; 4]) -> Trend {
    let (mut trend, mut rests) = (Trend::default(), runs.each_ref().map(Vec::as_slice));
    while let Some(edge) = rests
        .iter()
        .filter_map(|rest| Some(rest.first()?.edge()))
        .min()
    {
        let hits = rests.each_mut().map(|rest| {
            let hit = rest.first().copied().filter(|hit| hit.edge() == edge);
            *rest = &rest[usize::from(hit.is_some())..];
            hit.map_or(0, Hit::count)
        });
        let steps: [u8; 3] = std::array::from_fn(|at| hits[at + 1].wrapping_sub(hits[at]));
        let [first, second] = std::array::from_fn(|at| steps[at + 1].wrapping_sub(steps[at]) as i8);
        // Code that takes two items at a time has steps in turns, and a table that grows once has a single step.
        if steps[0] != 0 && steps[2] != 0 {
            trend.growing.push(edge as u32);
            trend.accelerating.extend(
                (first != 0 && (first == second || first.min(second) > 0)).then_some(edge as u32),
            );
        }
    }
    trend
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn polynomials_and_powers_accelerate_even_where_counters_wrap() {
        let costs: [fn(usize) -> usize; 8] = [
            |_| 7,
            |n| usize::from(n > 4),
            |n| 100 * n + 3,
            |n| n + usize::from(n > 4),
            |n| n * (n - 1) / 2,
            |n| 90 * n * n,
            |n| n * n * n,
            |n| (1 << n) - 1,
        ];
        let runs = COUNTS.map(|n| {
            let hits = costs
                .iter()
                .enumerate()
                .map(|(edge, cost)| Hit::new(edge, cost(n) as u8));
            hits.filter(|hit| hit.count() > 0).collect()
        });
        let trend = of_runs(&runs);
        assert_eq!(trend.growing, [2, 3, 4, 5, 6, 7]);
        assert_eq!(trend.accelerating, [4, 5, 6, 7]);
    }
}
