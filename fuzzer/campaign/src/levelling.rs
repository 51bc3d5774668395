//! Tells how far a campaign's edges have levelled off.

use std::collections::VecDeque;

/// Coverage has stalled if less than this part of the edges came in the latter half of the time so far.
pub(crate) const STALLED_GROWTH: f64 = 0.01;

/// The edges are remembered each time that the clock has grown by this factor.
const STEP: f64 = 1.05;

/// Some moments, each with the edges by then, back to half of the present time.
#[derive(Default)]
pub(crate) struct Levelling(VecDeque<(f64, usize)>);

impl Levelling {
    /// Notes the present, and gives the part of the edges that came in the latter half of the time, once that is known.
    pub(crate) fn note(&mut self, seconds: f64, edges: usize) -> Option<f64> {
        if self.0.back().is_none_or(|&(last, _)| seconds > STEP * last) {
            self.0.push_back((seconds, edges));
        }
        while self
            .0
            .get(1)
            .is_some_and(|&(second, _)| second <= seconds / 2.0)
        {
            self.0.pop_front();
        }
        let &(_, earlier) = self.0.front().filter(|&&(then, _)| then <= seconds / 2.0)?;
        Some(edges.saturating_sub(earlier) as f64 / edges.max(1) as f64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_latter_half_counts() {
        let mut levelling = Levelling::default();
        let growth = [(1.0, 50), (2.0, 100), (3.0, 100), (4.0, 100), (8.0, 125)]
            .map(|(at, edges)| levelling.note(at, edges));
        assert_eq!(growth, [None, Some(0.5), Some(0.5), Some(0.0), Some(0.2)]);
    }
}
