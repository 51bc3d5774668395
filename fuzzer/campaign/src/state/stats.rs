//! The counts of runs and edges over all workers, and the limit on runs.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};

use pleach_executor::{Hit, MAX_EDGES};

/// What a plain command is seen to cover says too little to drop a seed by. So each of its seeds is given a
/// pseudo-edge from this range, which lies above the real edges and is not counted.
const SEED_EDGES: Range<usize> = 1 << 21..(1 << 21) + 10_000;

pub(crate) struct Stats {
    is_instrumented: bool,
    run_limit: Option<u64>,
    /// A bit for each edge that any worker has hit.
    edges: Box<[AtomicU64]>,
    edge_count: AtomicUsize,
    seed_edge_count: AtomicUsize,
    runs: AtomicU64,
    run_bytes: AtomicU64,
    /// The runs that workers have made or are about to make.
    reserved_runs: AtomicU64,
    /// Whether a plain command has ever ended with status 0.
    pub(crate) has_accepted: AtomicBool,
}

impl Stats {
    pub(super) fn new(is_instrumented: bool, run_limit: Option<u64>) -> Self {
        Self {
            is_instrumented,
            run_limit,
            edges: (0..MAX_EDGES / 64).map(|_| AtomicU64::new(0)).collect(),
            edge_count: AtomicUsize::new(0),
            seed_edge_count: AtomicUsize::new(0),
            runs: AtomicU64::new(0),
            run_bytes: AtomicU64::new(0),
            reserved_runs: AtomicU64::new(0),
            has_accepted: AtomicBool::new(false),
        }
    }

    pub(crate) fn runs(&self) -> u64 {
        self.runs.load(Relaxed)
    }

    pub(crate) fn edges(&self) -> usize {
        self.edge_count.load(Relaxed)
    }

    pub(super) fn mean_len(&self) -> f64 {
        self.run_bytes.load(Relaxed) as f64 / self.runs().max(1) as f64
    }

    /// Takes `wanted` runs from the limit, and says how many of them the limit allows.
    pub(crate) fn reserve_runs(&self, wanted: usize) -> usize {
        self.run_limit.map_or(wanted, |limit| {
            let before = self.reserved_runs.fetch_add(wanted as u64, Relaxed);
            limit.saturating_sub(before).min(wanted as u64) as usize
        })
    }

    /// Gives back runs that were reserved and not made.
    pub(crate) fn release_runs(&self, unused: usize) {
        if self.run_limit.is_some() {
            self.reserved_runs.fetch_sub(unused as u64, Relaxed);
        }
    }

    pub(crate) fn has_runs_left(&self) -> bool {
        self.run_limit.is_none_or(|limit| self.runs() < limit)
    }

    pub(crate) fn count_runs(&self, runs: usize, bytes: usize) {
        self.runs.fetch_add(runs as u64, Relaxed);
        self.run_bytes.fetch_add(bytes as u64, Relaxed);
    }

    /// Marks edges as hit, and says how many of them no worker had hit before.
    pub(crate) fn count_edges(&self, hits: &[Hit]) -> u64 {
        let is_real = |edge: &usize| self.is_instrumented || !SEED_EDGES.contains(edge);
        let is_first = |edge: &usize| {
            let bit = 1 << (edge % 64);
            self.edges[edge / 64].fetch_or(bit, Relaxed) & bit == 0
        };
        let new = hits
            .iter()
            .map(|hit| hit.edge())
            .filter(is_real)
            .filter(is_first)
            .count();
        self.edge_count.fetch_add(new, Relaxed);
        new as u64
    }

    /// Whether any worker has kept an input that hits an edge.
    pub(crate) fn has_edge(&self, edge: usize) -> bool {
        self.edges[edge / 64].load(Relaxed) & 1 << (edge % 64) != 0
    }

    /// For a seed of a plain command, a pseudo-edge that no run has, while there are any left.
    pub(crate) fn seed_edge(&self) -> Option<Hit> {
        if self.is_instrumented {
            return None;
        }
        let edge = SEED_EDGES.start + self.seed_edge_count.fetch_add(1, Relaxed);
        SEED_EDGES.contains(&edge).then(|| Hit::new(edge, 1))
    }
}
