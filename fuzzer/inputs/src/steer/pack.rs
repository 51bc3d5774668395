//! Packs the ways to many paths into one [`PartialDerivation`].

use pleach_grammar::Symbol;
use rustc_hash::{FxHashMap, FxHashSet};

use super::paths::{EdgeId, PathId, Paths, StateId};
use super::sketch::{PartId, Sketch};

/// An index of a partial derivation under construction: the nodes at which it can grow, and the paths
/// that it has.
#[derive(Debug, Default)]
pub(super) struct Pack {
    /// The free nodes, by their state.
    free: FxHashMap<StateId, Vec<PartId>>,
    /// The lists that have items and may have more.
    open: FxHashMap<StateId, Vec<PartId>>,
    pub(super) paths: FxHashSet<PathId>,
}

impl Pack {
    /// Starts a new partial derivation of the rule of `state`.
    pub(super) fn reset(&mut self, paths: &Paths, sketch: &mut Sketch, state: StateId) {
        sketch.reset(&paths.plan, Symbol::Rule(paths.rule(state)));
        self.free.clear();
        self.open.clear();
        self.paths.clear();
        self.free.insert(state, vec![Sketch::ROOT]);
    }

    /// Whether the partial derivation has a node from which `edge` can be taken.
    pub(super) fn can_begin(&self, paths: &Paths, edge: EdgeId) -> bool {
        let state = paths.edges[edge as usize].from;
        let has = |parts: &FxHashMap<_, Vec<_>>| parts.get(&state).is_some_and(|it| !it.is_empty());
        has(&self.free) || has(&self.open) && paths.move_of(edge).symbol.is_some()
    }

    /// Adds a way to the partial derivation. [`Self::can_begin`] must hold for the way's first edge.
    pub(super) fn add(&mut self, paths: &Paths, sketch: &mut Sketch, way: &[EdgeId]) {
        let state = paths.edges[way[0] as usize].from;
        let take = |parts: &mut FxHashMap<_, Vec<_>>| parts.get_mut(&state)?.pop();
        let mut part = take(&mut self.free).or_else(|| take(&mut self.open));
        for &edge in way {
            part = part.and_then(|part| self.step(paths, sketch, part, edge));
        }
        if let Some((part, state)) = part.zip(paths.edges[way[way.len() - 1] as usize].to) {
            self.free.entry(state).or_default().push(part);
        }
    }

    /// Takes an edge from a node, and returns the node that the edge leads to.
    fn step(
        &mut self,
        paths: &Paths,
        sketch: &mut Sketch,
        part: PartId,
        taken: EdgeId,
    ) -> Option<PartId> {
        let (edge, step) = (paths.edges[taken as usize], paths.move_of(taken));
        self.paths.extend(edge.path);
        let Some(production) = step.production else {
            if step.symbol.is_none() {
                sketch.close(part);
                return None;
            }
            let item = sketch.add_item(&paths.plan, part);
            if sketch.is_open(&paths.plan, part) {
                self.open.entry(edge.from).or_default().push(part);
            }
            return Some(item);
        };

        let first = paths.edges_from(edge.from).start + paths.places.offset(production);
        let mut reached = None;
        for (id, child) in (first..).zip(sketch.take(&paths.plan, part, production)) {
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
