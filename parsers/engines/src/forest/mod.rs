//! All the trees of one input, shared and packed, after Scott, "SPPF-style parsing from Earley
//! recognisers" (2008).
//!
//! There is one node for each rule and span, with each of its derivations as a [`Way`] of at most two
//! children. So a forest is at most cubic in the input, however many trees it holds.

mod count;
mod trees;

use std::ops::Range;

use pleach_grammar::analysis::graph::components;
use pleach_grammar::{Grammar, Label, NodeId, RuleId, Symbol, TerminalId, Tree};

use crate::Limits;
pub use count::Count;
pub use trees::Trees;

/// A node of a [`Forest`]. Ids run from 0 up to [`Forest::node_count`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ForestId(pub u32);

impl ForestId {
    /// The id as an index.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// What a node of a forest stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Piece {
    /// A rule.
    Rule(RuleId),
    /// The first few symbols of a production.
    Part,
    /// A leaf, which has no ways.
    Terminal(TerminalId),
}

/// One derivation of a node.
#[derive(Clone, Copy, Debug)]
pub struct Way {
    /// The node that it makes in a tree. With none, its children belong to the node above.
    pub label: Option<Label>,
    children: [u32; 2],
}

impl Way {
    const ABSENT: u32 = u32::MAX;

    pub(crate) fn new(
        label: Option<Label>,
        left: Option<ForestId>,
        right: Option<ForestId>,
    ) -> Self {
        Self {
            label,
            children: [left, right].map(|child| child.map_or(Self::ABSENT, |id| id.0)),
        }
    }

    /// Its children from left to right: two at most.
    pub fn children(&self) -> impl DoubleEndedIterator<Item = ForestId> + use<> {
        self.children
            .into_iter()
            .filter(|&child| child != Self::ABSENT)
            .map(ForestId)
    }
}

#[derive(Debug)]
struct Node {
    piece: Piece,
    span: Range<u32>,
    ways: Range<u32>,
}

/// All the trees of one input. Where the grammar has a cycle, so may the forest.
#[derive(Debug)]
pub struct Forest {
    bytes: Vec<u8>,
    nodes: Vec<Node>,
    ways: Vec<Way>,
    /// They bound the count, and each tree.
    limits: Limits,
}

impl Forest {
    /// The start rule over the whole input.
    pub const ROOT: ForestId = ForestId(0);

    pub(crate) fn new(input: &[u8], limits: Limits) -> Self {
        Self {
            bytes: input.to_vec(),
            nodes: Vec::new(),
            ways: Vec::new(),
            limits,
        }
    }

    /// The forest with just one tree. Its first nodes are the tree's, and its parts come after.
    pub(crate) fn of_tree(grammar: &Grammar, tree: &Tree, limits: Limits) -> Self {
        let mut forest = Self::new(tree.bytes(), limits);
        let mut parts = Vec::new();
        for (id, node) in (0..).map(NodeId).zip(tree.nodes()) {
            let (mut left, mut right) = (None, None::<ForestId>);
            for child in tree.children(id) {
                left = match (left, right) {
                    (Some(_), Some(last)) => {
                        parts.push((
                            Way::new(None, left, right),
                            node.start..tree[NodeId(last.0)].end,
                        ));
                        Some(ForestId((tree.nodes().len() + parts.len() - 1) as u32))
                    }
                    _ => right,
                };
                right = Some(ForestId(child.0));
            }
            let piece = match node.label().symbol(grammar) {
                Symbol::Terminal(terminal) => Piece::Terminal(terminal),
                Symbol::Rule(rule) => {
                    forest.add_way(Way::new(Some(node.label()), left, right));
                    Piece::Rule(rule)
                }
            };
            forest.add_node(piece, node.start..node.end);
        }
        for (way, span) in parts {
            forest.add_way(way);
            forest.add_node(Piece::Part, span);
        }
        forest
    }

    /// Adds a way of the next node.
    pub(crate) fn add_way(&mut self, way: Way) {
        self.ways.push(way);
    }

    pub(crate) fn add_node(&mut self, piece: Piece, span: Range<u32>) {
        let ways = self.nodes.last().map_or(0, |node| node.ways.end)..self.ways.len() as u32;
        self.nodes.push(Node { piece, span, ways });
    }

    pub(crate) fn memory(&self) -> usize {
        size_of_val(&*self.nodes) + size_of_val(&*self.ways)
    }

    /// The input.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The number of nodes. Each is part of some tree.
    pub fn node_count(&self) -> usize {
        self.nodes.len()
    }

    /// What a node stands for.
    pub fn piece(&self, node: ForestId) -> Piece {
        self.nodes[node.index()].piece
    }

    /// The bytes that a node covers.
    pub fn span(&self, node: ForestId) -> Range<usize> {
        let span = &self.nodes[node.index()].span;
        span.start as usize..span.end as usize
    }

    /// The derivations of a node. With more than one, the input is ambiguous there.
    pub fn ways(&self, node: ForestId) -> &[Way] {
        let ways = &self.nodes[node.index()].ways;
        &self.ways[ways.start as usize..ways.end as usize]
    }

    fn children(&self, node: ForestId) -> impl Iterator<Item = ForestId> {
        self.ways(node).iter().flat_map(Way::children)
    }

    /// For each node a number, which is above those of its children unless they lie on a cycle with it.
    fn components(&self) -> Vec<u32> {
        components(self.nodes.len(), |node| {
            self.children(ForestId(node)).map(|child| child.0)
        })
    }

    /// Whether a node lies on a cycle.
    fn is_cyclic(&self, node: ForestId, components: &[u32]) -> bool {
        self.children(node)
            .any(|child| components[child.index()] == components[node.index()])
    }
}
