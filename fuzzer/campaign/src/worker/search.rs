//! The search of one worker in one view: its stages, and the turns that they take.

use std::sync::Arc;
use std::time::Instant;

use super::intake::Intake;
use super::scheduler::{Cost, Scheduler};
use super::{crashes, seeds};
use crate::context::Context;
use crate::error::Result;
use crate::report::{Report, Yield};
use crate::stages::Readiness;
use crate::state::Shared;

pub(super) struct Search {
    pub(super) context: Context,
    intake: Intake,
    scheduler: Scheduler,
    /// The indices of the stages that are not ready yet.
    unready: Vec<usize>,
    seed_repairs: Yield,
}

impl Search {
    pub(super) fn new(shared: Arc<Shared>, worker: usize, view: usize) -> Result<Self> {
        let context = Context::new(shared, worker, view)?;
        let intake = Intake::new(&context);
        Ok(Self {
            unready: (0..intake.stages.len()).collect(),
            scheduler: Scheduler::default(),
            seed_repairs: Yield::default(),
            context,
            intake,
        })
    }

    /// Runs the view's seeds. The first view takes the files, and adds the texts of the `plain` ones for the others.
    pub(super) fn load_seeds(&mut self, plain: &mut Vec<Vec<u8>>) -> Result<()> {
        self.seed_repairs = seeds::load(&mut self.context, &mut self.intake, plain)?;
        let Context { words, runner, .. } = &mut self.context;
        words.add_dictionary(runner.executor.dictionary());
        Ok(())
    }

    /// See [`seeds::load_imports`].
    pub(super) fn load_imports(&mut self, from_nodes: &mut Yield) -> Result<bool> {
        seeds::load_imports(&mut self.context, &mut self.intake, from_nodes)
    }

    /// Readies the first stages, and says whether those can keep the search going.
    pub(super) fn begin(&mut self) -> Result<bool> {
        self.prepare_stages()?;
        let is_self_sufficient = |index: usize| self.intake.stages[index].is_self_sufficient();
        Ok(self.scheduler.stages().any(is_self_sufficient))
    }

    /// Gives turns to each stage that has become ready.
    fn prepare_stages(&mut self) -> Result<()> {
        self.context.runner.frame.clone_from(&self.intake.frame);
        for index in std::mem::take(&mut self.unready) {
            let stage = &mut self.intake.stages[index];
            match stage.prepare(&mut self.context)? {
                Readiness::Ready => self.scheduler.add(index, stage.name()),
                Readiness::NotYet => self.unready.push(index),
                Readiness::Never => {}
            }
        }
        Ok(())
    }

    /// Makes and runs one batch of the stage that is most due, keeps what the batch finds, and says what that was.
    pub(super) fn turn(&mut self) -> Result<Yield> {
        self.prepare_stages()?;
        let Self {
            context, intake, ..
        } = self;
        intake.trim_one(context)?;
        intake.unsaved.save_due(context)?;

        let turn = (self.scheduler).next(|stage| intake.stages[stage].reserved_share());
        intake.receive(context)?;
        context.update_pace();
        let (began, runs_before, clock_before) =
            (Instant::now(), context.runner.runs, context.clock());
        context.runner.frame.clone_from(&intake.frame);
        context.mutants.clear();
        intake.stages[turn.stage].fill(context, turn.batch_len)?;
        let (made, runs_to_make) = (context.mutants.len(), context.runner.runs);
        context
            .runner
            .run_mutants(&mut context.mutants, &context.queue)?;
        intake.stages[turn.stage].note_unrun(made - (context.runner.runs - runs_to_make) as usize);
        let running = context.clock() - clock_before;
        (context.runner.failed_parents.drain(..))
            .for_each(|(parent, kind)| context.queue.charge(parent, kind));

        let mut earned = Yield {
            runs: context.runner.runs - runs_before,
            ..Yield::default()
        };
        intake.keep_candidates(context, turn.stage, &mut earned)?;
        earned.seconds = began.elapsed().as_secs_f64();
        let whole = context.clock() - clock_before;
        self.scheduler
            .record(turn.stage, &earned, Cost { running, whole });
        Ok(earned)
    }

    /// Saves all that is left, and says what each stage found and what was learnt.
    pub(super) fn finish(&mut self) -> Result<Report> {
        crashes::finish(&mut self.context)?;
        self.intake.unsaved.save_best(&self.context)?;

        let mut report = Report::default();
        let rows = self.scheduler.totals().chain([self.seed_repairs.clone()]);
        rows.filter(|row| row.runs > 0)
            .for_each(|row| report.add_yield(row));
        (self.intake.stages.iter_mut()).for_each(|stage| stage.finish(&self.context, &mut report));
        Ok(report)
    }
}
