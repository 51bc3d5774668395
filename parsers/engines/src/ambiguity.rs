//! A bounded search for an input with two trees.
//!
//! Every ambiguity shows as a conflict in the LALR(1) table. So two [`Runs`] take different actions at
//! a conflict, and if they come to have the same stack, any way of finishing it makes an input with two
//! derivations. Finding none proves nothing: the question is undecidable.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use pleach_grammar::{Grammar, Label, Node, Span, Tree};
use rustc_hash::FxHashMap;

use crate::lr::{Edge, Move, Replay, Routes, Runs, StateId, Table};
use crate::tables::bnf::{ACCEPT, Item};
use crate::tables::example::{Sentence, Speller};

/// How many conflicts are tried in each round, and how far. Most ambiguities are found at once or not
/// at all, so many are tried a little before a few are tried at length.
const ROUNDS: [(usize, usize); 3] = [(200, 2_000), (20, 20_000), (2, 200_000)];

/// How many of a conflict's actions are paired with one another, and on how many of its columns.
const MAX_ACTIONS: usize = 4;
const MAX_COLUMNS: usize = 8;

/// An input with two trees.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Ambiguity {
    /// Two different trees over the same bytes.
    pub trees: [Tree; 2],
    /// Whether the bytes are a real input. If no text was found that lexes as the tokens, as when they
    /// have no spelling, they are the names of the tokens.
    pub spelt: bool,
}

impl Ambiguity {
    /// The alternatives or lists of the first nodes at which the trees differ.
    pub fn parting(&self, grammar: &Grammar) -> Vec<Span> {
        let mut pairs = self.trees[0].nodes().iter().zip(self.trees[1].nodes());
        let key = |node: &Node| (node.label(), node.span());
        // Where one tree only has more empty items, they belong to the last list that differs in size.
        let differing = pairs.clone().find(|(one, other)| key(one) != key(other));
        let differing = differing.or_else(|| pairs.rfind(|(one, other)| one.size != other.size));

        let nodes = differing.into_iter().flat_map(<[_; 2]>::from);
        let mut places = Vec::from_iter(nodes.filter_map(|node| match node.label() {
            Label::Production(production) => Some(grammar[production].span),
            Label::List(rule) => Some(grammar[rule].span),
            _ => None,
        }));
        places.sort_unstable();
        places.dedup();
        places
    }
}

/// The shortest of the ambiguities that the first round to find any finds.
pub(crate) fn find(routes: &Routes, speller: &mut Speller) -> Option<Ambiguity> {
    let conflicts = routes.conflicts();
    let replay = Replay::new(routes.table.bnf());

    ROUNDS.iter().find_map(|&(most_conflicts, most_points)| {
        let pairs = conflicts
            .iter()
            .take(most_conflicts)
            .filter_map(|conflict| {
                let shift = conflict.shifts.then_some(None);
                let reductions = conflict.reductions.iter().copied().map(Some);
                let actions: Vec<_> = shift
                    .into_iter()
                    .chain(reductions)
                    .take(MAX_ACTIONS)
                    .collect();
                let columns = &conflict.columns[..conflict.columns.len().min(MAX_COLUMNS)];

                let mut runs = Runs::new(routes, conflict.state);
                for (index, &later) in actions.iter().enumerate() {
                    for &earlier in &actions[..index] {
                        runs.begin(&[later, earlier], columns);
                    }
                }
                let found = runs.search(most_points)?;
                let sentence =
                    |run| derivation(routes, &found.before, &found.moves, &found.after, run);
                Some([sentence(0)?, sentence(1)?])
            });

        let spelt = pairs.map(|pair| (speller.spell(&pair[0].columns), pair));
        let (spelt, pair) = spelt.min_by_key(|(spelt, _)| (!spelt.exact, spelt.tokens.len()))?;
        let trees = pair.map(|Sentence { reductions, .. }| {
            let (size, tokens) = (replay.size(&reductions), &spelt.tokens[..]);
            let nodes = replay.nodes(&reductions, size, tokens, &mut Vec::new());
            Tree::new(spelt.text.clone(), nodes)
        });
        Some(Ambiguity {
            trees,
            spelt: spelt.exact,
        })
    })
}

/// A whole parse: up to the conflict, through the moves of one run, and on to the end.
fn derivation(
    routes: &Routes,
    before: &[StateId],
    moves: &[Move],
    after: &[StateId],
    run: usize,
) -> Option<Sentence> {
    let bnf = routes.table.bnf();
    let mut sentence = routes.sentence(before)?;
    for &each in moves {
        match each {
            Move::Reduce(who, number) if who == run => sentence.reductions.push(number),
            Move::Read(edge) => edge.derive(bnf, &mut sentence)?,
            _ => {}
        }
    }
    for item in shortest_ending(routes.table, after)? {
        sentence.derive(bnf, bnf.rest(item))?;
        let number = bnf.number(item);
        sentence
            .reductions
            .extend((number != ACCEPT).then_some(number));
    }
    Some(sentence)
}

/// The items to finish, one after the other, that take a stack to acceptance in the fewest tokens.
fn shortest_ending(table: &Table, stack: &[StateId]) -> Option<Vec<Item>> {
    /// How much of the stack is left, and the one state on top of that.
    type SearchState = (usize, StateId);

    let bnf = table.bnf();
    let start: SearchState = (stack.len() - 1, stack[stack.len() - 1]);
    let mut came_from: FxHashMap<Option<SearchState>, Option<(SearchState, Item)>> =
        FxHashMap::default();
    // No place stands for acceptance.
    let mut queue = BinaryHeap::from([Reverse((0, Some(start), None))]);

    while let Some(Reverse((length, place, by))) = queue.pop() {
        if came_from.contains_key(&place) {
            continue;
        }
        came_from.insert(place, by);
        let Some(place @ (kept, top)) = place else {
            let trail = std::iter::successors(by, |&(place, _)| came_from[&Some(place)]);
            let mut items: Vec<_> = trail.map(|(_, item)| item).collect();
            items.reverse();
            return Some(items);
        };

        for &item in &table.core(top).kernel {
            let production = bnf.owner(item);
            let kept = kept + 1 - (item - production.items.start) as usize;
            let next = table.target(stack[kept - 1], Edge::Goto(production.rule));
            let length = length + bnf.length(bnf.rest(item));
            let next = next.map(|next| (kept, next));
            queue.push(Reverse((length, next, Some((place, item)))));
        }
    }
    None
}
