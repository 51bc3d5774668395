//! While coverage stalls, asks Z3 for inputs that use productions which the corpus lacks.
//!
//! The solver has a thread of its own, so no worker ever waits for it. The stage only runs its answers. A second stage
//! solves [relations].

mod lacking;
mod relations;
mod thread;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::stage::{Earned, Readiness, Stage, Stages};
use crate::context::Context;
use crate::error::Result;
use crate::report::{Report, Yield};
use thread::{Answers, SolverThread};

struct Solver {
    answers: Arc<Answers>,
    /// Only the first worker's stage has the thread.
    thread: Option<SolverThread>,
}

pub(super) fn stages(context: &Context) -> Stages {
    let options = &context.shared.options;
    // The solver's answers come by the clock, so a campaign that must repeat itself goes without.
    let must_repeat = options.runs.is_some() && options.workers == 1;
    if context.grammar.is_none() || must_repeat || !pleach_symbolic::is_available() {
        return Vec::new();
    }
    let stage = || Solver {
        answers: context.stage_state(),
        thread: None,
    };
    let mut stages = relations::stages(context);
    stages.extend((context.view == 0).then(|| Box::new(stage()) as _));
    stages
}

impl Stage for Solver {
    fn name(&self) -> &'static str {
        "solver"
    }

    fn prepare(&mut self, context: &mut Context) -> Result<Readiness> {
        self.thread = (context.worker == 0).then(|| SolverThread::start(context.shared.clone()));
        Ok(Readiness::Ready)
    }

    fn fill(&mut self, context: &mut Context, count: usize) -> Result<()> {
        if let Ok(mut texts) = self.answers.texts.try_lock() {
            while context.mutants.wants_more(count)
                && let Some(text) = texts.pop()
            {
                context.mutants.push(&text, None);
            }
        }
        Ok(())
    }

    fn credit(&mut self, _: &mut Context, earned: &Earned) -> Result<()> {
        self.answers.new_edges.fetch_add(earned.new_edges, Relaxed);
        Ok(())
    }

    fn finish(&mut self, context: &Context, report: &mut Report) {
        if context.worker == 0 {
            let busy = self
                .thread
                .as_mut()
                .map(SolverThread::stop)
                .unwrap_or_default();
            report.add_yield(Yield {
                seconds: busy.as_secs_f64(),
                ..Yield::named(self.name())
            });
        }
    }
}
