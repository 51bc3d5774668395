//! Sets of words of up to k columns, such as FIRST_k and FOLLOW_k.
//!
//! Written out, such a set grows as the k-th power of the alphabet. So it is a trie whose edges are
//! ranges of columns, and equal subtries are one node. Equal sets then have equal ids, and each
//! operation is done once. Operations recurse on k alone, which is bounded.

use std::rc::Rc;

use pleach_grammar::Set;
use rustc_hash::FxHashMap;

use crate::tables::bnf::Column;
use crate::tables::{Allowance, TooLarge};

/// A set of words in a [`Store`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Words(u32);

impl Words {
    pub(super) const NONE: Self = Self(0);
    /// Only the empty word.
    pub(super) const EMPTY_WORD: Self = Self(1);
}

/// Each column from `low` to `high`, followed by each of some words.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Branch {
    pub(super) low: Column,
    pub(super) high: Column,
    pub(super) rest: Words,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Node {
    has_empty_word: bool,
    /// In order, and as wide as they can be.
    branches: Rc<[Branch]>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Operation {
    Union,
    Intersection,
    /// Concatenation, cut to a length.
    Then(u8),
}

/// What it costs to remember a node or a result.
const ENTRY_COST: usize = 24;

#[derive(Debug)]
pub(super) struct Store {
    nodes: Vec<Node>,
    ids: FxHashMap<Node, Words>,
    results: FxHashMap<(Operation, Words, Words), Words>,
    pub(super) allowance: Allowance,
}

impl Store {
    pub(super) fn new(allowance: Allowance) -> Self {
        let mut store = Self {
            nodes: Vec::new(),
            ids: FxHashMap::default(),
            results: FxHashMap::default(),
            allowance,
        };
        store.intern(false, Vec::new());
        store.intern(true, Vec::new());
        store
    }

    /// The words of one column from a set.
    pub(super) fn letters(&mut self, columns: &Set) -> Words {
        let rest = Words::EMPTY_WORD;
        let branches = columns.ranges().iter();
        let branches = branches.map(|&(low, high)| Branch { low, high, rest });
        self.intern(false, branches.collect())
    }

    pub(super) fn has_empty_word(&self, words: Words) -> bool {
        self.nodes[words.0 as usize].has_empty_word
    }

    pub(super) fn branches(&self, words: Words) -> &[Branch] {
        &self.nodes[words.0 as usize].branches
    }

    /// The rest of those words that begin with a column.
    pub(super) fn after(&self, words: Words, column: Column) -> Words {
        let branches = self.branches(words);
        let branch = branches.get(branches.partition_point(|branch| branch.high < column));
        let branch = branch.filter(|branch| branch.low <= column);
        branch.map_or(Words::NONE, |branch| branch.rest)
    }

    pub(super) fn union(&mut self, one: Words, other: Words) -> Result<Words, TooLarge> {
        match (one.min(other), one.max(other)) {
            (low, high) if low == high || low == Words::NONE => Ok(high),
            (low, high) => self.merge(Operation::Union, low, high),
        }
    }

    pub(super) fn intersection(&mut self, one: Words, other: Words) -> Result<Words, TooLarge> {
        match (one.min(other), one.max(other)) {
            (low, high) if low == high || low == Words::NONE => Ok(low),
            (low, high) => self.merge(Operation::Intersection, low, high),
        }
    }

    /// Each word of `first` followed by each of `second`, cut to `k` columns. A word that is that long
    /// already stays, even if `second` has none.
    pub(super) fn then(
        &mut self,
        first: Words,
        second: Words,
        k: usize,
    ) -> Result<Words, TooLarge> {
        if first == Words::NONE {
            return Ok(Words::NONE);
        }
        if k == 0 {
            return Ok(Words::EMPTY_WORD);
        }
        if first == Words::EMPTY_WORD && second <= Words::EMPTY_WORD {
            return Ok(second);
        }
        let key = (Operation::Then(k as u8), first, second);
        if let Some(&known) = self.results.get(&key) {
            return Ok(known);
        }

        let mut branches = self.branches(first).to_vec();
        self.allowance.spend(ENTRY_COST + 3 * branches.len())?;
        for branch in &mut branches {
            branch.rest = self.then(branch.rest, second, k - 1)?;
        }
        let stays_empty = self.has_empty_word(first) && second == Words::EMPTY_WORD;
        let mut result = self.intern(stays_empty, branches);
        if self.has_empty_word(first) && second != Words::EMPTY_WORD {
            let cut = self.then(second, Words::EMPTY_WORD, k)?;
            result = self.union(result, cut)?;
        }
        self.results.insert(key, result);
        Ok(result)
    }

    fn merge(&mut self, operation: Operation, one: Words, other: Words) -> Result<Words, TooLarge> {
        if let Some(&known) = self.results.get(&(operation, one, other)) {
            return Ok(known);
        }
        let cuts = self.cuts([one, other]);
        self.allowance.spend(ENTRY_COST + 2 * cuts.len())?;

        let mut branches = Vec::new();
        for pair in cuts.windows(2) {
            let (low, high) = (pair[0], pair[1] - 1);
            let (one, other) = (self.after(one, low), self.after(other, low));
            let rest = match operation {
                Operation::Union => self.union(one, other)?,
                _ => self.intersection(one, other)?,
            };
            branches.push(Branch { low, high, rest });
        }
        let has_empty_word = match operation {
            Operation::Union => self.has_empty_word(one) || self.has_empty_word(other),
            _ => self.has_empty_word(one) && self.has_empty_word(other),
        };
        let result = self.intern(has_empty_word, branches);
        self.results.insert((operation, one, other), result);
        Ok(result)
    }

    /// The columns, in order, at which a branch of one of some sets begins or has just ended.
    pub(super) fn cuts(&self, sets: impl IntoIterator<Item = Words>) -> Vec<Column> {
        let branches = sets.into_iter().flat_map(|words| self.branches(words));
        let mut cuts: Vec<_> = branches.flat_map(|it| [it.low, it.high + 1]).collect();
        cuts.sort();
        cuts.dedup();
        cuts
    }

    fn intern(&mut self, has_empty_word: bool, mut branches: Vec<Branch>) -> Words {
        branches.retain(|branch| branch.rest != Words::NONE);
        branches.dedup_by(|next, kept| {
            let continues = next.rest == kept.rest && next.low == kept.high + 1;
            if continues {
                kept.high = next.high;
            }
            continues
        });
        let node = Node {
            has_empty_word,
            branches: branches.into(),
        };
        *self.ids.entry(node).or_insert_with_key(|node| {
            self.nodes.push(node.clone());
            Words(self.nodes.len() as u32 - 1)
        })
    }

    /// The words of a set, in order.
    pub(super) fn list(&self, words: Words) -> impl Iterator<Item = Vec<Column>> + '_ {
        let mut pending = vec![(Vec::new(), words)];
        std::iter::from_fn(move || {
            loop {
                let (word, rest) = pending.pop()?;
                for branch in self.branches(rest).iter().rev() {
                    let columns = (branch.low..=branch.high).rev();
                    pending.extend(columns.map(|it| ([&word[..], &[it]].concat(), branch.rest)));
                }
                if self.has_empty_word(rest) {
                    return Some(word);
                }
            }
        })
    }
}
