//! Tells apart the bugs that end at one assertion, by what their shrunk inputs need.
//!
//! Two things speak for a cause: the edges of its run that no passing input has, and the productions of its input. The
//! first show a faulty branch. The second show a case that the code lacks, and that so has no edge of its own.

use pleach_executor::{CrashKind, Failure};
use rustc_hash::FxHashSet;

/// The most causes that are kept for one signature, and the most whose own edges do not tell them apart.
pub(crate) const MAX_CAUSES: usize = 8;
const MAX_WITH_LIKE_EDGES: usize = 5;

/// How Rust words the panics that happen at the fault itself.
const FAULTS: [&str; 13] = [
    "internal error: entered unreachable code",
    "not yet implemented",
    "not implemented",
    "unsafe precondition",
    "attempt to ",
    "index out of bounds",
    "range start index",
    "range end index",
    "slice index starts",
    "byte index",
    "begin <= end",
    "capacity overflow",
    "already borrowed",
];

/// Whether a failure is a check on earlier work, so that several bugs may end in it.
pub(crate) fn is_assertion(failure: &Failure) -> bool {
    match failure.kind {
        CrashKind::Panic => {
            let message = failure
                .message
                .trim_start_matches("start ")
                .trim_start_matches("end ");
            !FAULTS.iter().any(|fault| message.starts_with(fault))
        }
        CrashKind::Signal => ["SIGABRT", "SIGILL", "SIGTRAP"]
            .iter()
            .any(|it| failure.signature.starts_with(it)),
        CrashKind::Exit | CrashKind::Named(_) => true,
        _ => false,
    }
}

/// Says whether any passing input has hit an edge.
pub(crate) type Passes<'a> = &'a dyn Fn(usize) -> bool;

/// What a failing input has.
pub(crate) struct Cause {
    /// Empty if the target does not tell what a failed run covered.
    edges: FxHashSet<usize>,
    productions: FxHashSet<u64>,
}

impl Cause {
    pub(crate) fn new(failure: &Failure, productions: FxHashSet<u64>) -> Self {
        let edges = failure.hits.iter().map(|hit| hit.edge()).collect();
        Self { edges, productions }
    }

    /// The edges that no passing input has.
    pub(crate) fn own_edges<'a>(&'a self, passes: Passes<'a>) -> impl Iterator<Item = usize> + 'a {
        self.edges
            .iter()
            .copied()
            .filter(move |&edge| !passes(edge))
    }

    fn has_own_edges_of(&self, other: &Self, passes: Passes) -> bool {
        other
            .own_edges(passes)
            .all(|edge| self.edges.contains(&edge))
    }

    /// Whether an input that is not shrunk has all that this shrunk one needs.
    pub(crate) fn may_explain(&self, whole: &Self, passes: Passes) -> bool {
        whole.has_own_edges_of(self, passes) && self.productions.is_subset(&whole.productions)
    }

    /// Whether a shrunk input is worth keeping beside those of the `known` causes.
    pub(crate) fn is_new(&self, known: &[Self], passes: Passes) -> bool {
        let are_nested = |one: &Self, other: &Self| {
            one.productions.is_subset(&other.productions)
                || (!one.edges.is_empty() && one.edges.is_subset(&other.edges))
        };
        let has_like_edges = |other: &&Self| {
            self.has_own_edges_of(other, passes) || other.has_own_edges_of(self, passes)
        };
        let like: Vec<&Self> = known.iter().filter(has_like_edges).collect();
        known.len() < MAX_CAUSES
            && like.len() < MAX_WITH_LIKE_EDGES
            && !like
                .iter()
                .any(|other| are_nested(self, other) || are_nested(other, self))
    }
}
