//! The pool of fragments: for each symbol, the distinct texts that seeds derive from it.
//!
//! This is the fragment pool of "Parsing Inputs" in The Fuzzing Book, after LangFuzz.

use std::hash::BuildHasher;
use std::sync::Arc;

use pleach_grammar::{Label, NodeId, Symbol};
use rustc_hash::{FxBuildHasher, FxHashSet};

use crate::{Plan, Random, Seed};

/// A longer fragment is told from others by its length and this much of each end, so that adding a
/// deep tree stays linear.
const HASHED_BYTES: usize = 64;

/// Past this many fragments of one symbol, a new one takes the place of an old one.
const MOST_FRAGMENTS: usize = 1 << 14;

/// Past this many texts, the pool forgets which it has seen.
const MOST_REMEMBERED: usize = 1 << 22;

/// A node of one of the pool's seeds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Fragment {
    pub(crate) seed: u32,
    pub(crate) node: NodeId,
}

/// Fragments to splice into other inputs.
#[derive(Debug)]
pub struct Pool {
    plan: Arc<Plan>,
    seeds: Vec<Arc<Seed>>,
    flawless: Vec<u32>,
    longest: usize,
    fragments: Vec<Vec<Fragment>>,
    /// For each symbol, the number of seeds that have it.
    frequency: Vec<u32>,
    seen: FxHashSet<u64>,
}

impl Pool {
    /// An empty pool.
    pub fn new(plan: Arc<Plan>) -> Self {
        let symbols = plan.grammar.symbol_count();
        Self {
            plan,
            seeds: Vec::new(),
            flawless: Vec::new(),
            longest: 0,
            fragments: vec![Vec::new(); symbols],
            frequency: vec![0; symbols],
            seen: FxHashSet::default(),
        }
    }

    /// Takes the parts of a seed that the grammar derives.
    pub fn add(&mut self, seed: Arc<Seed>) {
        self.add_where(seed, Seed::is_flawless);
    }

    /// Takes every part of a seed, those that leave the grammar too. Splices may then be invalid.
    pub fn add_with_flaws(&mut self, seed: Arc<Seed>) {
        self.add_where(seed, |_, _| true);
    }

    fn add_where(&mut self, seed: Arc<Seed>, wanted: impl Fn(&Seed, NodeId) -> bool) {
        if self.seen.len() > MOST_REMEMBERED {
            self.seen.clear();
        }
        let grammar = &self.plan.grammar;
        for nodes in seed.groups.iter().map(|group| seed.group(group)) {
            let symbol = grammar.symbol_index(seed.symbol(grammar, nodes[0]));
            self.frequency[symbol] += 1;

            for &node in nodes {
                let fixed = matches!(seed.tree()[node].label(), Label::Terminal(terminal) if !self.plan.varies(terminal));
                let text = seed.tree().text(node);
                if fixed || text.is_empty() || !wanted(&seed, node) {
                    continue;
                }
                let ends = (
                    &text[..text.len().min(HASHED_BYTES)],
                    &text[text.len().saturating_sub(HASHED_BYTES)..],
                );
                let hash = FxBuildHasher.hash_one((symbol, text.len(), ends));
                if !self.seen.insert(hash) {
                    continue;
                }
                let (fragment, known) = (
                    Fragment {
                        seed: self.seeds.len() as u32,
                        node,
                    },
                    &mut self.fragments[symbol],
                );
                if known.len() < MOST_FRAGMENTS {
                    known.push(fragment);
                } else {
                    known[hash as usize % MOST_FRAGMENTS] = fragment;
                }
            }
        }
        self.flawless.extend(
            seed.tree()
                .flaws()
                .is_empty()
                .then_some(self.seeds.len() as u32),
        );
        self.longest = self.longest.max(seed.bytes().len());
        self.seeds.push(seed);
    }

    pub(crate) fn flawless_seed(&self, random: &mut Random) -> Option<&Seed> {
        random
            .pick(&self.flawless)
            .map(|&index| &*self.seeds[index as usize])
    }

    /// The length of the longest seed.
    pub(crate) fn longest(&self) -> usize {
        self.longest
    }

    /// A fragment of a symbol, with at most `most` bytes.
    #[inline]
    pub(crate) fn draw(
        &self,
        random: &mut Random,
        symbol: Symbol,
        most: usize,
    ) -> Option<Fragment> {
        let known = &self.fragments[self.plan.grammar.symbol_index(symbol)];
        let fits =
            |fragment: &Fragment| self.seed(*fragment).tree()[fragment.node].span().len() <= most;
        (0..3).map_while(|_| random.pick(known).copied()).find(fits)
    }

    #[inline]
    pub(crate) fn seed(&self, fragment: Fragment) -> &Seed {
        &self.seeds[fragment.seed as usize]
    }

    /// The number of seeds that have a symbol.
    #[inline]
    pub(crate) fn frequency(&self, symbol: Symbol) -> u32 {
        self.frequency[self.plan.grammar.symbol_index(symbol)]
    }
}
