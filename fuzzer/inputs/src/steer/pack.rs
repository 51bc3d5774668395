//! Packs the ways to many paths into one [`PartialDerivation`].

use pleach_grammar::Symbol;
use rustc_hash::{FxHashMap, FxHashSet};

use super::partial::{PartialDerivation, PartialNodeId};
use super::paths::{EdgeId, PathId, Paths, StateId};

/// An index of a partial derivation under construction: the nodes at which it can grow, and the paths
/// that it has.
#[derive(Debug, Default)]
pub(super) struct Pack {
    /// The free nodes, by their state.
    free: FxHashMap<StateId, Vec<PartialNodeId>>,
    /// The lists that have items and may have more.
    open: FxHashMap<StateId, Vec<PartialNodeId>>,
    pub(super) paths: FxHashSet<PathId>,
}

impl Pack {
    /// Starts a new partial derivation of the rule of `state`.
    pub(super) fn reset(&mut self, paths: &Paths, partial: &mut PartialDerivation, state: StateId) {
        partial.reset(&paths.plan, Symbol::Rule(paths.rule(state)));
        self.free.clear();
        self.open.clear();
        self.paths.clear();
        self.free.insert(state, vec![PartialDerivation::ROOT]);
    }

    /// Whether the partial derivation has a node from which `edge` can be taken.
    pub(super) fn can_begin(&self, paths: &Paths, edge: EdgeId) -> bool {
        let state = paths.edges[edge as usize].from;
        let has = |nodes: &FxHashMap<_, Vec<_>>| nodes.get(&state).is_some_and(|it| !it.is_empty());
        has(&self.free) || has(&self.open) && paths.move_of(edge).symbol.is_some()
    }

    /// Adds a way to the partial derivation. [`Self::can_begin`] must hold for the way's first edge.
    pub(super) fn add(&mut self, paths: &Paths, partial: &mut PartialDerivation, way: &[EdgeId]) {
        let state = paths.edges[way[0] as usize].from;
        let take = |nodes: &mut FxHashMap<_, Vec<_>>| nodes.get_mut(&state)?.pop();
        let mut node = take(&mut self.free).or_else(|| take(&mut self.open));
        for &edge in way {
            node = node.and_then(|node| self.step(paths, partial, node, edge));
        }
        if let Some((node, state)) = node.zip(paths.edges[way[way.len() - 1] as usize].to) {
            self.free.entry(state).or_default().push(node);
        }
    }

    /// Takes an edge from a node, and returns the node that the edge leads to.
    fn step(
        &mut self,
        paths: &Paths,
        partial: &mut PartialDerivation,
        node: PartialNodeId,
        taken: EdgeId,
    ) -> Option<PartialNodeId> {
        let (edge, step) = (paths.edges[taken as usize], paths.move_of(taken));
        self.paths.extend(edge.path);
        let Some(production) = step.production else {
            if step.symbol.is_none() {
                partial.close(node);
                return None;
            }
            let item = partial.add_item(&paths.plan, node);
            if partial.is_open(&paths.plan, node) {
                self.open.entry(edge.from).or_default().push(node);
            }
            return Some(item);
        };

        let first = paths.edges_from(edge.from).start + paths.occurrences.offset(production);
        let mut reached = None;
        for (id, child) in (first..).zip(partial.take(&paths.plan, node, production)) {
            let sibling = paths.edges[id as usize];
            self.paths.extend(sibling.path);
            if id == taken {
                reached = Some(child);
            } else if let Some(state) = sibling.to {
                self.free.entry(state).or_default().push(child);
            }
        }
        reached
    }
}
