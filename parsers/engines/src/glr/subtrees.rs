//! The tokens and reductions of one parse, the choice between two derivations, and the tree of the best.

use std::cmp::Ordering;

use pleach_grammar::{Label, Token, Tree, TreeBuilder};

use super::automaton::Reduction;
use super::items::{ItemId, Items, Mark};
use crate::Limit;
use crate::limits::{Budget, recycle};

pub(super) type SubtreeId = u32;
pub(super) type LeafId = u32;

/// In place of an item: the subtree is a token.
const LEAF: ItemId = ItemId::MAX;

#[derive(Clone, Copy, Debug)]
struct Subtree {
    item: ItemId,
    /// The index of its first child in [`Subtrees::children`], or its [`LeafId`].
    first: u32,
    len: u32,
    /// How many tokens it covers.
    tokens: u32,
    /// The sum of dynamic precedences, less the scanner's penalties.
    score: i32,
}

#[derive(Debug, Default)]
pub(super) struct Subtrees {
    all: Vec<Subtree>,
    children: Vec<SubtreeId>,
    /// Each token that was shifted, with the token before it.
    leaves: Vec<(Token, Option<LeafId>)>,
}

impl Subtrees {
    pub(super) fn recycle(&mut self) {
        recycle(&mut self.all);
        recycle(&mut self.children);
        recycle(&mut self.leaves);
    }

    pub(super) fn memory(&self) -> usize {
        size_of_val(&*self.all) + size_of_val(&*self.children) + size_of_val(&*self.leaves)
    }

    #[inline]
    pub(super) fn add_token(&mut self, token: Token, before: Option<LeafId>) -> LeafId {
        self.leaves.push((token, before));
        self.leaves.len() as LeafId - 1
    }

    #[inline]
    pub(super) fn add_leaf(&mut self, leaf: LeafId, penalty: u32) -> SubtreeId {
        let score = -(penalty as i32);
        self.all.push(Subtree {
            item: LEAF,
            first: leaf,
            len: 0,
            tokens: 1,
            score,
        });
        self.all.len() as SubtreeId - 1
    }

    /// Adds a reduction of some children, which come from the last to the first.
    #[inline]
    pub(super) fn add_reduction(
        &mut self,
        reduction: Reduction,
        reversed: &[SubtreeId],
    ) -> SubtreeId {
        let (first, mut tokens, mut score) = (self.children.len() as u32, 0, reduction.dynamic);
        for &child in reversed.iter().rev() {
            self.children.push(child);
            tokens += self.all[child as usize].tokens;
            score = score.saturating_add(self.all[child as usize].score);
        }
        self.all.push(Subtree {
            item: reduction.item,
            first,
            len: reduction.len,
            tokens,
            score,
        });
        self.all.len() as SubtreeId - 1
    }

    /// Puts a derivation in the place of another of the same symbol and text, if it is better. The rival
    /// must be the last subtree added, and is removed. Returns whether the kept score rose.
    pub(super) fn compete(&mut self, items: &Items, kept: SubtreeId, rival: SubtreeId) -> bool {
        let [old, new] = [kept, rival].map(|id| self.all[id as usize]);
        let wins = self.compare(items, new, old).is_gt() && !self.holds(new, kept);
        if wins {
            self.all[kept as usize] = new;
        } else if new.item != LEAF {
            self.children.truncate(new.first as usize);
        }
        if new.item != LEAF {
            self.all.pop();
        }
        wins && new.score > old.score
    }

    /// The greater is the better: by score, then the earlier production, and then the derivation whose
    /// children, from the left, each take more of the text.
    fn compare(&self, items: &Items, one: Subtree, other: Subtree) -> Ordering {
        one.score.cmp(&other.score).then_with(|| {
            if one.item == LEAF || other.item == LEAF {
                return Ordering::Equal;
            }
            let lengths = |it| {
                self.children_of(it)
                    .iter()
                    .map(|&child| self.all[child as usize].tokens)
            };
            let [first, second] = [one, other].map(|it| items.get(it.item).production);
            second
                .cmp(&first)
                .then_with(|| lengths(one).cmp(lengths(other)))
        })
    }

    /// Whether a subtree holds another over the same tokens, as it may in a grammar with a cycle.
    fn holds(&self, outer: Subtree, inner: SubtreeId) -> bool {
        let mut pending = vec![outer];
        while let Some(subtree) = pending.pop() {
            for &child in self.children_of(subtree) {
                if child == inner {
                    return true;
                }
                pending
                    .extend(Some(self.all[child as usize]).filter(|it| it.tokens == outer.tokens));
            }
        }
        false
    }

    #[inline]
    fn children_of(&self, subtree: Subtree) -> &[SubtreeId] {
        match subtree.item {
            LEAF => &[],
            _ => &self.children[subtree.first as usize..][..subtree.len as usize],
        }
    }

    /// The tokens up to and including a leaf.
    pub(super) fn tokens_until(&self, last: Option<LeafId>) -> Vec<Token> {
        let leaves = std::iter::successors(last, |&leaf| self.leaves[leaf as usize].1);
        let mut tokens: Vec<Token> = leaves.map(|leaf| self.leaves[leaf as usize].0).collect();
        tokens.reverse();
        tokens
    }

    /// Builds the tree of a subtree, and hands each of its tokens to `note`.
    pub(super) fn tree(
        &self,
        items: &Items,
        (root, input): (SubtreeId, &[u8]),
        budget: &mut Budget,
        mut note: impl FnMut(Token),
    ) -> Result<Tree, Limit> {
        let mut tree = TreeBuilder::with_capacity(self.all.len());
        // Each mark that stands for a child takes the top subtree.
        let (mut marks, mut subtrees) = (vec![Mark::Subtree], vec![root]);
        while let Some(mark) = marks.pop() {
            let mut child = || self.all[subtrees.pop().expect("each child has a mark") as usize];
            match mark {
                Mark::Open(label) => tree.open(label),
                Mark::Close => tree.close(),
                Mark::End => _ = child(),
                Mark::Leaf(terminal) => {
                    let (token, _) = self.leaves[child().first as usize];
                    tree.leaf(Label::Terminal(terminal), token.start, token.end);
                    note(token);
                }
                Mark::Subtree => {
                    let subtree = child();
                    items.push_marks_reversed(subtree.item, &mut marks);
                    subtrees.extend(self.children_of(subtree).iter().rev());
                    budget.spend(1, || {
                        self.memory() + tree.node_count() * size_of::<pleach_grammar::Node>()
                    })?;
                }
            }
        }
        Ok(tree.finish(input))
    }
}
