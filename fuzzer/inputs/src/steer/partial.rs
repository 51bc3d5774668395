//! A derivation in which only some choices are made. The generator follows those choices and fills in
//! the *free* nodes.

use std::ops::Range;

use pleach_grammar::{ProductionId, RuleId, Shape, Symbol};

use crate::Plan;

/// A node of a [`PartialDerivation`]. Each node has a higher number than its parent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct PartialNodeId(u32);

/// What is decided about a node.
#[derive(Clone, Debug)]
pub(crate) enum Form {
    Free,
    /// The node uses this production, and has a child for each of the production's symbols.
    Production(ProductionId),
    /// The node's children are a list's first items. If the list is not `closed`, the generator may add
    /// more.
    List {
        count: u32,
        closed: bool,
    },
    /// A terminal, whose text is a range of [`PartialDerivation::texts`].
    Text(Range<usize>),
}

#[derive(Debug)]
pub(crate) struct PartialNode {
    pub(crate) symbol: Symbol,
    pub(crate) form: Form,
    /// The fewest bytes that the node can have. Until [`PartialDerivation::measure`] runs, this is the
    /// least length of the node's symbol.
    pub(crate) least: u32,
    /// How many bytes the node's form adds to the least length of the node's symbol.
    extra: u32,
    parent: PartialNodeId,
    last_child: Option<PartialNodeId>,
    previous: Option<PartialNodeId>,
}

#[derive(Debug, Default)]
pub(crate) struct PartialDerivation {
    nodes: Vec<PartialNode>,
    pub(crate) texts: Vec<u8>,
    least: usize,
}

impl PartialDerivation {
    pub(crate) const ROOT: PartialNodeId = PartialNodeId(0);

    /// Starts again, with a single free node for `symbol`.
    pub(crate) fn reset(&mut self, plan: &Plan, symbol: Symbol) {
        self.nodes.clear();
        self.texts.clear();
        self.least = plan.lengths.of(symbol).least as usize;
        self.push(plan, symbol, Self::ROOT, None);
    }

    /// The fewest bytes that the whole derivation can have, not counting skipped tokens.
    pub(crate) fn least(&self) -> usize {
        self.least
    }

    pub(crate) fn node_count(&self) -> usize {
        self.nodes.len()
    }

    /// The rule of a node whose production or items are decided.
    pub(crate) fn settled_rule(&self, node: PartialNodeId) -> Option<RuleId> {
        match (self[node].symbol, &self[node].form) {
            (Symbol::Rule(rule), Form::Production(_) | Form::List { .. }) => Some(rule),
            _ => None,
        }
    }

    /// The children of a node, in reverse order.
    pub(crate) fn children_backward(
        &self,
        node: PartialNodeId,
    ) -> impl Iterator<Item = PartialNodeId> + '_ {
        std::iter::successors(self[node].last_child, |&child| self[child].previous)
    }

    /// Decides a free node's production, and returns the node's new children.
    pub(crate) fn take(
        &mut self,
        plan: &Plan,
        node: PartialNodeId,
        production: ProductionId,
    ) -> impl DoubleEndedIterator<Item = PartialNodeId> + use<> {
        let extra = plan.lengths.production(production).least - self[node].least;
        self.settle(node, Form::Production(production), extra);
        let first = self.nodes.len() as u32;
        for &symbol in &plan.grammar[production].symbols {
            self.add_child(plan, node, symbol);
        }
        (first..self.nodes.len() as u32).map(PartialNodeId)
    }

    /// Gives a list that is free or [open](Self::is_open) one more item.
    pub(crate) fn add_item(&mut self, plan: &Plan, list: PartialNodeId) -> PartialNodeId {
        let (item, min, _) = self.bounds(plan, list);
        let count = self.item_count(list) + 1;
        let extra = if count > min {
            plan.lengths.of(item).least
        } else {
            0
        };
        let closed = false;
        self.settle(list, Form::List { count, closed }, extra);
        self.add_child(plan, list, item)
    }

    /// Forbids further items in a list, beyond the items already added and the list's minimum count.
    pub(crate) fn close(&mut self, list: PartialNodeId) {
        let (count, closed) = (self.item_count(list), true);
        self.settle(list, Form::List { count, closed }, 0);
    }

    /// Whether a list may have one more item.
    pub(crate) fn is_open(&self, plan: &Plan, list: PartialNodeId) -> bool {
        !matches!(self[list].form, Form::List { closed: true, .. })
            && self.bounds(plan, list).2 != Some(self.item_count(list))
    }

    /// Sets a terminal's text to the bytes of [`Self::texts`] from offset `from` on.
    pub(crate) fn spell(&mut self, terminal: PartialNodeId, from: usize) {
        let text = from..self.texts.len();
        let extra = (text.len() as u32).saturating_sub(self[terminal].least);
        self.settle(terminal, Form::Text(text), extra);
    }

    /// Frees every terminal again, so that the generator spells them all.
    pub(crate) fn forget_texts(&mut self) {
        for node in &mut self.nodes {
            if let Form::Text(_) = node.form {
                self.least -= std::mem::take(&mut node.extra) as usize;
                node.form = Form::Free;
            }
        }
    }

    /// Computes the least length of each node, in bytes.
    pub(crate) fn measure(&mut self, plan: &Plan) {
        let mut extras: Vec<u32> = self.nodes.iter().map(|node| node.extra).collect();
        for (index, node) in self.nodes.iter_mut().enumerate().rev() {
            node.least = (plan.lengths.of(node.symbol).least).saturating_add(extras[index]);
            let parent = node.parent.0 as usize;
            extras[parent] = extras[parent].saturating_add(extras[index]);
        }
    }

    pub(crate) fn item_count(&self, list: PartialNodeId) -> u32 {
        match self[list].form {
            Form::List { count, .. } => count,
            _ => 0,
        }
    }

    /// A list's item, and its least and greatest count.
    pub(crate) fn bounds(&self, plan: &Plan, list: PartialNodeId) -> (Symbol, u32, Option<u32>) {
        if let Symbol::Rule(rule) = self[list].symbol
            && let Shape::List { item, min, max, .. } = plan.grammar[rule].shape
        {
            return (item, min, max);
        }
        unreachable!("only a list has items")
    }

    fn settle(&mut self, node: PartialNodeId, form: Form, extra: u32) {
        let node = &mut self.nodes[node.0 as usize];
        (node.form, node.extra) = (form, node.extra.saturating_add(extra));
        self.least += extra as usize;
    }

    fn add_child(&mut self, plan: &Plan, parent: PartialNodeId, symbol: Symbol) -> PartialNodeId {
        let child = self.push(plan, symbol, parent, self[parent].last_child);
        self.nodes[parent.0 as usize].last_child = Some(child);
        child
    }

    fn push(
        &mut self,
        plan: &Plan,
        symbol: Symbol,
        parent: PartialNodeId,
        previous: Option<PartialNodeId>,
    ) -> PartialNodeId {
        self.nodes.push(PartialNode {
            symbol,
            form: Form::Free,
            least: plan.lengths.of(symbol).least,
            extra: 0,
            parent,
            last_child: None,
            previous,
        });
        PartialNodeId(self.nodes.len() as u32 - 1)
    }
}

impl std::ops::Index<PartialNodeId> for PartialDerivation {
    type Output = PartialNode;

    fn index(&self, node: PartialNodeId) -> &PartialNode {
        &self.nodes[node.0 as usize]
    }
}
