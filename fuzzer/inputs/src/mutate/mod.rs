//! Mutations of a tree. Each keeps the derivation valid, so only the lexer or a condition of the
//! grammar can make a mutant invalid, and [`Mutator::recombine`] checks both.

mod leaf;
mod list;
mod mend;
mod site;
mod subtree;

use std::ops::Range;
use std::sync::Arc;

use pleach_grammar::Tree;

use crate::edit::{self, Edit};
use crate::{Generator, IndexedTree, Lengths, Plan, Pool, Random, Recipe};
use site::Site;

/// How many mutants are tried in search of a mutant that is valid, new and short enough.
const MAX_TRIES: usize = 500;

/// Once in this many mutants, a campaign's mutant breaks a constraint on purpose.
const BREAK_ONCE_IN: usize = 32;

/// A mutant may outgrow its parent by `GROWTH_STEP` bytes or by half, whichever is more. Once in
/// `LEAP_ONCE_IN` mutants, any length is allowed.
const GROWTH_STEP: usize = 128;
const LEAP_ONCE_IN: usize = 32;

/// The most bytes for a mutant of a parent of `len` bytes. Inputs grow by steps, since a short input
/// finds most of what a long input finds, and runs faster.
#[inline]
pub fn room(random: &mut Random, len: usize, max_len: usize) -> usize {
    if random.one_in(LEAP_ONCE_IN) {
        max_len
    } else {
        max_len.min(len + GROWTH_STEP.max(len / 2))
    }
}

/// A way to change a tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mutation {
    /// Generate a subtree afresh.
    Regrow,
    /// Replace a subtree by a fragment of the same rule from the pool.
    Splice,
    /// Put a subtree inside a recursive fragment from the pool.
    Wrap,
    /// Exchange two subtrees of the same rule.
    Swap,
    /// Replace a subtree by a descendant of the same rule.
    Hoist,
    /// Repeat a recursion.
    Recurse,
    /// Add an item to a list.
    Insert,
    /// Take items out of a list.
    Delete,
    /// Repeat items of a list.
    Duplicate,
    /// Move an item of a list.
    Reorder,
    /// Add or remove what is optional.
    Toggle,
    /// Change a token within its class.
    Respell,
    /// Copy a token or subtree from elsewhere in the input.
    Reuse,
    /// Put in a skipped token, such as a comment.
    Respace,
    /// Add very many small, freshly generated items to a list. Only campaigns use this mutation.
    Flood,
}

impl Mutation {
    /// Every mutation that keeps inputs to a usual size.
    pub const ALL: [Self; 14] = [
        Self::Regrow,
        Self::Splice,
        Self::Wrap,
        Self::Swap,
        Self::Hoist,
        Self::Recurse,
        Self::Insert,
        Self::Delete,
        Self::Duplicate,
        Self::Reorder,
        Self::Toggle,
        Self::Respell,
        Self::Reuse,
        Self::Respace,
    ];

    /// The mutation's name in statistics.
    pub fn name(self) -> &'static str {
        match self {
            Self::Regrow => "regrow",
            Self::Splice => "splice",
            Self::Wrap => "wrap",
            Self::Swap => "swap",
            Self::Hoist => "hoist",
            Self::Recurse => "recurse",
            Self::Insert => "insert item",
            Self::Delete => "delete item",
            Self::Duplicate => "duplicate item",
            Self::Reorder => "reorder items",
            Self::Toggle => "toggle option",
            Self::Respell => "respell token",
            Self::Reuse => "reuse token",
            Self::Respace => "respace",
            Self::Flood => "flood list",
        }
    }

    /// Adds the mutation's edits to `site`, and returns the range of the input that no other mutation
    /// may then touch.
    fn propose(self, site: &mut Site) -> Option<Range<usize>> {
        match self {
            Self::Regrow => subtree::regrow(site),
            Self::Splice => subtree::splice(site),
            Self::Wrap => subtree::wrap(site),
            Self::Swap => subtree::swap(site),
            Self::Hoist => subtree::hoist(site),
            Self::Recurse => subtree::recurse(site),
            Self::Insert => list::insert(site),
            Self::Delete => list::delete(site),
            Self::Duplicate => list::duplicate(site),
            Self::Reorder => list::reorder(site),
            Self::Toggle => list::toggle(site),
            Self::Respell => leaf::respell(site),
            Self::Reuse => leaf::reuse(site),
            Self::Respace => leaf::respace(site),
            Self::Flood => list::flood(site),
        }
    }
}

/// One thread's mutator.
#[derive(Debug)]
pub struct Mutator {
    pub(crate) plan: Arc<Plan>,
    pub(crate) generator: Generator,
    /// During a crossover, the index in the pool of the one seed that fragments must come from.
    pub(crate) donor: Option<u32>,
    edits: Vec<Edit>,
    claimed: Vec<Range<usize>>,
    recipe: Recipe,
}

