//! The shortest input that leads to each state of a table, by Dijkstra's algorithm.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::automaton::{Edge, StateId};
use super::table::Table;
use crate::tables::bnf::{Bnf, Slot};
use crate::tables::example::{Sentence, plainest};

#[derive(Debug)]
pub(crate) struct Routes<'a> {
    pub(crate) table: &'a Table,
    /// The tokens on the way to each state, and the state before it.
    best: Vec<(u64, StateId)>,
    /// The live states that lead to each.
    predecessors: Vec<Vec<StateId>>,
}

impl<'a> Routes<'a> {
    pub(crate) fn new(table: &'a Table) -> Self {
        let mut best = vec![(u64::MAX, 0); table.rows.len()];
        let mut predecessors = vec![Vec::new(); table.rows.len()];
        let mut queue = BinaryHeap::from([Reverse((0, 0))]);
        best[0].0 = 0;

        while let Some(Reverse((distance, state))) = queue.pop() {
            if distance > best[state as usize].0 {
                continue;
            }
            for (edge, next) in table.transitions(state) {
                if predecessors[next as usize].last() != Some(&state) {
                    predecessors[next as usize].push(state);
                }
                let further = distance + edge.length(table.bnf());
                if further < best[next as usize].0 {
                    best[next as usize] = (further, state);
                    queue.push(Reverse((further, next)));
                }
            }
        }
        Self {
            table,
            best,
            predecessors,
        }
    }

    /// The fewest tokens that lead to a live state.
    pub(crate) fn distance(&self, state: StateId) -> u64 {
        self.best[state as usize].0
    }

    /// The live states that lead to one, the nearest to the start first.
    pub(crate) fn predecessors(&self, state: StateId) -> &[StateId] {
        &self.predecessors[state as usize]
    }

    /// The states on the shortest way to a live one, from the first to itself.
    pub(crate) fn path(&self, state: StateId) -> Vec<StateId> {
        let before = |&state: &StateId| (state != 0).then(|| self.best[state as usize].1);
        let mut path: Vec<_> = std::iter::successors(Some(state), before).collect();
        path.reverse();
        path
    }

    /// The shortest input that leaves some states on the stack, unless it is too long.
    pub(crate) fn sentence(&self, stack: &[StateId]) -> Option<Sentence> {
        let bnf = self.table.bnf();
        let mut sentence = Sentence::default();
        for pair in stack.windows(2) {
            let edges = || self.table.transitions(pair[0]).filter(|it| it.1 == pair[1]);
            let columns = edges().filter_map(|(edge, _)| match edge {
                Edge::Shift(column) => Some(column),
                Edge::Goto(_) => None,
            });
            let edge = plainest(bnf, columns).map_or(edges().next()?.0, Edge::Shift);
            edge.derive(bnf, &mut sentence)?;
        }
        Some(sentence)
    }
}

impl Edge {
    /// The fewest tokens that it stands for.
    pub(crate) fn length(self, bnf: &Bnf) -> u64 {
        match self {
            Self::Shift(_) => 1,
            Self::Goto(rule) => bnf.length(&[Slot::Rule(rule)]),
        }
    }

    /// Appends those tokens, unless they are too many.
    pub(crate) fn derive(self, bnf: &Bnf, sentence: &mut Sentence) -> Option<()> {
        match self {
            Self::Shift(column) => sentence.columns.push(column),
            Self::Goto(rule) => sentence.derive(bnf, &[Slot::Rule(rule)])?,
        }
        Some(())
    }
}
