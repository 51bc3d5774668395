//! Builds a tree from left to right, and works out its spans and sizes.

use super::{Label, Node, Tree};

/// A tree in the making. Open and close each rule but the tails of lists, and add each leaf.
#[derive(Debug, Default)]
pub struct TreeBuilder {
    nodes: Vec<Node>,
    open: Vec<u32>,
    /// How many of the open nodes have a leaf already.
    started: usize,
    offset: u32,
}

impl TreeBuilder {
    /// A builder with room for some nodes.
    pub fn with_capacity(nodes: usize) -> Self {
        Self {
            nodes: Vec::with_capacity(nodes),
            ..Self::default()
        }
    }

    /// Begins a rule.
    #[inline]
    pub fn open(&mut self, label: Label) {
        self.open.push(self.nodes.len() as u32);
        self.nodes
            .push(Node::new(label, self.offset, self.offset, 1));
    }

    /// Adds a leaf over some bytes.
    #[inline]
    pub fn leaf(&mut self, label: Label, start: u32, end: u32) {
        if let Some(&first) = self.open.get(self.started) {
            for node in &mut self.nodes[first as usize..] {
                (node.start, node.end) = (start, start);
            }
            self.started = self.open.len();
        }
        self.nodes.push(Node::new(label, start, end, 1));
        self.offset = end;
    }

    /// Ends the rule that was begun last.
    #[inline]
    pub fn close(&mut self) {
        let index = self.open.pop().expect("a rule is open") as usize;
        self.started = self.started.min(self.open.len());
        let size = (self.nodes.len() - index) as u32;
        let node = &mut self.nodes[index];
        (node.end, node.size) = (self.offset, size);
    }

    /// The number of nodes so far.
    pub fn node_count(&self) -> usize {
        self.nodes.len()
    }

    /// The tree over an input, once the root is closed.
    pub fn finish(self, input: &[u8]) -> Tree {
        debug_assert!(self.open.is_empty());
        Tree::new(input.to_vec(), self.nodes)
    }
}
