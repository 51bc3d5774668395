//! One worker's loop: pick a view and one of its stages, have the stage fill a batch, run the batch, and keep what
//! the feedback and the oracles pick out.
//!
//! The modules here are the steps of that loop. Each is a set of functions on the parts that it needs.

mod crashes;
mod intake;
mod reproducing;
mod saving;
mod scheduler;
mod search;
mod seed_texts;
mod seeds;
mod trim;

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::report::{Report, Yield};
use crate::state::Shared;
use scheduler::{Cost, Scheduler};
use search::Search;

/// The part of the time that the first view of a typed harness has, whatever the others find.
const FIRST_VIEW_SHARE: f64 = 0.6;

/// The searches of all views, which take turns on one process of the target.
struct Worker {
    shared: Arc<Shared>,
    searches: Vec<Search>,
    /// The view whose search has the process.
    active: usize,
    /// For each view, when it last had the process, in seconds.
    left_at: Vec<f64>,
}

/// Works until the campaign stops, and says what each stage found and what was learnt.
pub(crate) fn work(shared: Arc<Shared>, number: usize) -> Result<Report> {
    let views = 0..shared.views.all.len();
    let searches = views
        .clone()
        .map(|view| Search::new(shared.clone(), number, view));
    let mut worker = Worker {
        searches: searches.collect::<Result<_>>()?,
        active: 0,
        left_at: views.map(|_| 0.0).collect(),
        shared,
    };
    // A failure that came just before an error is still saved.
    worker
        .fuzz()
        .inspect_err(|_| _ = crashes::save(&mut worker.searches[worker.active].context))
}

impl Worker {
    fn fuzz(&mut self) -> Result<Report> {
        let mut plain_seeds = Vec::new();
        let mut scheduler = Scheduler::default();
        for view in 0..self.searches.len() {
            self.activate(view).load_seeds(&mut plain_seeds)?;
        }
        self.shared.worker_loaded();
        for view in (0..self.searches.len())
            .filter(|_| self.shared.is_searching())
            .collect::<Vec<_>>()
        {
            match self.activate(view).begin()? {
                true => scheduler.add(view, ""),
                false if view == 0 => return Err(Error::NoMutator),
                false => {}
            }
        }

        let mut from_nodes = Yield::named("other nodes");
        while self.has_turn() {
            if self.activate(0).load_imports(&mut from_nodes)? {
                continue;
            }
            let view = scheduler
                .next(|view| if view == 0 { FIRST_VIEW_SHARE } else { 0.0 })
                .stage;
            let search = self.activate(view);
            let began = search.context.clock();
            let earned = search.turn()?;
            let whole = search.context.clock() - began;
            scheduler.record(
                view,
                &earned,
                Cost {
                    running: whole,
                    whole,
                },
            );
            // A crash is shrunk only once, so that time says nothing of what a view or a stage will cost.
            crashes::process(&mut search.context)?;
        }

        let mut report = Report::default();
        for view in 0..self.searches.len() {
            report.merge(self.activate(view).finish()?);
        }
        if from_nodes.runs > 0 {
            report.add_yield(from_nodes);
        }
        Ok(report)
    }

    /// Waits while the campaign is paused, with no process of the target, and says whether the search goes on.
    fn has_turn(&mut self) -> bool {
        let executor = &mut self.searches[self.active].context.runner.executor;
        self.shared.wait_for_turn(|| executor.restart());
        self.shared.is_searching()
    }

    /// Hands the target's process to a view's search. The executors of the other views have never started one.
    fn activate(&mut self, view: usize) -> &mut Search {
        if let Ok([from, to]) = self.searches.get_disjoint_mut([self.active, view]) {
            std::mem::swap(
                &mut from.context.runner.executor,
                &mut to.context.runner.executor,
            );
            let now = self.shared.elapsed().as_secs_f64();
            self.left_at[self.active] = now;
            to.context.elsewhere += now - self.left_at[view];
            self.active = view;
        }
        &mut self.searches[view]
    }
}
