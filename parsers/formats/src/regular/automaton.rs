//! Deterministic automata, always in their one smallest form, so that equal means the same language.

use std::hash::Hash;

use pleach_grammar::{Alphabet, Partition, Set};
use rustc_hash::{FxHashMap, FxHashSet};

/// The most states of an automaton while it is built.
const MAX_STATES: usize = 4096;

/// State 0 is the start. Every other state leads to one that accepts.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Automaton {
    pub(crate) states: Vec<State>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct State {
    pub(crate) accepts: bool,
    /// Disjoint sets, in order, each with the state that it leads to.
    pub(crate) edges: Vec<(Set, usize)>,
}

/// For each state: whether it accepts, and where each symbol leads.
type Table = Vec<(bool, Vec<Option<usize>>)>;

/// All characters, cut into the fewest sets that none of `classes` tells apart, in order.
pub(crate) fn symbols<'a>(classes: impl IntoIterator<Item = &'a Set>) -> Vec<Set> {
    let all = Alphabet::Text.all();
    let distinct: FxHashSet<&Set> = classes.into_iter().collect();
    let classes: Vec<Set> = distinct.iter().map(|set| set.intersection(&all)).collect();
    let partition = Partition::new(Alphabet::Text, &classes.iter().collect::<Vec<_>>());
    let mut symbols = partition.into_members();
    symbols.retain(|symbol| !symbol.is_empty());
    symbols.sort_by_key(Set::first);
    symbols
}

impl Automaton {
    /// The automaton whose states are all that `step` leads to from `start`, or `None` if there are too
    /// many. Each of the `symbols` is tried by its first member.
    pub(super) fn explore<S: Clone + Eq + Hash>(
        start: S,
        symbols: &[Set],
        mut step: impl FnMut(&S, u32) -> Option<S>,
        accepts: impl Fn(&S) -> bool,
    ) -> Option<Self> {
        let mut numbers = FxHashMap::from_iter([(start.clone(), 0)]);
        let (mut found, mut table) = (vec![start], Table::new());
        while let Some(state) = found.get(table.len()).cloned() {
            let row = symbols.iter().map(|symbol| {
                let next = step(&state, symbol.first()?)?;
                Some(*numbers.entry(next).or_insert_with_key(|next| {
                    found.push(next.clone());
                    found.len() - 1
                }))
            });
            table.push((accepts(&state), row.collect()));
            if found.len() > MAX_STATES {
                return None;
            }
        }
        trim(&mut table);
        Some(Self::from_classes(&table, &equivalent(&table), symbols))
    }

    /// One state for each class, numbered in the order in which they are first reached.
    fn from_classes(table: &Table, classes: &[usize], symbols: &[Set]) -> Self {
        let mut numbers = FxHashMap::from_iter([(classes[0], 0)]);
        let (mut members, mut states) = (vec![0], Vec::new());
        while let Some((accepts, row)) = members.get(states.len()).map(|&member| &table[member]) {
            let mut edges: Vec<(Set, usize)> = Vec::new();
            for (symbol, &target) in symbols.iter().zip(row) {
                let Some(target) = target else { continue };
                let target = *numbers.entry(classes[target]).or_insert_with(|| {
                    members.push(target);
                    members.len() - 1
                });
                match edges.iter_mut().find(|edge| edge.1 == target) {
                    Some(edge) => edge.0 = edge.0.union(symbol),
                    None => edges.push((symbol.clone(), target)),
                }
            }
            let accepts = *accepts;
            states.push(State { accepts, edges });
        }
        Self { states }
    }

    pub(crate) fn step(&self, state: usize, symbol: u32) -> Option<usize> {
        let mut edges = self.states[state].edges.iter();
        edges
            .find(|edge| edge.0.contains(symbol))
            .map(|edge| edge.1)
    }

    pub(crate) fn is_empty(&self) -> bool {
        !self.states[0].accepts && self.states[0].edges.is_empty()
    }

    /// The sets on all its edges.
    pub(crate) fn classes(&self) -> impl Iterator<Item = &Set> {
        let edges = self.states.iter().flat_map(|state| &state.edges);
        edges.map(|edge| &edge.0)
    }

    /// The texts of this automaton that the other accepts too, or that it does not.
    pub(crate) fn filter(&self, other: &Self, is_in_other: bool) -> Option<Self> {
        Self::explore(
            (0, Some(0)),
            &symbols(self.classes().chain(other.classes())),
            |&(ours, theirs), symbol| {
                let theirs = theirs.and_then(|theirs| other.step(theirs, symbol));
                Some((self.step(ours, symbol)?, theirs))
            },
            |&(ours, theirs)| {
                let is_theirs = theirs.is_some_and(|theirs| other.states[theirs].accepts);
                self.states[ours].accepts && is_theirs == is_in_other
            },
        )
    }
}

/// Removes the edges to states that lead to none that accepts.
fn trim(table: &mut Table) {
    let mut sources = vec![Vec::new(); table.len()];
    for (source, (_, row)) in table.iter().enumerate() {
        row.iter()
            .flatten()
            .for_each(|&to| sources[to].push(source));
    }
    let mut is_live = vec![false; table.len()];
    let mut pending: Vec<usize> = (0..table.len()).filter(|&state| table[state].0).collect();
    while let Some(state) = pending.pop() {
        if !std::mem::replace(&mut is_live[state], true) {
            pending.extend(&sources[state]);
        }
    }
    for target in table.iter_mut().flat_map(|(_, row)| row) {
        target.take_if(|target| !is_live[*target]);
    }
}

/// A number for each state, the same for those that no text tells apart (Moore, 1956).
fn equivalent(table: &Table) -> Vec<usize> {
    let (mut classes, mut count) = (vec![0; table.len()], 1);
    loop {
        let mut numbers = FxHashMap::default();
        let refined = table.iter().map(|(accepts, row)| {
            let targets = row.iter().map(|target| target.map(|to| classes[to]));
            let next = numbers.len();
            *(numbers.entry((*accepts, targets.collect::<Vec<_>>()))).or_insert(next)
        });
        classes = refined.collect();
        if std::mem::replace(&mut count, numbers.len()) == numbers.len() {
            return classes;
        }
    }
}
