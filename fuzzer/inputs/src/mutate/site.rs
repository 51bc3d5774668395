//! The context of every tree mutation: the seed, ways to pick a node of the seed, and the list of
//! edits.

use std::ops::Range;

use pleach_grammar::{NodeId, Symbol};

use crate::edit::{Edit, Piece};
use crate::pool::Fragment;
use crate::{IndexedTree, Plan, Pool, Random, Recipe};

/// How many bytes a new subtree grows past its least length at most: usually, and once in a while.
const USUAL_GROWTH: usize = 48;
const RARE_GROWTH: usize = 400;

pub(super) struct Site<'a> {
    pub(super) plan: &'a Plan,
    pub(super) seed: &'a IndexedTree,
    pub(super) pool: &'a Pool,
    /// During a crossover, the index in the pool of the one seed that fragments must come from.
    pub(super) donor: Option<u32>,
    pub(super) random: &'a mut Random,
    /// How many bytes the input may gain.
    pub(super) room: usize,
    pub(super) edits: &'a mut Vec<Edit>,
    pub(super) recipe: &'a mut Recipe,
}

impl Site<'_> {
    #[inline]
    pub(super) fn symbol(&self, node: NodeId) -> Symbol {
        self.seed.symbol(&self.plan.grammar, node)
    }

    #[inline]
    pub(super) fn span(&self, node: NodeId) -> Range<usize> {
        self.seed.span(node)
    }

    #[inline]
    pub(super) fn edit(&mut self, range: Range<usize>, piece: Piece) {
        self.edits.push(Edit::new(range, piece));
    }

    /// Draws a node that has more than one possible text. Symbols are drawn evenly, rather than nodes,
    /// so that the many nodes of a precedence chain do not crowd out the rest.
    pub(super) fn node(&mut self) -> Option<NodeId> {
        let seed = self.seed;
        self.rarer(|random| {
            let group = random.pick(&seed.changeable)?;
            random.pick(seed.group(group)).copied()
        })
    }

    /// Draws one of `nodes`.
    pub(super) fn among(&mut self, nodes: &[NodeId]) -> Option<NodeId> {
        self.rarer(|random| random.pick(nodes).copied())
    }

    /// Draws two nodes and keeps the node whose label is rarer in the pool or has found more edges.
    #[inline]
    fn rarer(&mut self, mut draw: impl FnMut(&mut Random) -> Option<NodeId>) -> Option<NodeId> {
        let first = draw(self.random)?;
        let second = draw(self.random).unwrap_or(first);
        let label = |node: NodeId| self.seed.tree()[node].label();
        let is_no_better = self.pool.penalty(label(second)) >= self.pool.penalty(label(first));
        let node = if is_no_better { first } else { second };
        self.recipe.site = Some(label(node));
        Some(node)
    }

    /// A piece that is a fresh derivation of a symbol, to replace `freed` bytes.
    pub(super) fn grown(&mut self, symbol: Symbol, freed: usize) -> Option<Piece> {
        let least = self.plan.lengths.of(symbol).least as usize;
        let spare = (self.room + freed).checked_sub(least)?;
        let most = if self.random.one_in(16) {
            RARE_GROWTH
        } else {
            USUAL_GROWTH
        };
        Some(Piece::Grown {
            symbol,
            target: (least + self.random.skewed(spare.min(most))) as u32,
        })
    }

    /// A fragment of a symbol from the pool, to go in the place of `freed` bytes.
    #[inline]
    pub(super) fn fragment(&mut self, symbol: Symbol, freed: usize) -> Option<Fragment> {
        let most = self.room + freed;
        self.recipe.fragment = match self.donor {
            Some(donor) => self.pool.draw_from(self.random, (donor, symbol), most),
            None => self.pool.draw(self.random, symbol, most),
        };
        self.recipe.fragment
    }

    /// As [`Self::fragment`], but gives the piece that copies the fragment's whole text.
    pub(super) fn borrowed(&mut self, symbol: Symbol, freed: usize) -> Option<Piece> {
        let fragment = self.fragment(symbol, freed)?;
        Some(Piece::borrowed(
            fragment,
            self.pool.seed(fragment).span(fragment.node),
        ))
    }

    /// A piece that is a new text of a symbol, from the pool or from the generator.
    pub(super) fn fresh(&mut self, symbol: Symbol) -> Option<Piece> {
        if self.donor.is_some() || self.random.one_in(2) {
            self.borrowed(symbol, 0)
        } else {
            None
        }
        .or_else(|| self.grown(symbol, 0))
    }

    /// How many more copies of `len` bytes to make: mostly a few, now and then all that fit.
    pub(super) fn copies(&mut self, len: usize) -> Option<usize> {
        let most = (self.room / len.max(1)).checked_sub(1)?;
        let most = if self.random.one_in(8) {
            most
        } else {
            most.min(3)
        };
        Some(1 + self.random.skewed(most))
    }
}
