//! Runs programs, and keeps track of the edges that they have reached.

use pleach_executor::Hit;
use pleach_inputs::programs::{Draft, Program};

use super::Search;
use crate::context::{Candidate, Context};
use crate::error::Result;

/// A batch is slow if it takes at least this long, and as long as this many more runs usually do.
const MIN_SLOW_SECONDS: f64 = 0.02;
const SLOW_RUNS: f64 = 40.0;

/// How far an edge has been reached.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Reached {
    #[default]
    Never,
    ByAny,
    ByAccepted,
}

impl Search {
    /// Runs texts. Those of a batch that was very slow are offered to the corpus, and come back with no hits, as if they
    /// had hung. So nothing more is made of them.
    pub(super) fn measure(
        &mut self,
        context: &mut Context,
        texts: &[Vec<u8>],
    ) -> Result<Vec<Candidate>> {
        let began = context.clock();
        let mut runs = context.runner.measure(texts)?;
        let (seconds, count) = (context.clock() - began, texts.len() as f64);
        let usual = self.timed_seconds / self.timed_runs.max(1.0);
        if usual > 0.0 && seconds > MIN_SLOW_SECONDS.max(usual * (count + SLOW_RUNS)) {
            for run in &mut runs {
                let (input, hits) = (run.input.clone(), std::mem::take(&mut run.hits));
                self.offer(
                    context,
                    Candidate {
                        input,
                        hits,
                        ..*run
                    },
                    Reached::ByAny,
                );
            }
        } else {
            self.timed_seconds += seconds;
            self.timed_runs += count;
        }
        Ok(runs)
    }

    pub(super) fn run(&mut self, context: &mut Context, program: &Program) -> Result<Candidate> {
        let text = self.composer.write([program], None).to_vec();
        Ok(self.measure(context, &[text])?.remove(0))
    }

    pub(super) fn run_guarded(
        &mut self,
        context: &mut Context,
        drafts: &[Draft],
    ) -> Result<Candidate> {
        let programs = drafts.iter().map(|draft| &draft.program);
        let text = self
            .composer
            .write(programs, self.guards.best.as_ref())
            .to_vec();
        Ok(self.measure(context, &[text])?.remove(0))
    }

    pub(super) fn run_each(
        &mut self,
        context: &mut Context,
        drafts: &[Draft],
    ) -> Result<Vec<Candidate>> {
        let texts = drafts
            .iter()
            .map(|draft| self.composer.write([&draft.program], None).to_vec());
        let texts: Vec<Vec<u8>> = texts.collect();
        self.measure(context, &texts)
    }

    /// The edges of a run that have not been reached so far.
    pub(super) fn unreached(&self, hits: &[Hit], level: Reached) -> Vec<usize> {
        let edges = hits.iter().map(|hit| hit.edge());
        let is_new = |&edge: &usize| {
            self.reached
                .get(edge)
                .is_none_or(|&reached| reached < level)
        };
        edges.filter(is_new).collect()
    }

    /// Notes a run's edges, and offers its input to the corpus if any edge is new to this stage.
    pub(super) fn offer(&mut self, context: &mut Context, run: Candidate, level: Reached) {
        let len = run.hits.last().map_or(0, |last| last.edge() + 1);
        self.reached
            .resize(self.reached.len().max(len), Reached::Never);
        let mut is_new = false;
        for hit in &run.hits {
            let reached = &mut self.reached[hit.edge()];
            is_new |= *reached == Reached::Never;
            *reached = level.max(*reached);
        }
        context.runner.candidates.extend(is_new.then_some(run));
    }
}
