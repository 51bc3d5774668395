//! Runs inputs on all workers, and tells what each covers.
//!
//! What a run covers in a persistent process can depend on the runs before it. So the inputs are dealt
//! into shares that depend on nothing but the inputs, and each share has a fresh process.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use pleach_executor::{Batch, Ending, Executor, Failure, Hit, Mode, Output};
use pleach_inputs::Random;

use super::Options;
use super::selection::Features;
use crate::error::{Error, Result};
use crate::trial::Pool;

/// There are this many shares, unless they would be shorter or longer than this.
const SHARES: usize = 8;
const SHARE_LEN: (usize, usize) = (64, 512);

/// What an input covers, in order, or how it failed.
pub(super) type Measured = std::result::Result<Vec<u32>, Failure>;

pub(super) struct Measurer<'a> {
    pub(super) options: &'a Options,
    pub(super) interrupted: &'a AtomicBool,
    pub(super) runs: &'a AtomicU64,
    /// Features that are covered elsewhere, and that no input is credited with.
    pub(super) ignored: Features,
}

impl Measurer<'_> {
    /// Runs inputs forwards in `order` 0, backwards in 1, and shuffled in any other.
    pub(super) fn measure(&self, inputs: &[&[u8]], order: usize) -> Result<Vec<Measured>> {
        let mut places = Vec::from_iter(0..inputs.len());
        match order {
            0 => {}
            1 => places.reverse(),
            _ => {
                let mut random = Random::new(0, order as u64);
                (1..places.len()).for_each(|last| places.swap(last, random.below(last + 1)));
            }
        }

        let share_len = if self.options.target.is_instrumented() {
            inputs
                .len()
                .div_ceil(SHARES)
                .clamp(SHARE_LEN.0, SHARE_LEN.1)
        } else {
            1
        };
        let count = inputs.len().div_ceil(share_len);
        let shares = self.in_parallel(count, |executor, first| {
            let share = places[first..].iter().step_by(count);
            let measured = self.measure_share(
                executor,
                &Vec::from_iter(share.clone().map(|&place| inputs[place])),
            )?;
            Ok(Vec::from_iter(share.copied().zip(measured)))
        })?;
        let mut all: Vec<_> = shares.into_iter().flatten().collect();
        all.sort_unstable_by_key(|&(place, _)| place);
        Ok(all.into_iter().map(|(_, measured)| measured).collect())
    }

    /// Does some jobs on all workers, each with a fresh process, and gives their results in order.
    pub(super) fn in_parallel<T: Send>(
        &self,
        jobs: usize,
        work: impl Fn(&mut dyn Executor, usize) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        Pool::new(&self.options.target, Output::Discard)?.share(jobs, |executor, job| {
            executor.restart();
            work(executor, job)
        })
    }

    fn measure_share(
        &self,
        executor: &mut dyn Executor,
        inputs: &[&[u8]],
    ) -> Result<Vec<Measured>> {
        let mut all = Vec::new();
        while all.len() < inputs.len() {
            all.extend(self.run(executor, &inputs[all.len()..])?);
            // Earlier inputs may have caused the failure, so the input runs again in a fresh process.
            if all.len() > 1 && all.pop_if(|last| last.is_err()).is_some() {
                executor.restart();
                all.extend(self.run(executor, &[inputs[all.len()]])?);
            }
        }
        Ok(all)
    }

    /// Runs as many of some inputs as a batch takes, up to the first that fails.
    pub(super) fn run(
        &self,
        executor: &mut dyn Executor,
        inputs: &[&[u8]],
    ) -> Result<Vec<Measured>> {
        let mut batch = Batch::default();
        while batch.len() < inputs.len() && !batch.is_full() {
            batch.push(inputs[batch.len()]);
        }
        let outcome = executor.run(&batch, 0, Mode::AllCoverage, self.interrupted)?;
        self.runs.fetch_add(outcome.reached as u64, Relaxed);

        let mut all = vec![Ok(Vec::new()); outcome.reached];
        for report in outcome
            .reports
            .iter()
            .filter(|report| report.index < outcome.reached)
        {
            let features = report.hits.iter().map(|&hit| self.feature(hit));
            all[report.index] = Ok(features.filter(|it| !self.ignored.contains(it)).collect());
        }
        match outcome.ending {
            Ending::Failed(failure) => all[outcome.reached - 1] = Err(failure),
            _ if self.interrupted.load(Relaxed) => return Err(Error::Interrupted),
            _ => {}
        }
        Ok(all)
    }

    /// An edge or, with counts, an edge and one of eight buckets.
    fn feature(&self, hit: Hit) -> u32 {
        let bucket = match hit.level() {
            _ if !self.options.counts => return hit.edge() as u32,
            level @ ..=3 => u32::from(level).saturating_sub(1),
            level @ ..=31 => level.count_ones(),
            level => level.count_ones() - 1,
        };
        (hit.edge() as u32) << 3 | bucket
    }

    pub(super) fn edge(&self, feature: u32) -> u32 {
        if self.options.counts {
            feature >> 3
        } else {
            feature
        }
    }
}
