//! Deterministic automata, always in their one smallest form, so that equal means the same language.

use std::collections::BTreeSet;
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

/// A number for each state, the same for those that no text tells apart (Hopcroft, 1971).
fn equivalent(table: &Table) -> Vec<usize> {
    let mut arrivals = vec![Vec::new(); table.len()];
    for (source, (_, row)) in table.iter().enumerate() {
        for (symbol, target) in row.iter().enumerate() {
            target.inspect(|&target| arrivals[target].push((symbol, source)));
        }
    }
    let mut classes: Vec<usize> = table.iter().map(|state| state.0.into()).collect();
    let mut members = vec![BTreeSet::new(); 2];
    (0..table.len()).for_each(|state| _ = members[classes[state]].insert(state));

    // An edge may be missing, so neither of the first two classes says all that the other would.
    let mut pending = BTreeSet::from([0, 1]);
    while let Some(splitter) = pending.pop_last() {
        let edges = members[splitter].iter().flat_map(|&state| &arrivals[state]);
        let mut edges: Vec<(usize, usize)> = edges.copied().collect();
        edges.sort_unstable();
        for sources in edges.chunk_by(|a, b| a.0 == b.0) {
            let mut sources: Vec<_> = sources.iter().map(|it| (classes[it.1], it.1)).collect();
            sources.sort_unstable();
            for leaving in sources.chunk_by(|a, b| a.0 == b.0) {
                let (old, new) = (leaving[0].0, members.len());
                if leaving.len() == members[old].len() {
                    continue;
                }
                for &(_, state) in leaving {
                    members[old].remove(&state);
                    classes[state] = new;
                }
                members.push(leaving.iter().map(|&(_, state)| state).collect());
                let is_needed = pending.contains(&old) || leaving.len() < members[old].len();
                pending.insert(if is_needed { new } else { old });
            }
        }
    }
    classes
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Whether some text of up to `depth` symbols is accepted from one state and not from the other.
    fn differ(table: &Table, states: [Option<usize>; 2], depth: usize) -> bool {
        let [one, other] = states.map(|state| state.is_some_and(|state| table[state].0));
        let after = |symbol: usize| states.map(|state| table[state?].1[symbol]);
        one != other || depth > 0 && (0..2).any(|it| differ(table, after(it), depth - 1))
    }

    #[test]
    fn states_share_a_class_just_if_no_text_tells_them_apart() {
        const STATES: usize = 6;
        let mut bits = 1u64;
        let mut below = |bound: usize| {
            bits = bits.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            (bits >> 33) as usize % bound
        };
        for _ in 0..2000 {
            let mut state = || {
                let row = [(); 2].map(|()| Some(below(STATES + 2)).filter(|&to| to < STATES));
                (below(3) > 0, row.to_vec())
            };
            let mut table: Table = (0..STATES).map(|_| state()).collect();
            trim(&mut table);
            let classes = equivalent(&table);
            for (one, other) in (0..STATES).flat_map(|one| (0..one).map(move |it| (one, it))) {
                let is_apart = differ(&table, [Some(one), Some(other)], STATES);
                assert_eq!(classes[one] != classes[other], is_apart, "{table:?}");
            }
        }
    }
}
