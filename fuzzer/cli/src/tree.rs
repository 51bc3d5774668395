//! Derivation trees, seen by the names in the grammar.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use pleach_grammar::{Grammar, Label, NodeId, Symbol};

/// An input and how the grammar derives it.
#[derive(Clone)]
pub struct Tree {
    pub(crate) grammar: Arc<Grammar>,
    pub(crate) flat: pleach_grammar::Tree,
}

/// A named rule or a terminal in a [`Tree`]. Groups and lists have no nodes of their own.
#[derive(Clone, Copy)]
pub struct Node<'a> {
    tree: &'a Tree,
    id: NodeId,
}

impl Tree {
    /// The input, byte for byte.
    pub fn bytes(&self) -> &[u8] {
        self.flat.bytes()
    }

    /// The node of the start rule.
    pub fn root(&self) -> Node<'_> {
        // The root of a rule of operators may be a hidden precedence level, so the first shown node is
        // taken.
        let top = Node {
            tree: self,
            id: pleach_grammar::Tree::ROOT,
        };
        self.nodes().next().unwrap_or(top)
    }

    /// Every node, in preorder: each node comes before the nodes within it.
    pub fn nodes(&self) -> impl Iterator<Item = Node<'_>> {
        (0..self.flat.nodes().len())
            .map(|index| Node {
                tree: self,
                id: NodeId::new(index),
            })
            .filter(Node::is_shown)
    }
}

impl<'a> Node<'a> {
    /// The name of the node's rule or token, or a literal or class as the notation spells it.
    pub fn name(&self) -> &'a str {
        let grammar = &self.tree.grammar;
        match self.symbol() {
            Symbol::Rule(rule) => &grammar[grammar[rule].owner].name,
            terminal => grammar.name(terminal),
        }
    }

    /// Whether the node is a terminal, rather than a rule.
    pub fn is_terminal(&self) -> bool {
        matches!(self.symbol(), Symbol::Terminal(_))
    }

    /// The node's range of bytes in the input. Skipped tokens before and after the node are outside the
    /// range.
    pub fn span(&self) -> Range<usize> {
        self.tree.flat[self.id].span()
    }

    /// The node's text.
    pub fn bytes(&self) -> &'a [u8] {
        self.tree.flat.text(self.id)
    }

    /// The node's children, in order.
    pub fn children(&self) -> impl Iterator<Item = Node<'a>> + use<'a> {
        let (tree, within) = (self.tree, self.tree.flat.subtree(self.id));
        let mut next = within.start + 1;
        std::iter::from_fn(move || {
            let child = (next..within.end)
                .map(|index| Node {
                    tree,
                    id: NodeId::new(index),
                })
                .find(Node::is_shown)?;
            next = tree.flat.subtree(child.id).end;
            Some(child)
        })
    }

    fn symbol(&self) -> Symbol {
        self.tree.flat[self.id].label().symbol(&self.tree.grammar)
    }

    fn is_shown(&self) -> bool {
        match self.tree.flat[self.id].label() {
            Label::Production(production) => self.tree.grammar[production].shown,
            label => matches!(label, Label::Terminal(_)),
        }
    }
}

impl fmt::Debug for Tree {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_list().entries(self.nodes()).finish()
    }
}

impl fmt::Debug for Node<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} {:?}", self.name(), self.span())
    }
}
