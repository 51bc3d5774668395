//! A user's mutator, and the adapter that shows it the library's trees.

use std::sync::Arc;

use pleach_campaign::UserMutator;
use pleach_inputs::IndexedTree;

use crate::Tree;

/// A mutator of your own. Each worker has one instance, which may keep any state.
///
/// It takes turns with the built-in mutators, and gets more time the more edges it finds.
pub trait CustomMutator {
    /// The name of its row in [`Summary::yields`](super::Summary::yields).
    fn name(&self) -> &'static str;

    /// A mutant of a corpus entry, or `None` to pass over the entry.
    fn mutate(&mut self, parent: &Parent, random: &mut Random) -> Option<Vec<u8>>;

    /// Hears that one of its mutants was the first input to hit so many edges.
    fn credit(&mut self, mutant: &[u8], new_edges: u64) {
        _ = (mutant, new_edges);
    }
}

/// The corpus entry that a mutant is to be made from.
#[derive(Debug)]
#[non_exhaustive]
pub struct Parent<'a> {
    /// The entry's bytes.
    pub bytes: &'a [u8],
    /// The entry's tree, if the campaign has a grammar. Where the entry leaves the grammar, the tree has no nodes.
    pub tree: Option<&'a Tree>,
    /// A longer mutant is dropped.
    pub max_len: usize,
}

/// The worker's source of randomness. A mutator that uses no other source lets a campaign repeat itself.
#[derive(Debug)]
pub struct Random<'a>(&'a mut pleach_inputs::Random);

impl Random<'_> {
    /// 64 random bits.
    pub fn bits(&mut self) -> u64 {
        self.0.bits()
    }

    /// A number below `bound`, or 0 if the bound is 0.
    pub fn below(&mut self, bound: usize) -> usize {
        self.0.below(bound)
    }

    /// One of some items, if there are any.
    pub fn pick<'a, T>(&mut self, items: &'a [T]) -> Option<&'a T> {
        self.0.pick(items)
    }
}

pub(super) struct Adapter<M> {
    mutator: M,
    /// The latest parent's tree, in both forms. A parent serves several mutants in a row.
    latest: Option<(Arc<IndexedTree>, Tree)>,
}

impl<M> Adapter<M> {
    pub(super) fn new(mutator: M) -> Self {
        Self {
            mutator,
            latest: None,
        }
    }
}

impl<M: CustomMutator> UserMutator for Adapter<M> {
    fn name(&self) -> &'static str {
        self.mutator.name()
    }

    fn mutate(
        &mut self,
        parent: pleach_campaign::Parent,
        random: &mut pleach_inputs::Random,
        max_len: usize,
    ) -> Option<Vec<u8>> {
        // The spans of a tree with decoded regions do not lie in the entry's bytes.
        let indexed = parent.tree.and_then(|(grammar, indexed)| {
            let flat = indexed
                .tree_of_input()
                .filter(|flat| flat.bytes() == parent.text)?;
            Some((grammar, indexed, flat))
        });
        let tree = indexed.map(|(grammar, indexed, flat)| {
            self.latest
                .take_if(|(latest, _)| !Arc::ptr_eq(latest, indexed));
            let convert = || Tree {
                grammar: grammar.clone(),
                flat: flat.clone(),
            };
            &self
                .latest
                .get_or_insert_with(|| (indexed.clone(), convert()))
                .1
        });
        let bytes = parent.text;
        self.mutator.mutate(
            &Parent {
                bytes,
                tree,
                max_len,
            },
            &mut Random(random),
        )
    }

    fn credit(&mut self, mutant: &[u8], new_edges: u64) {
        self.mutator.credit(mutant, new_edges);
    }
}
