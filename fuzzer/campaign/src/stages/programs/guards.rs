//! Looks for a guard: a statement that runs the statements within it and goes on after their errors.

use pleach_executor::Hit;
use pleach_inputs::programs::{Guard, Program};
use rustc_hash::FxHashSet;

use super::acceptance::has_edge;

/// A guard has fewer tokens than this.
const MAX_BULK: usize = 16;

/// The most guards that are ever tested.
const MAX_PROPOSED: usize = 2048;

/// A program that is rejected only for a name that it does not define.
struct Failing {
    program: Program,
    /// The edges that the program hits and its accepted twin does not.
    error_path: Vec<usize>,
}

#[derive(Default)]
pub(super) struct Guards {
    /// The shortest guard that has passed its test.
    pub(super) best: Option<Guard>,
    proposed: FxHashSet<Guard>,
    untested: Vec<Guard>,
    failing: Option<Failing>,
}

impl Guards {
    pub(super) fn propose(&mut self, guards: Vec<Guard>) {
        let limit = self.best.as_ref().map_or(MAX_BULK, Guard::bulk);
        let short = guards.into_iter().filter(|guard| guard.bulk() < limit);
        let short = short.take(MAX_PROPOSED - self.proposed.len());
        self.untested
            .extend(short.filter(|guard| self.proposed.insert(guard.clone())));
    }

    pub(super) fn has_failing(&self) -> bool {
        self.failing.is_some()
    }

    /// Notes a program with an undefined name, its hits, and those of the accepted program that it was made from.
    pub(super) fn note_failing(&mut self, program: &Program, hits: &[Hit], accepted: &[Hit]) {
        let error_path = hits.iter().map(|hit| hit.edge());
        self.failing = Some(Failing {
            program: program.clone(),
            error_path: error_path
                .filter(|&edge| !has_edge(accepted, edge))
                .collect(),
        });
    }

    /// The next guard to test, and the program to put within it.
    pub(super) fn next_test(&mut self) -> Option<(Guard, Program)> {
        let program = &self.failing.as_ref()?.program;
        let limit = self.best.as_ref().map_or(MAX_BULK, Guard::bulk);
        self.untested.retain(|guard| guard.bulk() < limit);
        let (shortest, _) = self
            .untested
            .iter()
            .enumerate()
            .min_by_key(|it| it.1.bulk())?;
        Some((self.untested.swap_remove(shortest), program.clone()))
    }

    /// Takes the hits of a test that was accepted. A statement that never runs its content is accepted too, but does
    /// not take the path of the error.
    pub(super) fn note_accepted(&mut self, guard: Guard, hits: &[Hit]) {
        let path = self.failing.iter().flat_map(|failing| &failing.error_path);
        let taken = path.clone().filter(|&&edge| has_edge(hits, edge));
        if 2 * taken.count() > path.count() {
            self.best = Some(guard);
        }
    }
}
