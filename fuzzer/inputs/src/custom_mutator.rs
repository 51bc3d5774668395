//! The tree mutators as a custom mutator for libFuzzer or AFL++. Those fuzzers pass only bytes, and
//! report no coverage.
//!
//! Each input is parsed when it is first seen, and its tree is cached. libFuzzer mutates a mutant
//! again, up to five times, and parsing each such mutant would cost far more than running it. An input
//! that equals the last output is therefore mutated through the tree of that output's parent.

use std::hash::BuildHasher;
use std::sync::Arc;

use pleach_engines::{Limits, Parser};
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::{Lengths, Mutation, Mutator, Plan, Pool, Random};

/// When the cached trees have more nodes than this, which take about 200 MB, the cache is emptied.
const MAX_NODES: usize = 4 << 20;

/// The parser's steps allowed for an input: a fixed number, and a number for each byte.
const PARSE_STEPS: (u64, u64) = (200_000, 500);

/// An input of more bytes than this is not parsed.
const MAX_PARSED_LEN: usize = 1 << 20;

/// Once in `GENERATE_ONCE_IN` calls a new input is generated, of up to `USUAL_GENERATED` bytes more
/// than the shortest input.
const GENERATE_ONCE_IN: usize = 24;
const USUAL_GENERATED: usize = 160;

/// How many times mutations are drawn, in search of a mutation that applies to the tree.
const MAX_TRIES: usize = 16;

/// The mutations for crossover, which all take a fragment from the pool.
const CROSSINGS: [Mutation; 4] = [
    Mutation::Splice,
    Mutation::Splice,
    Mutation::Wrap,
    Mutation::Insert,
];

/// A mutator from bytes to bytes.
#[derive(Debug)]
pub struct CustomMutator {
    parser: Parser,
    mutator: Mutator,
    pool: Pool,
    /// For the hash of each input, the index of its tree in the pool, or `None` if the input could not
    /// be parsed.
    known: FxHashMap<u64, Option<u32>>,
    nodes: usize,
    output: Vec<u8>,
    /// The index in the pool of the tree that `output` was mutated from.
    source: Option<u32>,
    /// False once the generator has found nothing that is short enough.
    can_generate: bool,
}

impl CustomMutator {
    /// A mutator that has seen no input yet.
    pub fn new(plan: Arc<Plan>) -> Self {
        Self {
            parser: Parser::new(plan.grammar.clone()),
            mutator: Mutator::new(plan.clone()),
            pool: Pool::new(plan),
            known: FxHashMap::default(),
            nodes: 0,
            output: Vec::new(),
            source: None,
            can_generate: true,
        }
    }

    /// A mutant of at most `max_len` bytes or, now and then, a new input.
    pub fn mutate(&mut self, random: &mut Random, input: &[u8], max_len: usize) -> Option<&[u8]> {
        self.select_parent(input);
        let is_made = !random.one_in(GENERATE_ONCE_IN) && self.change(random, None, max_len)
            || self.generate(random, max_len);
        is_made.then_some(&self.output)
    }

    /// A crossover: a mutant of `input` that holds a fragment of `other`.
    pub fn cross(
        &mut self,
        random: &mut Random,
        [input, other]: [&[u8]; 2],
        max_len: usize,
    ) -> Option<&[u8]> {
        self.select_parent(input);
        let donor = self.pool_index(other)?;
        self.change(random, Some(donor), max_len)
            .then_some(&self.output)
    }

    /// Lets the fuzzer's own mutator, `host`, change an input, and records the result as the last
    /// output.
    pub fn defer(
        &mut self,
        input: &mut [u8],
        len: usize,
        host: impl FnOnce(&mut [u8]) -> usize,
    ) -> usize {
        self.select_parent(&input[..len]);
        let len = host(input).min(input.len());
        input[..len].clone_into(&mut self.output);
        len
    }

    fn select_parent(&mut self, input: &[u8]) {
        if self.nodes > MAX_NODES {
            *self = Self::new(self.mutator.plan.clone());
        }
        if input != self.output || input.is_empty() {
            self.source = self.pool_index(input);
        }
    }

    fn pool_index(&mut self, input: &[u8]) -> Option<u32> {
        let hash = FxBuildHasher.hash_one(input);
        if let Some(&known) = self.known.get(&hash) {
            return known;
        }
        self.parser
            .set_limits(Limits::counted(PARSE_STEPS, input.len()));
        let tree = (input.len() <= MAX_PARSED_LEN).then(|| self.parser.salvage(input).ok());
        let pool_index = tree.flatten().map(|tree| {
            self.nodes += tree.nodes().len() + input.len() / 8;
            self.pool.add_with_flaws(Arc::new(self.mutator.index(tree)))
        });
        self.nodes += 1;
        self.known.insert(hash, pool_index);
        pool_index
    }

    fn change(&mut self, random: &mut Random, donor: Option<u32>, max_len: usize) -> bool {
        let Some(seed) = self.source.map(|pool_index| self.pool.seed_at(pool_index)) else {
            return false;
        };
        let max_len = crate::mutate::room(random, seed.bytes().len(), max_len);
        let choices: &[Mutation] = donor.map_or(&Mutation::ALL, |_| &CROSSINGS);
        self.mutator.donor = donor;
        let is_made = (0..MAX_TRIES).any(|_| {
            let mutations = [(); 3].map(|()| choices[random.below(choices.len())]);
            let mutations = &mutations[..1 + random.skewed(2)];
            let mutant = self
                .mutator
                .mutate(random, seed, &self.pool, mutations, max_len);
            mutant
                .map(|mutant| mutant.clone_into(&mut self.output))
                .is_some()
        });
        self.mutator.donor = None;
        is_made
    }

    fn generate(&mut self, random: &mut Random, max_len: usize) -> bool {
        let shortest = self.mutator.plan.shortest();
        if !self.can_generate || max_len < shortest {
            return false;
        }
        let max = max_len.min(shortest + USUAL_GENERATED);
        let generated = self
            .mutator
            .generator
            .generate(random, Lengths { min: 0, max });
        self.can_generate = generated.map(|it| it.clone_into(&mut self.output)).is_ok();
        self.can_generate
    }
}
