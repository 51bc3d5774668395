//! The mutators that a user of the library adds to a campaign.

use std::sync::Arc;

use pleach_grammar::Grammar;
use pleach_inputs::{IndexedTree, Random};

/// The corpus entry that a mutant is to be made from.
pub struct Parent<'a> {
    /// Its text.
    pub text: &'a [u8],
    /// The grammar and the entry's tree, if there is a grammar. The tree has error nodes where the text leaves the grammar.
    pub tree: Option<(&'a Arc<Grammar>, &'a Arc<IndexedTree>)>,
}

/// A user's mutator. Each worker has an instance of its own, which the scheduler treats like any other stage.
pub trait UserMutator {
    /// Its row in the summary.
    fn name(&self) -> &'static str;

    /// A mutant of at most `max_len` bytes, if the mutator can make one of this parent.
    fn mutate(&mut self, parent: Parent, random: &mut Random, max_len: usize) -> Option<Vec<u8>>;

    /// Hears that one of its mutants was the first to hit so many edges.
    fn credit(&mut self, mutant: &[u8], new_edges: u64);
}

/// Makes a worker's instance of a user's mutator.
pub type MutatorFactory = Box<dyn Fn() -> Box<dyn UserMutator> + Send + Sync>;
