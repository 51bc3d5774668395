//! The cuts that a tree allows. Each keeps the derivation valid.

use std::ops::Range;

use pleach_grammar::{Label, NodeId, Shape, Symbol, Tree};

use super::cuts::{Cuts, Nest, Parent, is_replaced};
use crate::edit::{Edit, Piece};
use crate::tokens::split_words;
use crate::{IndexedTree, Plan};

pub(super) fn nodes(tree: &Tree) -> impl Iterator<Item = NodeId> + use<> {
    (0..tree.nodes().len()).map(NodeId::new)
}

/// Cuts that delete list items and options, or that replace a node by its symbol's shortest string.
pub(super) fn prunings(plan: &Plan, seed: &IndexedTree) -> Cuts {
    let (grammar, tree) = (&plan.grammar, seed.tree());
    let mut cuts = Cuts::default();
    let mut parents: Vec<Parent> = vec![None; tree.nodes().len()];
    let mut last = None;

    for node in nodes(tree) {
        let (span, symbol) = (seed.span(node), seed.symbol(grammar, node));
        let least = plan.lengths.of(symbol).least as usize;
        let fewest = match (tree[node].label(), symbol) {
            (Label::List(_), Symbol::Rule(rule)) => match grammar[rule].shape {
                Shape::List { min, .. } => Some(min as usize),
                _ => None,
            },
            _ => None,
        };

        // Nested rules over the same text mostly share one shortest string, so only the outermost rule
        // gets a cut.
        let mut parent = parents[node.index()];
        if tree.text(node).len() > least && fewest != Some(0) && last != Some((span.clone(), least))
        {
            parent = cuts.add(parent, [Edit::new(span.clone(), Piece::Shortest(symbol))]);
            last = Some((span.clone(), least));
        }

        let Some(fewest) = fewest.filter(|_| tree.text(node).len() > least) else {
            (tree.children(node)).for_each(|child| parents[child.index()] = parent);
            continue;
        };
        let items: Vec<NodeId> = tree.children(node).collect();
        let start = |index: usize| items.get(index).map_or(span.end, |&it| seed.span(it).start);
        let counts = (items.len(), items.len().saturating_sub(fewest));
        let smallest = cuts.list(parent, counts, |run| start(run.start)..start(run.end));
        (items.iter().zip(smallest)).for_each(|(item, cut)| parents[item.index()] = cut);
    }
    cuts
}

/// Cuts that replace a node by a descendant of the same symbol, or a list's first item by a later item.
/// Nodes that the `kept` edits have replaced are left out.
pub(super) fn hoists(plan: &Plan, seed: &IndexedTree, kept: &[Edit]) -> Cuts {
    let (grammar, tree) = (&plan.grammar, seed.tree());
    let is_left = |node: NodeId| !is_replaced(kept, seed.span(node).start);
    let mut cuts = Cuts::default();

    let recursions = seed.recursions.iter().filter(|(_, inner)| is_left(*inner));
    let nests = recursions.map(|&(outer, inner)| Nest {
        outer: (outer.index(), seed.span(outer)),
        inner: (inner.index(), seed.span(inner)),
    });
    cuts.nests(&nests.collect::<Vec<_>>(), seed.bytes().len());

    // In `x ("," x)*`, no deletion of an item can take the first `x`.
    for node in nodes(tree) {
        for (head, list) in tree.children(node).zip(tree.children(node).skip(1)) {
            let second = (matches!(tree[list].label(), Label::List(_)))
                .then(|| tree.children(list).find(|&item| is_left(item)))
                .flatten()
                .and_then(|item| Some((item, tree.children(item).last()?)))
                .filter(|&(_, last)| seed.symbol(grammar, last) == seed.symbol(grammar, head));
            let Some((item, second)) = second.map(|(item, last)| (item, seed.span(last))) else {
                continue;
            };
            if seed.outline().is_none() {
                cuts.hoist(None, seed.span(head).start..second.end, second);
            } else {
                // A single deletion would remove the list's start boundary and leave its end boundary.
                let edits = [(head, Piece::own(second, 1)), (item, Piece::Nothing)];
                cuts.add(
                    None,
                    edits.map(|(node, piece)| Edit::new(seed.span(node), piece)),
                );
            }
        }
    }
    cuts
}

/// Cuts that delete spaces and comments. The writer puts back a separator wherever the lexer needs it.
pub(super) fn gaps(plan: &Plan, seed: &IndexedTree) -> Cuts {
    if !plan.grammar.has_lexer() {
        return Cuts::default();
    }

    let (bytes, mut done) = (seed.tree().bytes(), 0);
    let tokens = seed.tokens_in_tree();
    let gaps: Vec<Range<usize>> = (tokens.map(|token| token.start as usize..token.end as usize))
        .chain(std::iter::once(bytes.len()..bytes.len()))
        .map(|token| std::mem::replace(&mut done, token.end)..token.start)
        .filter(|gap| !gap.is_empty())
        .map(|gap| seed.place(gap))
        .filter(|gap| seed.locate(gap.clone()).len() == gap.len())
        .collect();
    Cuts::deleting(&gaps)
}

/// Where each token begins or, if the grammar is scannerless, each word.
pub(super) fn token_starts(plan: &Plan, seed: &IndexedTree) -> Vec<usize> {
    let tokens = if plan.grammar.has_lexer() {
        seed.tokens()
    } else {
        split_words(seed.bytes())
    };
    tokens.iter().map(|token| token.start as usize).collect()
}
