//! From an automaton back to a regular expression, by taking out one state after another
//! (Brzozowski and McCluskey, 1963). The result matches each text in just one way.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::{Automaton, Regex};

/// The expression can grow exponentially, so its size and depth are bounded.
const MAX_SIZE: usize = 5000;
const MAX_DEPTH: usize = 100;

/// States joined by expressions.
struct Graph {
    from: Vec<BTreeMap<usize, Regex>>,
    into: Vec<BTreeSet<usize>>,
}

impl Automaton {
    /// A plain expression of the same language, unless that would be huge.
    pub(crate) fn to_regex(&self) -> Option<Regex> {
        let (entry, exit) = (self.states.len(), self.states.len() + 1);
        let mut graph = Graph {
            from: vec![BTreeMap::new(); exit + 1],
            into: vec![BTreeSet::new(); exit + 1],
        };
        graph.join(entry, 0, Regex::EMPTY)?;
        for (index, state) in self.states.iter().enumerate() {
            for (set, target) in &state.edges {
                graph.join(index, *target, Regex::Class(set.clone()))?;
            }
            if state.accepts {
                graph.join(index, exit, Regex::EMPTY)?;
            }
        }

        let mut remaining: BTreeSet<usize> = (0..entry).collect();
        while let Some(&state) =
            (remaining.iter()).min_by_key(|&&state| (graph.paths(state), Reverse(state)))
        {
            remaining.remove(&state);
            graph.take_out(state)?;
        }
        Some((graph.from[entry].remove(&exit)).unwrap_or(Regex::Choice(Vec::new())))
    }
}

impl Graph {
    /// How many edges it takes to go round a state.
    fn paths(&self, state: usize) -> usize {
        let loops = usize::from(self.into[state].contains(&state));
        (self.into[state].len() - loops) * (self.from[state].len() - loops)
    }

    fn join(&mut self, from: usize, to: usize, path: Regex) -> Option<()> {
        let path = match self.from[from].remove(&to) {
            Some(other) => either(other, path),
            None => path,
        };
        let fits = path.is_smaller_than(MAX_SIZE, MAX_DEPTH);
        self.from[from].insert(to, path);
        self.into[to].insert(from);
        fits.then_some(())
    }

    fn take_out(&mut self, state: usize) -> Option<()> {
        let mut leaving = std::mem::take(&mut self.from[state]);
        for &target in leaving.keys() {
            self.into[target].remove(&state);
        }
        let round = leaving.remove(&state);
        for source in std::mem::take(&mut self.into[state]) {
            let mut arriving = self.from[source].remove(&state)?.into_items();
            if let Some(round) = round.clone() {
                let once = round.clone().into_items();
                let is_repeated = arriving.ends_with(&once);
                arriving.truncate(arriving.len() - if is_repeated { once.len() } else { 0 });
                arriving.push(round.repeat((is_repeated.into(), None)));
            }
            for (&target, onward) in &leaving {
                let path = arriving.iter().chain([onward]).cloned();
                self.join(source, target, Regex::sequence(path))?;
            }
        }
        Some(())
    }
}

/// One or the other, with what they begin and end with in common written once.
fn either(first: Regex, second: Regex) -> Regex {
    let (mut first, mut second) = (first.into_items(), second.into_items());
    let common = first
        .iter()
        .zip(&second)
        .take_while(|(a, b)| a == b)
        .count();
    let before: Vec<Regex> = first.drain(..common).collect();
    second.drain(..common);
    let ends = first.iter().rev().zip(second.iter().rev());
    let common = ends.take_while(|(a, b)| a == b).count();
    let after = first.split_off(first.len() - common);
    second.truncate(second.len() - common);

    let middle = match (Regex::sequence(first), Regex::sequence(second)) {
        (empty, other) | (other, empty) if empty == Regex::EMPTY => match other {
            Regex::Repeat {
                item,
                count: (1, None),
                ..
            } => item.repeat((0, None)),
            other => other.repeat((0, Some(1))),
        },
        (first, second) => Regex::choice([first, second]),
    };
    Regex::sequence(before.into_iter().chain([middle]).chain(after))
}
