//! Shares a worker's time among its strategies, by what each has lately found for the time it took.

use std::time::Duration;

use serde::Serialize;

use super::strategy::Strategy;

/// The part of the time that is shared evenly, so that a strategy that falls behind can come back.
const EVEN_SHARE: f64 = 0.125;

/// A count that is merely higher than before is worth this much of a new edge.
const COUNT_WORTH: f64 = 0.01;

/// Old results fade with a half-life of this part of the time so far, within these bounds in seconds.
const MEMORY: f64 = 0.2;
const HALF_LIFE: (f64, f64) = (0.3, 120.0);

/// How long a batch should take: long enough to hide the round trip, and short enough to act on finds.
const BATCH_SECONDS: f64 = 0.002;
const MOST_IN_BATCH: f64 = 2048.0;

/// What one strategy cost and found.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Yield {
    /// Its name.
    pub mutator: &'static str,
    /// Runs of its mutants.
    pub runs: u64,
    /// The time spent on it, summed over workers.
    pub seconds: f64,
    /// Its inputs that joined the corpus.
    pub finds: u64,
    /// The edges that they were the first to cover.
    pub edges: u64,
}

impl Yield {
    /// The time that the solver took on its own thread.
    pub(crate) fn of_solving(time: Duration) -> Self {
        Self {
            mutator: Strategy::Solver.name(),
            seconds: time.as_secs_f64(),
            ..Self::default()
        }
    }

    pub(super) fn of_other_nodes() -> Self {
        Self {
            mutator: "other nodes",
            ..Self::default()
        }
    }

    /// Adds one worker's yields to the total.
    pub(crate) fn merge(total: &mut Vec<Self>, own: Vec<Self>) {
        for own in own {
            match total.iter_mut().find(|known| known.mutator == own.mutator) {
                Some(known) => known.add(&own),
                None => total.push(own),
            }
        }
    }

    pub(super) fn add(&mut self, other: &Self) {
        self.runs += other.runs;
        self.seconds += other.seconds;
        self.finds += other.finds;
        self.edges += other.edges;
    }
}

/// What one turn cost, in seconds or their stand-in.
#[derive(Clone, Copy)]
pub(super) struct Cost {
    /// Making and running the batch.
    pub(super) running: f64,
    /// That, and shrinking and keeping its finds.
    pub(super) whole: f64,
}

struct Arm {
    strategy: Strategy,
    total: Yield,
    /// Lately: what it found, and what it cost.
    reward: f64,
    cost: f64,
    batch_len: f64,
}

#[derive(Default)]
pub(super) struct Yields {
    arms: Vec<Arm>,
    spent: f64,
}

impl Yields {
    pub(super) fn new(strategies: Vec<Strategy>) -> Self {
        let mut yields = Self::default();
        yields.extend(strategies);
        yields
    }

    pub(super) fn extend(&mut self, strategies: impl IntoIterator<Item = Strategy>) {
        let arm = |strategy: Strategy| {
            let total = Yield {
                mutator: strategy.name(),
                ..Yield::default()
            };
            Arm {
                strategy,
                total,
                reward: 0.0,
                cost: 0.0,
                batch_len: 8.0,
            }
        };
        self.arms.extend(strategies.into_iter().map(arm));
    }

    /// The strategy that has lately had the least of its share, and how many mutants it should make.
    pub(super) fn next(&self) -> (Strategy, usize) {
        // Each rate starts from the average, with the weight of half a find.
        let sum = |of: &dyn Fn(&Arm) -> f64| self.arms.iter().map(of).sum::<f64>();
        let average = (sum(&|arm| arm.reward) + 1.0) / (sum(&|arm| arm.cost) + BATCH_SECONDS);
        let appeal = |arm: &Arm| ((arm.reward + 0.5) / (arm.cost * average + 0.5)).powi(3);

        let (even, rest) = (
            EVEN_SHARE / self.arms.len() as f64,
            (1.0 - EVEN_SHARE) / sum(&appeal),
        );
        let used = self
            .arms
            .iter()
            .map(|arm| (arm.cost / (even + rest * appeal(arm)), arm));
        let (_, arm) = (used.min_by(|a, b| a.0.total_cmp(&b.0))).expect("there are strategies");
        (arm.strategy, arm.batch_len as usize)
    }

    /// Adds to a strategy's total what it did outside its turns.
    pub(super) fn credit(&mut self, strategy: Strategy, done: &Yield) {
        let arm = self.arms.iter_mut().find(|arm| arm.strategy == strategy);
        arm.into_iter().for_each(|arm| arm.total.add(done));
    }

    /// Notes one batch.
    pub(super) fn record(
        &mut self,
        strategy: Strategy,
        batch: &Yield,
        Cost {
            running,
            whole: cost,
        }: Cost,
    ) {
        // A strategy with nothing to do must not get its share as a great many empty turns.
        let cost = if batch.runs == 0 {
            cost.max(BATCH_SECONDS)
        } else {
            cost
        };
        self.spent += cost;
        let fade = 0.5f64.powf(cost / (self.spent * MEMORY).clamp(HALF_LIFE.0, HALF_LIFE.1));
        self.arms
            .iter_mut()
            .for_each(|arm| (arm.reward, arm.cost) = (arm.reward * fade, arm.cost * fade));

        let Some(arm) = self.arms.iter_mut().find(|arm| arm.strategy == strategy) else {
            return;
        };
        // Many edges at once are mostly one straight stretch of code, so they count for less.
        arm.reward += (batch.edges as f64 * batch.finds as f64)
            .sqrt()
            .min(batch.edges as f64)
            + COUNT_WORTH * batch.finds as f64;
        arm.cost += cost;
        arm.total.add(batch);
        if batch.runs > 0 {
            let fitting = batch.runs as f64 * BATCH_SECONDS / running;
            arm.batch_len = (0.7 * arm.batch_len + 0.3 * fitting)
                .clamp(1.0, MOST_IN_BATCH.min(4.0 * arm.batch_len));
        }
    }

    pub(super) fn totals(self) -> Vec<Yield> {
        self.arms
            .into_iter()
            .map(|arm| arm.total)
            .filter(|total| total.runs > 0)
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn time_follows_yield_and_none_is_starved() {
        let mut yields = Yields::new(vec![
            Strategy::Havoc,
            Strategy::Generate,
            Strategy::Operands,
        ]);
        for turn in 0..5_000 {
            let (strategy, _) = yields.next();
            let found = u64::from(strategy == Strategy::Generate && turn % 4 == 0);
            let batch = Yield {
                runs: 10,
                seconds: 0.002,
                finds: found,
                edges: found,
                ..Yield::default()
            };
            yields.record(
                strategy,
                &batch,
                Cost {
                    running: batch.seconds,
                    whole: batch.seconds,
                },
            );
        }
        let seconds: Vec<f64> = yields.totals().iter().map(|total| total.seconds).collect();
        assert!(
            seconds[1] > 7.5 && seconds[0] > 0.25 && seconds[2] > 0.25,
            "{seconds:?}"
        );
    }
}
