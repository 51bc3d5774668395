//! Tries the constants of comparisons that are not traced, in the entries that reach those comparisons.
//!
//! Nothing says which bytes of the input were compared, so a constant is tried at many offsets. Each gets a
//! few such tries at once, and more only within a small share of the campaign's runs.

use std::sync::{Arc, OnceLock};

use pleach_executor::Target;
use pleach_executor::disassembly::{self, Constant, Site};
use pleach_inputs::Random;
use pleach_inputs::tokens::{self, Comparison};
use rustc_hash::{FxHashMap, FxHashSet};

use super::pending::Pending;
use crate::context::Context;
use crate::corpus::Entry;
use crate::error::Result;

/// How often a constant is tried whatever that costs.
const FREE_TRIES: u32 = 2;

/// Any further tries take at most one run in this many.
const RUNS_PER_RETRY_RUN: u64 = 64;

/// No more constants are tried in an entry once this many inputs, or bytes of them, are waiting to run.
const MAX_WAITING: usize = 2048;
const MAX_WAITING_BYTES: usize = 16 << 20;

/// Rust compares a longer array by a call, which is traced.
const MAX_ARRAY_LEN: usize = 16;

/// The untraced comparisons of a target.
struct Sites {
    all: Vec<Site>,
    /// For an edge, the places in `all` of the comparisons that lead to it.
    by_edge: FxHashMap<u32, Vec<usize>>,
}

impl Sites {
    fn read(target: &Target) -> Self {
        let mut all = disassembly::sites(target.path());
        if !target.is_rust_harness() {
            // C compares memory by calling a function, which is traced.
            all.retain(|site| matches!(site.constant, Constant::Compared(_)));
        }
        let mut by_edge = FxHashMap::<_, Vec<_>>::default();
        for (place, site) in all.iter().enumerate() {
            (site.edges.iter()).for_each(|&edge| by_edge.entry(edge).or_default().push(place));
        }
        Self { all, by_edge }
    }
}

/// What a worker has spent on untraced comparisons.
#[derive(Default)]
pub(super) struct Untraced {
    /// The first worker to need the sites reads the binary, and the others share what it found.
    sites: Option<Arc<OnceLock<Sites>>>,
    /// How often each comparison has been tried, by its place among the sites.
    tries: FxHashMap<usize, u32>,
    /// The inputs made for tries that were not free.
    retry_runs: u64,
}

impl Untraced {
    /// Adds rewrites of an entry with the constants of the untraced comparisons that it reaches, least tried first.
    pub(super) fn rewrite(
        &mut self,
        context: &mut Context,
        pending: &mut Pending,
        entry: &Arc<Entry>,
        traced: &FxHashSet<u64>,
    ) -> Result<()> {
        let cell = self
            .sites
            .get_or_insert_with(|| context.shared.stage_state(0));
        let sites = cell.get_or_init(|| Sites::read(&context.shared.options.target));
        if sites.all.is_empty() || entry.text.len() > context.shared.max_len {
            return Ok(());
        }
        // Any run matches when no hit is wanted, and a match is reported with all its hits.
        let Some(run) = context.runner.find_match(&[&entry.text], &[])? else {
            return Ok(());
        };

        let rank_of = |place| {
            rank(
                &sites.all[place],
                self.tries.get(&place).copied().unwrap_or(0),
            )
        };
        let mut reached: Vec<(u32, usize)> = (run.hits.iter())
            .filter_map(|hit| sites.by_edge.get(&(hit.edge() as u32)))
            .flatten()
            .filter(|&&place| !is_traced(&sites.all[place], traced))
            .map(|&place| (rank_of(place), place))
            .collect();
        reached.sort_unstable();
        reached.dedup();

        for (rank, place) in reached {
            let (before, is_free) = (pending.texts.len(), rank < FREE_TRIES);
            let is_full =
                before >= MAX_WAITING || pending.texts.bytes_in(before) >= MAX_WAITING_BYTES;
            if is_full || !(is_free || self.retry_runs * RUNS_PER_RETRY_RUN < context.runner.runs) {
                break;
            }

            let tries = self.tries.entry(place).or_default();
            pending.rewrites.clear();
            for constant in spellings(&sites.all[place], *tries, &mut context.random) {
                tokens::place_constant(
                    &mut context.random,
                    entry.tokens(),
                    &constant,
                    &mut pending.rewrites,
                );
            }
            pending.apply_rewrites(context, entry, &entry.text);
            *tries += 1;
            if !is_free {
                self.retry_runs += (pending.texts.len() - before) as u64;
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
    let Constant::Compared(pieces) = &site.constant else {
        return false;
    };
    matches!(&pieces[..], [piece] if piece.len() <= 8 && traced.contains(&value(piece)))
}

/// Constants are tried in this order, lowest first. A mere reference waits longer, and is never free.
fn rank(site: &Site, tries: u32) -> u32 {
    match site.constant {
        Constant::Compared(_) => tries,
        Constant::Referenced(_) => FREE_TRIES + 4 * (tries + 1),
    }
}

/// The bytes that an input may have to hold.
fn spellings(site: &Site, tries: u32, random: &mut Random) -> Vec<Vec<u8>> {
    match &site.constant {
        Constant::Compared(pieces) => {
            let backwards = pieces.iter().rev().flatten().copied().collect();
            let mut all = vec![pieces.concat(), backwards];
            all.dedup();
            all.iter_mut().for_each(|it| guess_form(it, tries, random));
            all
        }
        Constant::Referenced(bytes) => {
            // Too many bytes do no harm, unless the length is checked or what follows matters.
            let len = match tries {
                0 => MAX_ARRAY_LEN,
                _ => 3 + random.below(MAX_ARRAY_LEN - 2),
            };
            let mut entries = bytes.chunks(len);
            let entry = entries.nth(random.skewed(entries.len() - 1).min(tries as usize));
            entry.map(<[u8]>::to_vec).into_iter().collect()
        }
    }
}

/// The code shows neither how many of a constant's high zeroes are compared, nor whether it is made of
/// big-endian numbers. The first try takes the likeliest form, and later tries guess.
fn guess_form(bytes: &mut Vec<u8>, tries: u32, random: &mut Random) {
    let zeroes = bytes.iter().rev().take_while(|&&byte| byte == 0).count();
    let dropped = match tries {
        0 => zeroes,
        _ if random.one_in(2) => 0,
        _ => random.below(zeroes + 1),
    };
    bytes.truncate(bytes.len() - dropped);

    let number_len = match tries {
        0 => 1,
        1 if zeroes == 0 => MAX_ARRAY_LEN,
        _ => *random.pick(&[1, 1, 2, 4, 8, MAX_ARRAY_LEN]).unwrap_or(&1),
    };
    bytes.chunks_mut(number_len).for_each(<[u8]>::reverse);
}
