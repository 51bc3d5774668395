//! A program as a forest of statements, in one preorder array. Its tokens hold their own texts, so an edit moves
//! nodes and no bytes.

use std::ops::Range;
use std::sync::Arc;

use pleach_grammar::{Kind, ProductionId, Symbol};

/// The text of a name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Name {
    /// The letter with this index in the alphabet.
    Letter(u8),
    /// The target's word with this index.
    Word(u32),
    /// That word with a letter changed.
    Misspelt(u32),
    /// A name that is yet to be drawn for its position.
    Unchosen,
}

impl Name {
    /// How many letters programs draw their names from.
    pub(super) const LETTERS: u8 = 25;

    pub(super) fn word(self) -> Option<u32> {
        match self {
            Self::Word(word) => Some(word),
            _ => None,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Content {
    /// A rule, with a child for each symbol of the production.
    Production(ProductionId),
    /// A list or option, whose children are its items.
    List,
    /// A token that has only one text.
    Fixed(Kind),
    Literal(Kind, Arc<[u8]>),
    Name(Name),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Node {
    pub(super) symbol: Symbol,
    /// The number of nodes in the subtree, this node included.
    pub(super) size: u32,
    pub(super) content: Content,
}

impl Node {
    pub(super) fn leaf(symbol: Symbol, content: Content) -> Self {
        Self {
            symbol,
            size: 1,
            content,
        }
    }

    pub(super) fn is_token(&self) -> bool {
        matches!(self.symbol, Symbol::Terminal(_))
    }

    pub(super) fn name(&self) -> Option<Name> {
        match self.content {
            Content::Name(name) => Some(name),
            _ => None,
        }
    }
}

/// A sequence of statements, with their derivations.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Program {
    pub(super) nodes: Vec<Node>,
}

impl Program {
    /// The number of statements.
    pub fn statement_count(&self) -> usize {
        self.statements().count()
    }

    /// About how many tokens the program has.
    pub fn bulk(&self) -> usize {
        bulk(&self.nodes)
    }

    /// The program without the statement that has this index.
    pub fn without_statement(&self, index: usize) -> Self {
        let mut shorter = self.clone();
        if let Some(statement) = self.statements().nth(index) {
            shorter.nodes.drain(statement);
        }
        shorter
    }

    /// Whether the program has a subtree with just these nodes.
    pub(super) fn has(&self, subtree: &[Node]) -> bool {
        self.nodes.windows(subtree.len()).any(|it| it == subtree)
    }

    pub(super) fn statements(&self) -> impl Iterator<Item = Range<usize>> {
        self.siblings(0..self.nodes.len())
    }

    /// The nodes of a symbol within a range, but for those within another such node.
    pub(super) fn outermost(
        &self,
        range: Range<usize>,
        symbol: Symbol,
    ) -> impl Iterator<Item = usize> {
        let end = range.end;
        let find = move |from: usize| (from..end).find(|&at| self.nodes[at].symbol == symbol);
        std::iter::successors(find(range.start), move |&last| find(self.subtree(last).end))
    }

    pub(super) fn children(&self, node: usize) -> impl Iterator<Item = Range<usize>> {
        self.siblings(node + 1..self.subtree(node).end)
    }

    fn siblings(&self, within: Range<usize>) -> impl Iterator<Item = Range<usize>> {
        let at = move |start: usize| (start < within.end).then(|| self.subtree(start));
        std::iter::successors(at(within.start), move |last| at(last.end))
    }

    pub(super) fn subtree(&self, node: usize) -> Range<usize> {
        node..node + self.nodes[node].size as usize
    }

    /// Puts a subtree in the place of a node's own.
    pub(super) fn replace(&mut self, node: usize, new: Vec<Node>) {
        let old = self.subtree(node);
        self.resize_around(node, node, new.len() as i64 - old.len() as i64);
        self.nodes.splice(old, new);
    }

    /// Puts items in the place of some of a list's items.
    pub(super) fn replace_items(&mut self, list: usize, old: Range<usize>, new: Vec<Node>) {
        self.resize_around(list, list + 1, new.len() as i64 - old.len() as i64);
        self.nodes.splice(old, new);
    }

    /// Changes the size of each node before the index `end` whose subtree holds `node`.
    fn resize_around(&mut self, node: usize, end: usize, change: i64) {
        for (index, outer) in self.nodes[..end].iter_mut().enumerate() {
            if index + outer.size as usize > node {
                outer.size = (i64::from(outer.size) + change) as u32;
            }
        }
    }
}

/// About how much text some nodes have: one for each token, and more for a long literal.
pub(super) fn bulk(nodes: &[Node]) -> usize {
    let own = |node: &Node| match &node.content {
        Content::Literal(_, text) => 1 + text.len() / 5,
        _ => usize::from(node.is_token()),
    };
    nodes.iter().map(own).sum()
}
