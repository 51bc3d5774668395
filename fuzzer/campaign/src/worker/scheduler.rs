//! The mutator scheduler: shares a worker's time among its stages, by what each has lately found for the time that
//! it took.

use crate::report::Yield;

/// The part of the time that is shared evenly, so that a stage that falls behind can come back.
const EVEN_SHARE: f64 = 0.125;

/// A stage's share grows as this power of what it has lately found for its time.
const GREED: i32 = 6;

/// An entry that only raises a hit count is worth this much of a new edge.
const COUNT_WORTH: f64 = 0.01;

/// Old results fade with a half-life of this part of the time so far, within the bounds below in seconds.
const HALF_LIFE_SHARE: f64 = 0.2;
const MIN_HALF_LIFE: f64 = 0.3;
const MAX_HALF_LIFE: f64 = 120.0;

/// How long a batch should take: long enough to hide the round trip, and short enough to act on new coverage.
const BATCH_SECONDS: f64 = 0.004;
const FIRST_BATCH_LEN: f64 = 8.0;
const MAX_BATCH_LEN: f64 = 2048.0;

/// What one turn cost, by the worker's clock.
#[derive(Clone, Copy)]
pub(super) struct Cost {
    /// Making and running the batch.
    pub(super) running: f64,
    /// That, and trimming and keeping the new entries.
    pub(super) whole: f64,
}

/// Whose turn it is, and how many mutants to make.
pub(super) struct Turn {
    pub(super) stage: usize,
    pub(super) batch_len: usize,
}

/// One stage, as an arm of a bandit.
struct Arm {
    stage: usize,
    total: Yield,
    /// What the stage has found and cost, with old turns faded.
    reward: f64,
    cost: f64,
    batch_len: f64,
}

impl Arm {
    fn turn(&self) -> Turn {
        Turn {
            stage: self.stage,
            batch_len: self.batch_len as usize,
        }
    }
}

#[derive(Default)]
pub(super) struct Scheduler {
    arms: Vec<Arm>,
    spent: f64,
    /// The index of the latest arm and what it has cost since it was chosen, if that is less than half a batch's time. Such an arm
    /// goes on, since changing stages has a cost: a traced run, for one, puts back the target's calls of its hooks.
    unfinished: Option<(usize, f64)>,
}

impl Scheduler {
    pub(super) fn add(&mut self, stage: usize, name: &'static str) {
        self.arms.push(Arm {
            stage,
            total: Yield::named(name),
            reward: 0.0,
            cost: 0.0,
            batch_len: FIRST_BATCH_LEN,
        });
    }

    pub(super) fn stages(&self) -> impl Iterator<Item = usize> {
        self.arms.iter().map(|arm| arm.stage)
    }

    /// The turn of the stage that has lately had the least of its share. `reserved` gives the least share of each
    /// stage.
    pub(super) fn next(&self, reserved: impl Fn(usize) -> f64) -> Turn {
        if let Some((index, _)) = self.unfinished {
            return self.arms[index].turn();
        }

        // Each stage's rate starts from the average, with the weight of half an edge.
        let sum = |of: &dyn Fn(&Arm) -> f64| self.arms.iter().map(of).sum::<f64>();
        let average = (sum(&|arm| arm.reward) + 1.0) / (sum(&|arm| arm.cost) + BATCH_SECONDS);
        let weight = |arm: &Arm| ((arm.reward + 0.5) / (arm.cost * average + 0.5)).powi(GREED);

        let (even, by_weight) = (
            EVEN_SHARE / self.arms.len() as f64,
            (1.0 - EVEN_SHARE) / sum(&weight),
        );
        let earned = |arm: &Arm| even + by_weight * weight(arm);
        let left = (1.0 - sum(&|arm| reserved(arm.stage))).max(EVEN_SHARE);
        let share = |arm: &Arm| reserved(arm.stage) + left * earned(arm);
        let used = self.arms.iter().map(|arm| (arm.cost / share(arm), arm));
        let (_, arm) = used
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .expect("there are stages");
        arm.turn()
    }

    /// Notes what one batch of a stage earned and cost.
    pub(super) fn record(&mut self, stage: usize, earned: &Yield, Cost { running, whole }: Cost) {
        // A stage with nothing to do must not get its share as a great many empty turns.
        let cost = if earned.runs == 0 {
            whole.max(BATCH_SECONDS)
        } else {
            whole
        };
        self.spent += cost;
        let half_life = (self.spent * HALF_LIFE_SHARE).clamp(MIN_HALF_LIFE, MAX_HALF_LIFE);
        let fade = 0.5f64.powf(cost / half_life);
        for arm in &mut self.arms {
            (arm.reward, arm.cost) = (arm.reward * fade, arm.cost * fade);
        }

        let index =
            (self.arms.iter().position(|arm| arm.stage == stage)).expect("the stage was added");
        let used = cost + self.unfinished.map_or(0.0, |(_, used)| used);
        self.unfinished = (used < BATCH_SECONDS / 2.0).then_some((index, used));
        let arm = &mut self.arms[index];
        // Many edges at once are mostly one straight stretch of code, so they count for less.
        let (edges, entries) = (earned.edges as f64, earned.finds as f64);
        arm.reward += (edges * entries).sqrt().min(edges) + COUNT_WORTH * entries;
        arm.cost += cost;
        arm.total.add(earned);
        if earned.runs > 0 {
            let fitting = earned.runs as f64 * BATCH_SECONDS / running;
            arm.batch_len = (0.7 * arm.batch_len + 0.3 * fitting)
                .clamp(1.0, MAX_BATCH_LEN.min(4.0 * arm.batch_len));
        }
    }

    pub(super) fn totals(&self) -> impl Iterator<Item = Yield> {
        self.arms.iter().map(|arm| arm.total.clone())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn time_follows_yield_and_no_stage_is_starved() {
        let mut scheduler = Scheduler::default();
        (0..3).for_each(|stage| scheduler.add(stage, ""));
        for turn in 0..5_000 {
            let stage = scheduler.next(|_| 0.0).stage;
            let found = u64::from(stage == 1 && turn % 4 == 0);
            let earned = Yield {
                runs: 10,
                seconds: 0.002,
                finds: found,
                edges: found,
                ..Yield::default()
            };
            scheduler.record(
                stage,
                &earned,
                Cost {
                    running: 0.002,
                    whole: 0.002,
                },
            );
        }
        let seconds: Vec<f64> = scheduler.totals().map(|total| total.seconds).collect();
        assert!(
            seconds[1] > 7.5 && seconds[0] > 0.25 && seconds[2] > 0.25,
            "{seconds:?}"
        );
    }
}
