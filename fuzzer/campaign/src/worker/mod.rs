//! One worker's loop: pick a stage, have it fill a batch, run the batch, and keep what the feedback and the oracles
//! pick out.
//!
//! The modules here are the steps of that loop. Each is a set of functions on the parts that it needs.

mod crashes;
mod intake;
mod saving;
mod scheduler;
mod seeds;
mod trim;

use std::sync::Arc;
use std::time::Instant;

use crate::context::Context;
use crate::error::{Error, Result};
use crate::report::{Report, Yield};
use crate::stages::Readiness;
use crate::state::Shared;
use intake::Intake;
use scheduler::{Cost, Scheduler};

struct Worker {
    context: Context,
    intake: Intake,
    scheduler: Scheduler,
    /// The indices of the stages that are not ready yet.
    unready: Vec<usize>,
}

/// Works until the campaign stops, and says what each stage found and what was learnt.
pub(crate) fn work(shared: Arc<Shared>, number: usize) -> Result<Report> {
    let context = Context::new(shared, number)?;
    let intake = Intake::new(&context);
    let mut worker = Worker {
        unready: (0..intake.stages.len()).collect(),
        scheduler: Scheduler::default(),
        context,
        intake,
    };
    // A failure that came just before an error is still saved.
    worker
        .fuzz()
        .inspect_err(|_| _ = crashes::save(&mut worker.context))
}

impl Worker {
    fn fuzz(&mut self) -> Result<Report> {
        let seed_repairs = seeds::load(&mut self.context, &mut self.intake)?;
        let Context { words, runner, .. } = &mut self.context;
        words.add_dictionary(runner.executor.dictionary());

        let mut from_nodes = Yield::named("other nodes");
        while self.context.shared.is_searching() {
            if seeds::load_imports(&mut self.context, &mut self.intake, &mut from_nodes)? {
                continue;
            }
            self.prepare_stages()?;
            self.intake.trim_one(&mut self.context)?;
            self.intake
                .unsaved
                .save_until(&self.context, self.context.clock())?;
            self.turn()?;
        }
        crashes::process(&mut self.context)?;
        self.intake
            .unsaved
            .save_until(&self.context, f64::INFINITY)?;

        let mut report = Report::default();
        let rows = self.scheduler.totals().chain([seed_repairs, from_nodes]);
        rows.filter(|row| row.runs > 0)
            .for_each(|row| report.add_yield(row));
        (self.intake.stages.iter_mut()).for_each(|stage| stage.finish(&self.context, &mut report));
        Ok(report)
    }

    /// Gives turns to each stage that has become ready.
    fn prepare_stages(&mut self) -> Result<()> {
        let is_first_time = self.scheduler.stages().next().is_none();
        for index in std::mem::take(&mut self.unready) {
            let stage = &mut self.intake.stages[index];
            match stage.prepare(&mut self.context)? {
                Readiness::Ready => self.scheduler.add(index, stage.name()),
                Readiness::NotYet => self.unready.push(index),
                Readiness::Never => {}
            }
        }
        let is_self_sufficient = |index: usize| self.intake.stages[index].is_self_sufficient();
        if is_first_time && !self.scheduler.stages().any(is_self_sufficient) {
            return Err(Error::NoMutator);
        }
        Ok(())
    }

    /// Makes and runs one batch of the stage that is most due, and keeps what the batch finds.
    fn turn(&mut self) -> Result<()> {
        let Self {
            context, intake, ..
        } = self;
        let turn = (self.scheduler).next(|stage| intake.stages[stage].reserved_share());
        intake.receive(context)?;
        let (began, runs_before, clock_before) =
            (Instant::now(), context.runner.runs, context.clock());
        context.mutants.clear();
        intake.stages[turn.stage].fill(context, turn.batch_len)?;
        let (made, runs_to_make) = (context.mutants.len(), context.runner.runs);
        context.runner.run_mutants(&mut context.mutants)?;
        intake.stages[turn.stage].note_unrun(made - (context.runner.runs - runs_to_make) as usize);
        let running = context.clock() - clock_before;

        let mut earned = Yield {
            runs: context.runner.runs - runs_before,
            ..Yield::default()
        };
        intake.keep_candidates(context, turn.stage, &mut earned)?;
        earned.seconds = began.elapsed().as_secs_f64();
        let whole = context.clock() - clock_before;
        self.scheduler
            .record(turn.stage, &earned, Cost { running, whole });
        // A crash is shrunk only once, so that time says nothing of what the stage will cost.
        crashes::process(context)
    }
}
