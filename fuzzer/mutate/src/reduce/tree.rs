//! Reduction on a tree: delete items and options, hoist a descendant, put in a rule's shortest string.
//!
//! One pass works on one tree. The edits that were kept pile up against it, so nothing is parsed again.

use std::cmp::Reverse;
use std::ops::Range;

use pleach_grammar::{Label, NodeId, Shape};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Judge, Verdict, is_full};
use crate::edit::{self, Edit, Piece};
use crate::{Mutator, Plan, Random, Seed};

/// One way to make the input smaller.
#[derive(Clone, Copy)]
struct Cut {
    saves: usize,
    edits: [Option<Edit>; 2],
    /// The list that it takes items from, and how many.
    items: Option<(NodeId, usize)>,
}

impl Cut {
    fn edits(&self) -> impl Iterator<Item = Edit> + use<> {
        self.edits.into_iter().flatten()
    }
}

/// One pass over a seed's tree, the largest savings first. It gives a smaller input, if it finds one.
pub fn by_tree(mutator: &mut Mutator, seed: &Seed, judge: &mut Judge) -> Option<Vec<u8>> {
    let (cuts, mut spare_items) = cuts(&mutator.plan, seed);
    mutator.generator.writer().checking = false;
    let mut random = Random::new(0, 0);
    let mut kept: Vec<Edit> = Vec::new();
    let mut best: Option<Vec<u8>> = None;
    let (mut edits, mut batch, mut offered) = (Vec::new(), Vec::new(), Vec::new());

    let mut next = 0;
    while next < cuts.len() {
        batch.clear();
        offered.clear();
        let len = best.as_ref().map_or(seed.bytes().len(), Vec::len);
        while let Some(cut) = cuts.get(next).filter(|_| !is_full(&batch)) {
            next += 1;
            if cut.edits().any(|edit| overlaps(&kept, edit))
                || cut
                    .items
                    .is_some_and(|(list, taken)| spare_items[&list] < taken)
            {
                continue;
            }
            edits.clone_from(&kept);
            cut.edits().for_each(|edit| insert(&mut edits, edit));
            let made = edit::apply(
                &mut mutator.generator,
                &mut random,
                (seed, None),
                edits.iter().copied(),
            );
            let candidate = &mutator.generator.writer().bytes;
            if made && candidate.len() < len && !batch.contains(candidate) {
                batch.push(candidate.clone());
                offered.push(next - 1);
            }
        }

        match if batch.is_empty() {
            Verdict::Loses
        } else {
            judge(&batch)
        } {
            Verdict::Stop => break,
            Verdict::Loses => {}
            Verdict::Keeps(index) => {
                let cut = cuts[offered[index]];
                cut.edits().for_each(|edit| insert(&mut kept, edit));
                if let Some((list, taken)) = cut.items {
                    spare_items.entry(list).and_modify(|spare| *spare -= taken);
                }
                best = Some(batch.swap_remove(index));
                next = offered[index] + 1;
            }
        }
    }
    best
}

/// All the cuts, and for each list the number of items that it can lose.
fn cuts(plan: &Plan, seed: &Seed) -> (Vec<Cut>, FxHashMap<NodeId, usize>) {
    let (grammar, tree) = (&plan.grammar, seed.tree());
    let delete =
        |range: Range<usize>| (!range.is_empty()).then(|| Edit::new(range, Piece::Nothing));
    let (mut cuts, mut spare_items) = (Vec::new(), FxHashMap::default());
    let mut shortened = FxHashSet::default();

    for node in (0..tree.nodes().len()).map(NodeId::new) {
        let (span, symbol) = (tree[node].span(), seed.symbol(grammar, node));
        let least = plan.lengths.of(symbol).least as usize;
        if span.len() <= least {
            continue;
        }
        // A chain of rules over the same text mostly has one shortest string.
        if shortened.insert((span.start, span.end, least)) {
            let edit = Edit::new(span.clone(), Piece::Shortest(symbol));
            cuts.push(Cut {
                saves: span.len() - least,
                edits: [Some(edit), None],
                items: None,
            });
        }

        let Label::List(rule) = tree[node].label() else {
            continue;
        };
        let Shape::List { min, .. } = grammar[rule].shape else {
            continue;
        };
        let starts: Vec<usize> = tree
            .children(node)
            .map(|item| tree[item].start as usize)
            .collect();
        let spare = starts.len().saturating_sub(min as usize);
        spare_items.insert(node, spare);
        for len in std::iter::successors(Some(starts.len() / 2), |len| Some(len / 2))
            .take_while(|&len| len > 0)
        {
            for first in (0..starts.len()).step_by(len) {
                let range = starts[first]..starts.get(first + len).copied().unwrap_or(span.end);
                let items = Some((node, len.min(starts.len() - first)));
                cuts.push(Cut {
                    saves: range.len(),
                    edits: [delete(range), None],
                    items,
                });
            }
        }
    }

    // A descendant may take the place of the nearest like it, or of the outermost.
    let mut outermost = FxHashMap::default();
    for &(nearest, inner) in &seed.recursions {
        let top = outermost.get(&nearest).copied().unwrap_or(nearest);
        outermost.insert(inner, top);
        for outer in [Some(nearest), (top != nearest).then_some(top)]
            .into_iter()
            .flatten()
        {
            let (outer, inner) = (tree[outer].span(), tree[inner].span());
            let edits = [
                delete(outer.start..inner.start),
                delete(inner.end..outer.end),
            ];
            cuts.push(Cut {
                saves: outer.len() - inner.len(),
                edits,
                items: None,
            });
        }
    }

    cuts.retain(|cut| cut.saves > 0);
    cuts.sort_by_key(|cut| Reverse(cut.saves));
    (cuts, spare_items)
}

fn overlaps(edits: &[Edit], edit: Edit) -> bool {
    edits
        .get(edits.partition_point(|other| other.end <= edit.start))
        .is_some_and(|other| other.start < edit.end)
}

fn insert(edits: &mut Vec<Edit>, edit: Edit) {
    edits.insert(
        edits.partition_point(|other| other.start < edit.start),
        edit,
    );
}
