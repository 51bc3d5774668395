//! Cheap *ways* to an edge of the [`Paths`]: sequences of edges from the root, or from a node that
//! already exists.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use pleach_grammar::Shape;
use rustc_hash::FxHashMap;

use super::paths::{EdgeId, PathId, Paths, StateId};
use crate::Random;

/// A byte costs as much as this many edges, so that between two ways of equal bytes the way with fewer
/// edges wins.
const BYTE_COST: u64 = 1 << 16;

/// How many edges a backward search from a goal examines before the way from the root is used instead.
const MAX_LOOKED_AT: usize = 512;

/// The most bytes of random cost added to an edge, when ways should vary.
const MAX_DETOUR: usize = 24;

/// The cost of each edge, and the edges into each state.
#[derive(Debug)]
pub(super) struct Ways {
    /// The bytes that each edge adds to the least length of its rule; `None` if the edge is never
    /// generated.
    extras: Vec<Option<u32>>,
    /// The edges that can be generated, sorted by the state that they lead to. `first_incoming` has the
    /// index of each state's first edge.
    incoming: Vec<EdgeId>,
    first_incoming: Vec<u32>,
}

/// A way from the root to everything that can be generated.
#[derive(Debug)]
pub(super) struct Spanning {
    /// For each state but the root, the last edge on the way.
    parents: Vec<Option<EdgeId>>,
    /// For each path, its edge and the cost of the way from the root through that edge.
    goals: Vec<Option<(EdgeId, u64)>>,
}

impl Spanning {
    pub(super) fn edge(&self, path: PathId) -> Option<EdgeId> {
        self.goals[path as usize].map(|goal| goal.0)
    }

    /// How many bytes a path adds to the shortest input, if the ways were not made to vary.
    pub(super) fn extra(&self, path: PathId) -> Option<usize> {
        self.goals[path as usize].map(|goal| (goal.1 / BYTE_COST) as usize)
    }

    /// The last edges of the way to `goal`, starting at the last edge for which `can_begin` holds.
    pub(super) fn way(
        &self,
        paths: &Paths,
        goal: EdgeId,
        can_begin: impl Fn(EdgeId) -> bool,
    ) -> Option<Vec<EdgeId>> {
        let (mut way, mut edge) = (vec![goal], goal);
        while !can_begin(edge) {
            edge = self.parents[paths.edges[edge as usize].from as usize]?;
            way.push(edge);
        }
        way.reverse();
        Some(way)
    }
}

impl Ways {
    pub(super) fn new(paths: &Paths) -> Self {
        let all = 0..paths.edges.len() as EdgeId;
        let extras: Vec<_> = all.clone().map(|edge| extra(paths, edge)).collect();
        let mut arrivals: Vec<(StateId, EdgeId)> = all
            .filter(|&edge| extras[edge as usize].is_some())
            .filter_map(|edge| Some((paths.edges[edge as usize].to?, edge)))
            .collect();
        arrivals.sort_unstable();
        let first_incoming = (0..=paths.state_count() as StateId)
            .map(|state| arrivals.partition_point(|arrival| arrival.0 < state) as u32);
        Self {
            extras,
            first_incoming: first_incoming.collect(),
            incoming: arrivals.iter().map(|arrival| arrival.1).collect(),
        }
    }

    /// How many bytes the edges of `way` add.
    pub(super) fn extra(&self, way: &[EdgeId]) -> usize {
        let extras = way.iter().filter_map(|&edge| self.extras[edge as usize]);
        extras.map(|extra| extra as usize).sum()
    }

    /// The shortest ways from the root or, with `vary`, random ways that are not much longer.
    pub(super) fn spanning(&self, paths: &Paths, mut vary: Option<&mut Random>) -> Spanning {
        let mut spanning = Spanning {
            parents: vec![None; paths.state_count()],
            goals: vec![None; paths.count()],
        };
        let mut best = vec![u64::MAX; paths.state_count()];
        best[Paths::ROOT as usize] = 0;
        let mut queue = BinaryHeap::from([Reverse((0, Paths::ROOT))]);

        while let Some(Reverse((so_far, state))) = queue.pop() {
            if so_far > best[state as usize] {
                continue;
            }
            for id in paths.edges_from(state) {
                let Some(cost) = self.cost(id, &mut vary) else {
                    continue;
                };
                let (edge, cost) = (paths.edges[id as usize], cost.saturating_add(so_far));
                if let Some(goal) = edge.path.map(|path| &mut spanning.goals[path as usize])
                    && goal.is_none_or(|known| cost < known.1)
                {
                    *goal = Some((id, cost));
                }
                if let Some(to) = edge.to.filter(|&to| cost < best[to as usize]) {
                    (best[to as usize], spanning.parents[to as usize]) = (cost, Some(id));
                    queue.push(Reverse((cost, to)));
                }
            }
        }
        spanning
    }

    /// A short way that ends with `goal`, and starts at a nearby edge for which `can_begin` holds.
    pub(super) fn near(
        &self,
        paths: &Paths,
        goal: EdgeId,
        mut vary: Option<&mut Random>,
        can_begin: impl Fn(EdgeId) -> bool,
    ) -> Option<Vec<EdgeId>> {
        let mut onward = FxHashMap::<StateId, EdgeId>::default();
        let mut queue = BinaryHeap::from([Reverse((0, goal))]);
        let mut left = MAX_LOOKED_AT;

        while let Some(Reverse((so_far, edge))) = queue.pop() {
            if can_begin(edge) {
                let next = |&edge: &EdgeId| {
                    let to = paths.edges[edge as usize].to.filter(|_| edge != goal)?;
                    onward.get(&to).copied()
                };
                return Some(std::iter::successors(Some(edge), next).collect());
            }
            let state = paths.edges[edge as usize].from;
            if *onward.entry(state).or_insert(edge) != edge {
                continue;
            }
            let [first, end] = [0, 1].map(|next| self.first_incoming[state as usize + next]);
            for &before in self.incoming[first as usize..end as usize]
                .iter()
                .take(left)
            {
                let cost = self.cost(before, &mut vary)?;
                queue.push(Reverse((cost.saturating_add(so_far), before)));
                left -= 1;
            }
        }
        None
    }

    fn cost(&self, edge: EdgeId, vary: &mut Option<&mut Random>) -> Option<u64> {
        let extra = self.extras[edge as usize]?;
        let detour = vary.as_mut().map_or(0, |random| random.skewed(MAX_DETOUR));
        Some((u64::from(extra) + detour as u64) * BYTE_COST + 1)
    }
}

fn extra(paths: &Paths, edge: EdgeId) -> Option<u32> {
    let (plan, step) = (&paths.plan, paths.move_of(edge));
    let rule = paths.rule(paths.edges[edge as usize].from);
    let extent = match (step.production, step.symbol, plan.grammar[rule].shape) {
        (Some(production), ..) => plan.lengths.production(production),
        (_, Some(item), Shape::List { min: 0, .. }) => plan.lengths.of(item),
        _ => plan.rule(rule),
    };
    (extent.is_possible()).then(|| extent.least - plan.rule(rule).least)
}
