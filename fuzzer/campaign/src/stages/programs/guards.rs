//! Looks for a guard: a statement that runs the statements within it and goes on after their errors.

use pleach_executor::Hit;
use pleach_inputs::programs::{Guard, Program};
use rustc_hash::FxHashSet;

use super::acceptance::has_edge;

/// A guard has fewer tokens than this.
const MAX_BULK: usize = 16;

/// The most guards that are ever tested.
const MAX_PROPOSED: usize = 2048;

/// What tests a guard.
struct Probe {
    /// A program that is rejected only for a name that it does not define, and the same with a name that is defined.
    programs: [Program; 2],
    /// The edges that only the first of those hits.
    error_path: Vec<usize>,
}

#[derive(Default)]
pub(super) struct Guards {
    /// The shortest guard that has passed its test.
    pub(super) best: Option<Guard>,
    proposed: FxHashSet<Guard>,
    untested: Vec<Guard>,
    probe: Option<Probe>,
}

impl Guards {
    pub(super) fn propose(&mut self, guards: Vec<Guard>) {
        let limit = self.best.as_ref().map_or(MAX_BULK, Guard::bulk);
        let short = guards.into_iter().filter(|guard| guard.bulk() < limit);
        let short = short.take(MAX_PROPOSED - self.proposed.len());
        self.untested
            .extend(short.filter(|guard| self.proposed.insert(guard.clone())));
    }

    pub(super) fn has_probe(&self) -> bool {
        self.probe.is_some()
    }

    /// Notes a program with an undefined name, and its accepted twin, each with its hits.
    pub(super) fn set_probe(&mut self, programs: [Program; 2], [failing, twin]: [&[Hit]; 2]) {
        let edges = failing.iter().map(|hit| hit.edge());
        let error_path = edges.filter(|&edge| !has_edge(twin, edge)).collect();
        self.probe = Some(Probe {
            programs,
            error_path,
        });
    }

    /// The next guard to test, and the two programs to put within it in turn.
    pub(super) fn next_test(&mut self) -> Option<(Guard, &[Program; 2])> {
        let programs = &self.probe.as_ref()?.programs;
        let limit = self.best.as_ref().map_or(MAX_BULK, Guard::bulk);
        self.untested.retain(|guard| guard.bulk() < limit);
        let all = self.untested.iter().enumerate();
        let (shortest, _) = all.min_by_key(|(_, guard)| guard.bulk())?;
        Some((self.untested.swap_remove(shortest), programs))
    }

    /// Takes the hits of a test in which both programs were accepted. Only the failing one may take the path of the
    /// error: a statement may also never run its content, or catch an error of its own.
    pub(super) fn note_accepted(&mut self, guard: Guard, [failing, twin]: [&[Hit]; 2]) {
        let path = self.probe.iter().flat_map(|probe| &probe.error_path);
        let taken = |hits| path.clone().filter(|&&edge| has_edge(hits, edge)).count();
        if 2 * taken(failing).saturating_sub(taken(twin)) > path.clone().count() {
            self.best = Some(guard);
        }
    }
}
