//! Looks for a guard: a statement that runs the statements within it and goes on after their errors.
//!
//! Within a guard, some edges are hit for each error, so their counts show how many of a run's programs failed.
//! Every run within guards ends with a program that is known to fail. If those edges are missing, the run ended early.

use pleach_executor::Hit;
use pleach_inputs::programs::{Guard, Program};
use rustc_hash::FxHashSet;

use super::acceptance::{count, has_edge, share};

/// A guard has fewer tokens than this.
const MAX_BULK: usize = 16;

/// The most guards that are ever proposed.
const MAX_PROPOSED: usize = 1 << 15;

/// How many errors a run has that tests a guard.
pub(super) const MANY_ERRORS: usize = 7;

/// The least share of an error's edges whose counts follow the number of errors within a guard. The others come by
/// chance, or where an error ends the run.
const MIN_SHARE_COUNTING: f32 = 0.2;

/// What tests a guard.
pub(super) struct Probe {
    /// A program that is rejected only for a name that it does not define.
    pub(super) failing: Program,
    /// The same program with a name that is defined.
    pub(super) twin: Program,
    /// The edges that only the failing program hits.
    error_path: Vec<usize>,
}

impl Probe {
    /// Takes the two programs, each with its hits.
    pub(super) fn new(failing: (Program, &[Hit]), twin: (Program, &[Hit])) -> Self {
        let edges = failing.1.iter().map(|hit| hit.edge());
        Self {
            error_path: edges.filter(|&edge| !has_edge(twin.1, edge)).collect(),
            failing: failing.0,
            twin: twin.0,
        }
    }

    /// The edges that count errors, unless too few do. `often` are the hits of `MANY_ERRORS` failing programs, and
    /// `never` those of as many twins.
    pub(super) fn counters(&self, often: &[Hit], never: &[Hit]) -> Option<Vec<usize>> {
        let counts = |&edge: &usize| {
            has_edge(often, edge)
                && count(often, edge).is_multiple_of(MANY_ERRORS)
                && !has_edge(never, edge)
        };
        let counters: Vec<usize> = self.error_path.iter().copied().filter(counts).collect();
        (counters.len() as f32 > MIN_SHARE_COUNTING * self.error_path.len() as f32)
            .then_some(counters)
    }
}

/// A guard that has passed its test.
pub(super) struct Proven {
    pub(super) guard: Guard,
    /// The edges that each of the probe's errors hits within the guard.
    pub(super) counters: Vec<usize>,
    /// The edges that every rejected run hits, and no error within the guard does.
    pub(super) uncaught: Vec<usize>,
    /// The hits of a run with no drafts, which has only the failing program.
    pub(super) baseline: Vec<Hit>,
}

impl Proven {
    /// Whether a run within guards came to its end.
    pub(super) fn has_ended(&self, hits: &[Hit]) -> bool {
        share(hits, &self.counters) > Some(0.9) && share(hits, &self.uncaught) < Some(0.5)
    }
}

#[derive(Default)]
pub(super) struct Guards {
    /// The shortest guard that has passed its test.
    pub(super) best: Option<Proven>,
    pub(super) probe: Option<Probe>,
    /// The outlines of the guards that have been proposed.
    proposed: FxHashSet<u64>,
    /// The guards that are yet to be tested, by their bulk.
    untested: [Vec<Guard>; MAX_BULK],
    /// Whether the target goes on after errors by itself, so that any block would seem to be a guard.
    pub(super) are_needless: bool,
}

impl Guards {
    /// Unless guards `are_sought`, none is ever tested.
    pub(super) fn new(are_sought: bool) -> Self {
        Self {
            are_needless: !are_sought,
            ..Self::default()
        }
    }

    /// The guard that is in use.
    pub(super) fn guard(&self) -> Option<&Guard> {
        self.best.as_ref().map(|best| &best.guard)
    }

    pub(super) fn has_ended(&self, hits: &[Hit]) -> bool {
        self.best.as_ref().is_some_and(|best| best.has_ended(hits))
    }

    /// How often the drafts of a run within guards hit an edge, apart from the failing program that follows them.
    pub(super) fn count_in_drafts(&self, hits: &[Hit], edge: usize) -> usize {
        let baseline = self
            .best
            .as_ref()
            .map_or(0, |best| count(&best.baseline, edge));
        count(hits, edge).saturating_sub(baseline)
    }

    fn limit(&self) -> usize {
        self.guard().map_or(MAX_BULK, Guard::bulk)
    }

    pub(super) fn propose(&mut self, guards: Vec<Guard>) {
        for guard in guards {
            if guard.bulk() < self.limit()
                && self.proposed.len() < MAX_PROPOSED
                && self.proposed.insert(guard.outline())
            {
                self.untested[guard.bulk()].push(guard);
            }
        }
    }

    /// The shortest guard that is yet to be tested, once there is a probe.
    pub(super) fn next_untested(&mut self) -> Option<Guard> {
        let limit = self.limit();
        (self.probe.is_some() && !self.are_needless).then_some(())?;
        self.untested[..limit].iter_mut().find_map(Vec::pop)
    }
}
