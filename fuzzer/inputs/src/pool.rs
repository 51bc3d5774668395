//! The pool of fragments: for each symbol, the distinct texts that seeds derive from it.
//!
//! This is the fragment pool of "Parsing Inputs" in The Fuzzing Book, after LangFuzz.

use std::hash::BuildHasher;
use std::sync::Arc;

use pleach_grammar::{Label, NodeId, Symbol};
use rustc_hash::{FxBuildHasher, FxHashSet};

use crate::{IndexedTree, Plan, Random};

/// A fragment is hashed by its length and this many bytes of each end, so that adding a deep tree takes
/// linear time.
const HASHED_BYTES: usize = 64;

/// Past this many fragments of one symbol, a new fragment replaces an old fragment.
const MAX_FRAGMENTS: usize = 1 << 14;

/// Past this many hashes of fragments, the hashes are dropped, so a duplicate may be added again.
const MAX_REMEMBERED: usize = 1 << 22;

/// Once in this many draws, a fragment comes from the fragments that have led to new edges.
const PROVEN_ONCE_IN: usize = 4;

/// In a label's penalty, this many mutations of the label weigh as much as one more seed that has its
/// symbol.
const TRIES_PER_SEED: f32 = 256.0;

/// The node label and the fragment that went into a mutant, which get the credit if the mutant finds
/// new edges.
#[derive(Clone, Copy, Debug, Default)]
pub struct Recipe {
    /// The label of the node that was changed.
    pub(crate) site: Option<Label>,
    pub(crate) fragment: Option<Fragment>,
}

/// How often nodes with one label were mutated, and how many of those mutants found new edges.
#[derive(Clone, Copy, Debug, Default)]
struct Record {
    tries: u64,
    wins: u32,
}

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
    seeds: Vec<Arc<IndexedTree>>,
    error_free: Vec<u32>,
    longest: usize,
    fragments: Vec<Vec<Fragment>>,
    /// For each symbol, the fragments that have led to new edges.
    proven: Vec<Vec<Fragment>>,
    /// A record for each symbol, followed by a record for each production.
    records: Vec<Record>,
    /// For each symbol, the number of seeds that have the symbol.
    frequency: Vec<u32>,
    seen: FxHashSet<u64>,
}

impl Pool {
    /// An empty pool.
    pub fn new(plan: Arc<Plan>) -> Self {
        let symbols = plan.grammar.symbol_count();
        let labels = symbols + plan.grammar.productions().len();
        Self {
            records: vec![Record::default(); labels],
            proven: vec![Vec::new(); symbols],
            plan,
            seeds: Vec::new(),
            error_free: Vec::new(),
            longest: 0,
            fragments: vec![Vec::new(); symbols],
            frequency: vec![0; symbols],
            seen: FxHashSet::default(),
        }
    }

    /// Adds a seed's subtrees as fragments, except for subtrees that hold an error node.
    pub fn add(&mut self, seed: Arc<IndexedTree>) {
        self.add_where(seed, IndexedTree::is_error_free);
    }

    /// Adds all a seed's subtrees, including subtrees with error nodes, so splices may be invalid.
    /// Returns the seed's index in the pool.
    pub fn add_with_flaws(&mut self, seed: Arc<IndexedTree>) -> u32 {
        self.add_where(seed, |_, _| true);
        self.seeds.len() as u32 - 1
    }

    fn add_where(&mut self, seed: Arc<IndexedTree>, wanted: impl Fn(&IndexedTree, NodeId) -> bool) {
        if self.seen.len() > MAX_REMEMBERED {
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
                if known.len() < MAX_FRAGMENTS {
                    known.push(fragment);
                } else {
                    known[hash as usize % MAX_FRAGMENTS] = fragment;
                }
            }
        }
        self.error_free.extend(
            seed.tree()
                .flaws()
                .is_empty()
                .then_some(self.seeds.len() as u32),
        );
        self.longest = self.longest.max(seed.bytes().len());
        self.seeds.push(seed);
    }

    /// Counts a mutant against the label of the node that was changed.
    #[inline]
    pub fn charge(&mut self, recipe: Recipe) {
        if let Some(index) = recipe.site.map(|label| self.record_of(label)) {
            self.records[index].tries += 1;
        }
    }

    /// Notes that a mutant covered a new edge. Its production and its fragment are then drawn more often.
    pub fn credit(&mut self, recipe: Recipe) {
        if let Some(index) = recipe.site.map(|label| self.record_of(label)) {
            self.records[index].wins += 1;
        }
        if let Some(fragment) = recipe.fragment {
            let grammar = &self.plan.grammar;
            let symbol = self.seed(fragment).symbol(grammar, fragment.node);
            self.proven[grammar.symbol_index(symbol)].push(fragment);
        }
    }

    #[inline]
    fn record_of(&self, label: Label) -> usize {
        let grammar = &self.plan.grammar;
        match label {
            Label::Production(production) => self.frequency.len() + production.index(),
            _ => grammar.symbol_index(label.symbol(grammar)),
        }
    }

    pub(crate) fn error_free_seed(&self, random: &mut Random) -> Option<&IndexedTree> {
        random
            .pick(&self.error_free)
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
        let symbol = self.plan.grammar.symbol_index(symbol);
        let known = match &self.proven[symbol] {
            proven if !proven.is_empty() && random.one_in(PROVEN_ONCE_IN) => proven,
            _ => &self.fragments[symbol],
        };
        let fits =
            |fragment: &Fragment| self.seed(*fragment).tree()[fragment.node].span().len() <= most;
        (0..3).map_while(|_| random.pick(known).copied()).find(fits)
    }

    /// As [`Self::draw`], but only from the seed with the given index.
    pub(crate) fn draw_from(
        &self,
        random: &mut Random,
        (seed, symbol): (u32, Symbol),
        most: usize,
    ) -> Option<Fragment> {
        let donor = self.seed_at(seed);
        let &node = random.pick(donor.nodes_of(&self.plan.grammar, symbol))?;
        (donor.tree()[node].span().len() <= most).then_some(Fragment { seed, node })
    }

    #[inline]
    pub(crate) fn seed(&self, fragment: Fragment) -> &IndexedTree {
        self.seed_at(fragment.seed)
    }

    #[inline]
    pub(crate) fn seed_at(&self, index_in_pool: u32) -> &IndexedTree {
        &self.seeds[index_in_pool as usize]
    }

    /// A label's penalty when nodes are drawn for mutation. The penalty grows as the label is common
    /// and is mutated without finding new edges.
    #[inline]
    pub(crate) fn penalty(&self, label: Label) -> f32 {
        let grammar = &self.plan.grammar;
        let seeds = self.frequency[grammar.symbol_index(label.symbol(grammar))];
        let Record { tries, wins } = self.records[self.record_of(label)];
        (seeds as f32 + tries as f32 / TRIES_PER_SEED) / (1 + wins) as f32
    }
}
