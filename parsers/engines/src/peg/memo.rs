//! The nodes matched so far, and the results that are remembered so that no costly match is made twice.
//!
//! Nodes are written in preorder as they are matched, and cut off on backtracking. Those of a remembered
//! match move to an attic first. When it is wanted again, one node stands in for them all.

use std::ops::Range;

use fixedbitset::FixedBitSet;
use pleach_grammar::{Label, Node, RuleId, StackId, Symbol};
use rustc_hash::FxHashMap;

use crate::limits::recycle;

/// The label of a stand-in, whose `start` is the number of its entry. No parsed node is opaque.
const STAND_IN: Label = Label::Opaque(Symbol::Rule(RuleId(0)));

/// Stand-ins can double a tree at each step. Its size stops here, which is past any limit on memory.
const HUGE: u32 = 1 << 31;

/// What a result is remembered by.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Key {
    pub(super) at: u32,
    pub(super) rule: RuleId,
    pub(super) stack: StackId,
    /// Whether it is just the rest of a list, which has no node of its own.
    pub(super) is_rest: bool,
    /// Whether it was tried within a condition, where failures are not noted.
    pub(super) is_quiet: bool,
}

/// How far a parse has come.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Mark {
    /// The next token.
    pub(super) at: u32,
    /// The number of nodes written.
    pub(super) written: u32,
    /// The number of nodes that they stand for.
    pub(super) size: u32,
    /// The grammar's stack of texts.
    pub(super) stack: StackId,
}

impl Mark {
    /// The nodes that were added after an earlier mark. Once a tree is huge, so is each later part.
    #[inline]
    pub(super) fn size_since(self, earlier: Mark) -> u32 {
        if self.size >= HUGE {
            HUGE
        } else {
            self.size - earlier.size
        }
    }
}

#[derive(Debug)]
struct Entry {
    key: Key,
    end: u32,
    stack: StackId,
    size: u32,
    nodes: Range<u32>,
    in_attic: bool,
}

#[derive(Debug, Default)]
pub(super) struct Memo {
    /// Their spans count tokens, and their sizes are those that they will have in the tree.
    pub(super) nodes: Vec<Node>,
    attic: Vec<Node>,
    entries: Vec<Entry>,
    /// The entries whose nodes have not been cut off, in the order in which they ended.
    standing: Vec<u32>,
    /// The results that may be wanted again: an entry, or `None` for a failure.
    table: FxHashMap<Key, Option<u32>>,
    /// The positions at which the table has a result.
    known: FixedBitSet,
}

impl Memo {
    pub(super) fn recycle(&mut self) {
        recycle(&mut self.nodes);
        recycle(&mut self.attic);
        recycle(&mut self.entries);
        recycle(&mut self.standing);
        if !self.table.is_empty() {
            (self.table, self.known) = Default::default();
        }
    }

    /// The memory in use, with room for a tree of some `size`.
    pub(super) fn memory(&self, size: u32) -> usize {
        (self.attic.len() + size as usize) * size_of::<Node>()
            + size_of_val(&*self.entries)
            + self.table.capacity() * size_of::<(Key, Option<u32>)>()
    }

    pub(super) fn remember_failure(&mut self, key: Key) {
        self.publish(key, None);
    }

    pub(super) fn remember_match(&mut self, key: Key, from: Mark, to: Mark) {
        let number = self.entries.len() as u32;
        let nodes = from.written..to.written;
        self.entries.push(Entry {
            key,
            end: to.at,
            stack: to.stack,
            size: to.size_since(from),
            nodes,
            in_attic: false,
        });
        self.standing.push(number);
        // A parse only comes back to the start of a longer match by cutting it off.
        if from.at == to.at {
            self.publish(key, Some(number));
        }
    }

    fn publish(&mut self, key: Key, entry: Option<u32>) {
        let at = key.at as usize;
        if at >= self.known.len() {
            self.known.grow((at + 1).next_power_of_two());
        }
        self.known.insert(at);
        self.table.insert(key, entry);
    }

    /// Whether any result at a position is remembered.
    #[inline]
    pub(super) fn knows(&self, at: u32) -> bool {
        self.known.contains(at as usize)
    }

    /// Whether a rule matched, if that is remembered. A match is made again, and moves `mark` on.
    pub(super) fn recall(&mut self, key: Key, mark: &mut Mark) -> Option<bool> {
        let Some(number) = *self.table.get(&key)? else {
            return Some(false);
        };
        let entry = &self.entries[number as usize];
        self.nodes.push(Node::new(STAND_IN, number, 0, entry.size));
        *mark = Mark {
            at: entry.end,
            stack: entry.stack,
            written: mark.written + 1,
            size: mark.size.saturating_add(entry.size).min(HUGE),
        };
        Some(true)
    }

    /// Keeps only the first nodes.
    #[inline]
    pub(super) fn cut(&mut self, kept: u32) {
        if self
            .standing
            .last()
            .is_some_and(|&last| self.entries[last as usize].nodes.start >= kept)
        {
            self.move_to_attic(kept);
        }
        self.nodes.truncate(kept as usize);
    }

    #[cold]
    fn move_to_attic(&mut self, kept: u32) {
        let base = self.attic.len() as u32;
        self.attic.extend(&self.nodes[kept as usize..]);
        while let Some(number) = self
            .standing
            .pop_if(|last| self.entries[*last as usize].nodes.start >= kept)
        {
            let entry = &mut self.entries[number as usize];
            entry.nodes = entry.nodes.start - kept + base..entry.nodes.end - kept + base;
            entry.in_attic = true;
            let key = entry.key;
            self.publish(key, Some(number));
        }
    }

    /// The nodes of the whole tree, with no stand-ins.
    pub(super) fn take_nodes(&mut self) -> Vec<Node> {
        if self.table.is_empty() || self.nodes.iter().all(|node| node.label() != STAND_IN) {
            return self.take_written();
        }
        let mut whole = Vec::with_capacity(self.nodes[0].size as usize);
        let mut runs = vec![self.nodes.iter()];
        while let Some(run) = runs.last_mut() {
            match run.next() {
                None => _ = runs.pop(),
                Some(node) if node.label() == STAND_IN => {
                    let Entry {
                        nodes, in_attic, ..
                    } = &self.entries[node.start as usize];
                    let store = if *in_attic { &self.attic } else { &self.nodes };
                    runs.push(store[nodes.start as usize..nodes.end as usize].iter());
                }
                Some(&node) => whole.push(node),
            }
        }
        whole
    }

    /// A few nodes are copied, so that their buffer serves again. Many take it with them.
    fn take_written(&mut self) -> Vec<Node> {
        const MAX_COPIED: usize = 1 << 14;
        if self.nodes.len() <= MAX_COPIED {
            return self.nodes.clone();
        }
        std::mem::take(&mut self.nodes)
    }
}
