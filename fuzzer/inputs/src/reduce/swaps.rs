//! Changes to a tree that do more than delete, for the last few bytes. Each keeps the derivation valid.

use std::iter::{once, repeat};
use std::ops::Range;

use pleach_grammar::{Grammar, Label, NodeId, Shape, Symbol};

use super::cuts::Cuts;
use super::tree::nodes;
use crate::edit::{Edit, Piece};
use crate::tokens::split_words;
use crate::writer::is_word;
use crate::{IndexedTree, Plan};

/// A node of up to `MAX_REPLACED_LEN` bytes may be replaced by other productions, of which
/// `MAX_ALTERNATIVES` are tried.
const MAX_REPLACED_LEN: usize = 24;
const MAX_ALTERNATIVES: usize = 3;

/// The fewest leading symbols that two productions must share for a node of one to take the other's
/// ending.
const MIN_SHARED: usize = 2;

/// The most nodes in a tree in which a word is moved, and the most moves that are tried.
const MAX_NODES: usize = 2048;
const MAX_MOVES: usize = 8;

/// Edits that replace a range by the shortest string of each of `symbols`.
fn shortest(range: Range<usize>, symbols: &[Symbol]) -> impl Iterator<Item = Edit> {
    let pieces = symbols.iter().map(|&symbol| Piece::Shortest(symbol));
    let places = once(range.clone()).chain(repeat(range.end..range.end));
    (places.zip(pieces)).map(|(place, piece)| Edit::new(place, piece))
}

/// Puts the shortest string of another production in the place of a small node, for a target that
/// wants, say, a number where the shortest string of all is a name.
pub(super) fn alternatives(plan: &Plan, seed: &IndexedTree) -> Cuts {
    let (grammar, tree) = (&plan.grammar, seed.tree());
    let mut cuts = Cuts::default();
    for node in nodes(tree) {
        let span = tree[node].span();
        let Label::Production(used) = tree[node].label() else {
            continue;
        };
        if span.len() > MAX_REPLACED_LEN || split_words(tree.text(node)).len() > 3 {
            continue;
        }

        let least = |&production: &_| plan.lengths.production(production).least as usize;
        let mut shorter: Vec<_> = (grammar[grammar[used].rule].productions())
            .filter(|other| (1..span.len()).contains(&least(other)))
            .collect();
        shorter.sort_by_key(least);
        for production in shorter.into_iter().take(MAX_ALTERNATIVES) {
            cuts.add(
                None,
                shortest(seed.interior(plan, node), &grammar[production].symbols),
            );
        }
    }
    cuts
}

/// Gives a node the ending of another production with the same beginning, as when `<a x="1"></a>`
/// becomes `<a x="1"/>`.
pub(super) fn endings(plan: &Plan, seed: &IndexedTree) -> Cuts {
    let (grammar, tree) = (&plan.grammar, seed.tree());
    let mut cuts = Cuts::default();
    for node in nodes(tree) {
        let Label::Production(used) = tree[node].label() else {
            continue;
        };
        let own = &grammar[used].symbols;
        if own.len() <= MIN_SHARED {
            continue;
        }
        for other in grammar[grammar[used].rule].productions() {
            let symbols = &grammar[other].symbols;
            let pairs = own.iter().zip(symbols);
            let shared = pairs
                .take_while(|&(&a, &b)| are_alike(grammar, a, b))
                .count();
            let Some(next) = tree
                .children(node)
                .nth(shared)
                .filter(|_| shared >= MIN_SHARED)
            else {
                continue;
            };
            // A list that is a constrained part has its start boundary one position before its span.
            let is_inset =
                matches!(tree[next].label(), Label::List(_)) && plan.part(own[shared]).is_some();
            let ending =
                seed.span(next).start - usize::from(is_inset)..seed.interior(plan, node).end;
            match &symbols[shared..] {
                [] => cuts.delete(None, [ending]),
                rest => cuts.add(None, shortest(ending, rest)),
            };
        }
    }
    cuts
}

/// Whether two symbols are the same, or are lists of the same shape. Each list in a grammar is lowered
/// to its own rule, even where two lists are written alike.
fn are_alike(grammar: &Grammar, one: Symbol, other: Symbol) -> bool {
    one == other
        || matches!((one, other), (Symbol::Rule(one), Symbol::Rule(other))
            if matches!(grammar[one].shape, Shape::List { .. }) && grammar[one].shape == grammar[other].shape)
}

/// Deletes an option or item that is needed only for one word, and moves that word over a shortest node
/// of the same symbol: `f(0) order by x` becomes `f(x)`.
pub(super) fn moves(plan: &Plan, seed: &IndexedTree) -> Cuts {
    let (grammar, tree) = (&plan.grammar, seed.tree());
    let mut cuts = Cuts::default();
    if tree.nodes().len() > MAX_NODES {
        return cuts;
    }

    let mut holders: Vec<Option<NodeId>> = vec![None; tree.nodes().len()];
    let mut moves: Vec<[Range<usize>; 3]> = Vec::new();
    for node in nodes(tree) {
        let can_lose = matches!(tree[node].label(), Label::List(rule)
            if matches!(grammar[rule].shape, Shape::List { min: 0, .. }));
        for child in tree.children(node) {
            holders[child.index()] = can_lose.then_some(child).or(holders[node.index()]);
        }

        let (word, least) = (
            seed.span(node),
            plan.lengths.of(seed.symbol(grammar, node)).least as usize,
        );
        let is_word =
            tree.text(node).len() > least && tree.text(node).iter().all(|&byte| is_word(byte));
        let Some(holder) = holders[node.index()]
            .map(|it| seed.span(it))
            .filter(|it| is_word && *it != word)
        else {
            continue;
        };
        for place in seed.peers(node).iter().map(|&peer| seed.span(peer)) {
            let is_apart = place.end <= holder.start || holder.end <= place.start;
            let found = [holder.clone(), word.clone(), place.clone()];
            if is_apart
                && (1..=least).contains(&seed.locate(place.clone()).len())
                && moves.len() < MAX_MOVES
                && !moves.contains(&found)
            {
                moves.push(found);
            }
        }
    }

    for [holder, word, place] in moves {
        let mut edits = [
            Edit::new(holder, Piece::Nothing),
            Edit::new(place, Piece::own(word, 1)),
        ];
        edits.sort_by_key(|edit| edit.start);
        cuts.add(None, edits);
    }
    cuts
}