impl Mutator {
    /// A mutator for the plan's grammar.
    pub fn new(plan: Arc<Plan>) -> Self {
        Self {
            generator: Generator::new(plan.clone()),
            plan,
            donor: None,
            edits: Vec::new(),
            claimed: Vec::new(),
            recipe: Recipe::default(),
        }
    }

    /// The generator that this mutator uses for new subtrees.
    pub fn generator(&mut self) -> &mut Generator {
        &mut self.generator
    }

    /// Indexes a tree of the plan's grammar.
    pub fn index(&mut self, tree: Tree) -> IndexedTree {
        IndexedTree::new(&self.plan, self.generator.writer().lexer(), tree)
    }

    /// A mutant of at most `max_len` bytes, made by each of `mutations` that applies to the tree.
    ///
    /// This is the fast path, for campaigns: tokens are kept apart at each seam, but the whole mutant
    /// is not lexed or parsed. Now and then one constraint is broken on purpose, and the other
    /// constraints are restored.
    pub fn mutate(
        &mut self,
        random: &mut Random,
        seed: &IndexedTree,
        pool: &Pool,
        mutations: &[Mutation],
        max_len: usize,
    ) -> Option<&[u8]> {
        self.generator.writer().checking = false;
        self.generator.restoring().breaks_one =
            seed.outline().is_some() && random.one_in(BREAK_ONCE_IN);
        let is_made = self.write(random, seed, pool, mutations, max_len);
        self.generator.restoring().breaks_one = false;
        is_made.then(|| &self.generator.writer().bytes[..])
    }

    /// The node label and the fragment that went into the last mutant.
    pub fn recipe(&self) -> Recipe {
        self.recipe
    }

    /// A valid mutant of one of the pool's error-free seeds, which differs from that seed. With no
    /// `max_len`, the mutant may be twice as long as the longest seed.
    pub fn recombine(
        &mut self,
        random: &mut Random,
        pool: &Pool,
        max_len: Option<usize>,
    ) -> Option<&[u8]> {
        self.valid_mutant(random, None, pool, max_len)
    }

    /// As [`Self::recombine`], but mutates `parent` if that is given. The parent need not be in the
    /// pool.
    pub fn valid_mutant(
        &mut self,
        random: &mut Random,
        parent: Option<&IndexedTree>,
        pool: &Pool,
        max_len: Option<usize>,
    ) -> Option<&[u8]> {
        let longest = pool.longest().max(parent.map_or(0, |it| it.bytes().len()));
        let max_len = max_len.unwrap_or(Lengths::DEFAULT_MAX.max(2 * longest));
        self.generator.writer().checking = true;
        let found = (0..MAX_TRIES).any(|_| {
            // Splicing seeds together is the main purpose here, so a splice is five times as likely as
            // any other mutation.
            let mut draw = || {
                *Mutation::ALL
                    .get(random.below(Mutation::ALL.len() + 4))
                    .unwrap_or(&Mutation::Splice)
            };
            let mutations = [draw(), draw(), draw()];
            let count = 1 + random.skewed(2);
            (parent.or_else(|| pool.error_free_seed(random)))
                .is_some_and(|seed| self.write(random, seed, pool, &mutations[..count], max_len))
                && self.generator.mutant_passes_parser()
        });
        found.then(|| &self.generator.writer().bytes[..])
    }

    fn write(
        &mut self,
        random: &mut Random,
        seed: &IndexedTree,
        pool: &Pool,
        mutations: &[Mutation],
        max_len: usize,
    ) -> bool {
        self.edits.clear();
        self.claimed.clear();
        self.recipe = Recipe::default();
        let room = max_len.saturating_sub(seed.bytes().len());
        let mut site = Site {
            plan: &self.plan,
            seed,
            pool,
            donor: self.donor,
            random,
            room,
            edits: &mut self.edits,
            recipe: &mut self.recipe,
        };
        for mutation in mutations {
            let before = site.edits.len();
            let is_free = |claim: &Range<usize>| {
                self.claimed
                    .iter()
                    .all(|other| other.end < claim.start || claim.end < other.start)
            };
            match mutation.propose(&mut site).filter(is_free) {
                Some(claim) => self.claimed.push(claim),
                None => site.edits.truncate(before),
            }
        }
        if self.edits.is_empty() {
            return false;
        }

        self.generator.restoring().max_len = max_len;
        // If the seed met every `prefer` constraint, this edit caused any violation, so restoring may
        // change old text too.
        self.generator.restoring().mends_old =
            seed.outline().is_some_and(|it| it.meets_preferences);
        self.edits.sort_by_key(|edit| (edit.start, edit.end));
        let made = edit::apply(
            &mut self.generator,
            random,
            (seed, Some(pool)),
            self.edits.iter().copied(),
        );
        self.generator.restoring().mends_old = false;
        let mutant = &self.generator.writer().bytes;
        made && mutant.len() <= max_len && mutant != seed.bytes()
    }
}
