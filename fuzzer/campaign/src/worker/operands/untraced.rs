//! Tries the constants of comparisons that are not traced, in the entries that reach those comparisons.
//!
//! Nothing says which bytes of the input were compared, so a constant is tried at many offsets. Each gets a
//! few such tries at once, and more only within a small share of the campaign's runs.

use std::path::Path;
use std::sync::Arc;

use pleach_mutate::Random;
use pleach_mutate::loose::{self, Comparison};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Worker;
use super::disassembly::{self, Site};
use crate::error::Result;
use crate::news::Find;
use crate::target::Mode;

/// How often a constant is tried whatever that costs.
const FREE_TRIES: u32 = 2;

/// Any further tries take at most one run in this many.
const RUNS_PER_RETRY_RUN: u64 = 64;

/// No more constants are tried in an entry once this many inputs, or bytes of them, are waiting to run.
const MAX_WAITING: usize = 2048;
const MAX_WAITING_BYTES: usize = 16 << 20;

/// The untraced comparisons of a binary.
struct Sites {
    all: Vec<Site>,
    /// For an edge, the places in `all` of the comparisons that lead to it.
    by_edge: FxHashMap<u32, Vec<usize>>,
}

impl Sites {
    fn read(binary: &Path) -> Self {
        let (all, mut by_edge) = (
            disassembly::sites(binary),
            FxHashMap::<_, Vec<_>>::default(),
        );
        for (place, site) in all.iter().enumerate() {
            (site.edges.iter()).for_each(|&edge| by_edge.entry(edge).or_default().push(place));
        }
        Self { all, by_edge }
    }
}

/// What a worker has spent on untraced comparisons.
#[derive(Default)]
pub(super) struct Untraced {
    sites: Option<Arc<Sites>>,
    /// How often each comparison has been tried, by its place among the sites.
    tries: FxHashMap<usize, u32>,
    /// The inputs made for tries that were not free.
    retry_runs: u64,
}

impl Worker<'_> {
    /// Queues a find with the constants of the untraced comparisons that it reaches, least tried first.
    pub(super) fn queue_untraced(&mut self, find: &Find, traced: &FxHashSet<u64>) -> Result<()> {
        let path = self.hub.options.binary.path();
        let sites = (self.operands.constants.sites)
            .get_or_insert_with(|| Arc::new(Sites::read(path)))
            .clone();
        if sites.all.is_empty() || find.bytes.len() > self.hub.max_len {
            return Ok(());
        }
        // Any run matches when nothing is wanted, and a match is reported with all its hits.
        let Some(run) = self.runner.run_some(&[&find.bytes], Mode::Match(&[]))? else {
            return Ok(());
        };

        let tries = &self.operands.constants.tries;
        let mut reached: Vec<(u32, usize)> = (run.hits.iter())
            .filter_map(|hit| sites.by_edge.get(&(hit.edge() as u32)))
            .flatten()
            .filter(|&&place| !is_traced(&sites.all[place], traced))
            .map(|&place| (tries.get(&place).copied().unwrap_or(0), place))
            .collect();
        reached.sort_unstable();
        reached.dedup();

        for (tries, place) in reached {
            let (waiting, spent) = (&self.operands.waiting, &self.operands.constants);
            let (before, is_free) = (waiting.len(), tries < FREE_TRIES);
            let is_full = before >= MAX_WAITING || waiting.bytes_in(before) >= MAX_WAITING_BYTES;
            if is_full || !(is_free || spent.retry_runs * RUNS_PER_RETRY_RUN < self.runner.runs) {
                break;
            }

            let rewrites = &mut self.operands.rewrites;
            rewrites.clear();
            for constant in spellings(&sites.all[place], tries, &mut self.random) {
                loose::place_constant(&mut self.random, find.text(), &constant, rewrites);
            }
            self.queue(find, &find.bytes);

            let spent = &mut self.operands.constants;
            spent.tries.insert(place, tries + 1);
            if !is_free {
                spent.retry_runs += (self.operands.waiting.len() - before) as u64;
            }
        }
        Ok(())
    }
}

/// The integers that a traced run has wanted.
pub(super) fn wanted_integers(comparisons: &[Comparison]) -> FxHashSet<u64> {
    let wanted = |comparison: &Comparison| match *comparison {
        Comparison::Integers { wanted, .. } => Some(wanted),
        Comparison::Strings { .. } => None,
    };
    comparisons.iter().filter_map(wanted).collect()
}

/// The cases of a `switch` look untraced in the code, since their hook is given a table.
fn is_traced(site: &Site, traced: &FxHashSet<u64>) -> bool {
    let value =
        |bytes: &[u8]| (bytes.iter().rev()).fold(0, |all, &byte| all << 8 | u64::from(byte));
    matches!(&site.pieces[..], [piece] if piece.len() <= 8 && traced.contains(&value(piece)))
}

/// The bytes that an input may have to hold. The code shows neither the order of a constant's pieces, nor how
/// many of its high zeroes are compared, nor whether the input is big-endian, so later tries guess anew.
fn spellings(site: &Site, tries: u32, random: &mut Random) -> Vec<Vec<u8>> {
    let backwards = site.pieces.iter().rev().flatten().copied().collect();
    let mut all = vec![site.pieces.concat(), backwards];
    all.dedup();
    for bytes in &mut all {
        let zeroes = bytes.iter().rev().take_while(|&&byte| byte == 0).count();
        let dropped = match tries {
            0 => zeroes,
            _ if random.one_in(2) => 0,
            _ => random.below(zeroes + 1),
        };
        bytes.truncate(bytes.len() - dropped);
        if tries % 2 == 1 && (zeroes == 0 || random.one_in(2)) {
            bytes.reverse();
        }
    }
    all
}
