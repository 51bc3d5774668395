//! Runs programs, and keeps track of the edges that they have reached.

use std::hash::BuildHasher;

use pleach_executor::Hit;
use pleach_inputs::programs::{Draft, Program};
use rustc_hash::FxBuildHasher;

use super::Search;
use crate::codec::Frame;
use crate::context::{Candidate, Context};
use crate::error::Result;

/// A batch is slow if it takes at least this long, and as long as this many more runs usually do.
const MIN_SLOW_SECONDS: f64 = 0.02;
const SLOW_RUNS: f64 = 40.0;

/// The factor by which the estimate of a run's usual time moves toward each run's time. It settles at the median.
const MEDIAN_STEP: f64 = 1.05;

/// A run that takes less than this many times the usual time counts as usual.
const NOTABLE_COST: f64 = 2.0;

/// What is left of the weight of a run after one more run.
const FADE: f32 = 0.995;

/// How far an edge has been reached.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Reached {
    #[default]
    Never,
    ByAny,
    ByAccepted,
}

impl Reached {
    pub(super) fn by(is_accepted: bool) -> Self {
        if is_accepted {
            Self::ByAccepted
        } else {
            Self::ByAny
        }
    }
}

/// A text that has run.
pub(super) struct Run {
    input: Vec<u8>,
    pub(super) hits: Vec<Hit>,
    /// The time of the whole batch that the text ran in.
    frame: Option<Frame>,
    seconds: f64,
}

impl Search {
    /// Runs texts. Those of a batch that was very slow are offered to the corpus, and come back with no hits, as if they
    /// had hung. So nothing more is made of them.
    pub(super) fn measure(&mut self, context: &mut Context, texts: &[Vec<u8>]) -> Result<Vec<Run>> {
        let began = context.clock();
        let runs = context.runner.measure(texts)?;
        let (seconds, count) = (context.clock() - began, texts.len() as f64);
        self.runs_on_finds *= FADE.powi(texts.len() as i32);
        let timed = |Candidate {
                         input, frame, hits, ..
                     }| Run {
            input,
            frame,
            hits,
            seconds,
        };
        let mut runs: Vec<Run> = runs.into_iter().map(timed).collect();
        let usual = self.timed_seconds / self.timed_runs.max(1.0);
        if usual > 0.0 && seconds > MIN_SLOW_SECONDS.max(usual * (count + SLOW_RUNS)) {
            for run in &mut runs {
                let (input, hits) = (run.input.clone(), std::mem::take(&mut run.hits));
                self.offer(
                    context,
                    Run {
                        input,
                        frame: run.frame.clone(),
                        hits,
                        seconds,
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

    /// Notes that the latest run served to isolate or shrink a find.
    pub(super) fn charge_to_finds(&mut self) {
        self.runs_on_finds += 1.0 - FADE;
    }

    pub(super) fn run(&mut self, context: &mut Context, program: &Program) -> Result<Run> {
        let text = self.composer.write([program], None).to_vec();
        let run = self.measure(context, &[text])?.remove(0);
        self.usual_seconds = match self.usual_seconds {
            0.0 => run.seconds,
            usual if run.seconds > usual => usual * MEDIAN_STEP,
            usual => usual / MEDIAN_STEP,
        };
        Ok(run)
    }

    /// How many times as long as usual a program takes, and at least 1. If its run seems slow, it runs again, since it may
    /// have shared its batch or its core.
    pub(super) fn cost(
        &mut self,
        context: &mut Context,
        program: &Program,
        run: &Run,
    ) -> Result<f32> {
        let mut seconds = run.seconds;
        for _ in 0..2 {
            if seconds > NOTABLE_COST * self.usual_seconds {
                seconds = seconds.min(self.run(context, program)?.seconds);
            }
        }
        let cost = seconds / self.usual_seconds;
        Ok(if cost > NOTABLE_COST {
            cost as f32
        } else {
            1.0
        })
    }

    pub(super) fn run_guarded(&mut self, context: &mut Context, drafts: &[Draft]) -> Result<Run> {
        let last = self.guards.probe.iter().map(|probe| &probe.failing);
        let programs = drafts.iter().map(|draft| &draft.program).chain(last);
        let text = self.composer.write(programs, self.guards.guard()).to_vec();
        Ok(self.measure(context, &[text])?.remove(0))
    }

    pub(super) fn run_each(&mut self, context: &mut Context, drafts: &[Draft]) -> Result<Vec<Run>> {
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

    /// The edges of a run that neither this search nor any input of the corpus has reached.
    pub(super) fn new_edges(&self, context: &Context, hits: &[Hit]) -> Vec<usize> {
        let mut edges = self.unreached(hits, Reached::ByAny);
        edges.retain(|&edge| !context.shared.stats.has_edge(edge));
        edges
    }

    /// Notes a run's edges, and offers its input to the corpus if any edge is new to this stage.
    pub(super) fn offer(&mut self, context: &mut Context, run: Run, level: Reached) {
        let len = run.hits.last().map_or(0, |last| last.edge() + 1);
        self.reached
            .resize(self.reached.len().max(len), Reached::Never);
        let mut is_new = false;
        for hit in &run.hits {
            let reached = &mut self.reached[hit.edge()];
            is_new |= *reached == Reached::Never;
            *reached = level.max(*reached);
        }
        self.offered.extend(is_new.then(|| {
            FxBuildHasher.hash_one(
                &*context
                    .runner
                    .coder
                    .read(&run.input, run.frame.as_ref())
                    .text,
            )
        }));
        context
            .runner
            .candidates
            .extend(is_new.then_some(Candidate {
                input: run.input,
                frame: run.frame,
                hits: run.hits,
                index: 0,
                origin: None,
            }));
    }
}
