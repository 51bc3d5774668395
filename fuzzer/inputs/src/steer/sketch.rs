//! A derivation in which only some choices are made. The generator follows those choices and fills in
//! the *free* nodes.

use std::ops::Range;

use pleach_grammar::{ProductionId, RuleId, Shape, Symbol};

use crate::Plan;

/// A node of a [`PartialDerivation`]. Each node has a higher number than its parent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct PartId(u32);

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
    /// A terminal, whose text is a range of [`Sketch::texts`].
    Text(Range<usize>),
}

#[derive(Debug)]
pub(crate) struct Part {
    pub(crate) symbol: Symbol,
    pub(crate) form: Form,
    /// The fewest bytes that the node can have. Until [`PartialDerivation::measure`] runs, this is the
    /// least length of the node's symbol.
    pub(crate) least: u32,
    /// How many bytes the node's form adds to the least length of the node's symbol.
    extra: u32,
    parent: PartId,
    last_child: Option<PartId>,
    previous: Option<PartId>,
}

#[derive(Debug, Default)]
pub(crate) struct Sketch {
    parts: Vec<Part>,
    pub(crate) texts: Vec<u8>,
    least: usize,
}

impl Sketch {
    pub(crate) const ROOT: PartId = PartId(0);

    /// Starts again, with a single free node for `symbol`.
    pub(crate) fn reset(&mut self, plan: &Plan, symbol: Symbol) {
        self.parts.clear();
        self.texts.clear();
        self.least = plan.lengths.of(symbol).least as usize;
        self.push(plan, symbol, Self::ROOT, None);
    }

    /// The fewest bytes that the whole derivation can have, not counting skipped tokens.
    pub(crate) fn least(&self) -> usize {
        self.least
    }

    pub(crate) fn part_count(&self) -> usize {
        self.parts.len()
    }

    /// The rule of a node whose production or items are decided.
    pub(crate) fn settled_rule(&self, part: PartId) -> Option<RuleId> {
        match (self[part].symbol, &self[part].form) {
            (Symbol::Rule(rule), Form::Production(_) | Form::List { .. }) => Some(rule),
            _ => None,
        }
    }

    /// The children of a node, in reverse order.
    pub(crate) fn children_backward(&self, part: PartId) -> impl Iterator<Item = PartId> + '_ {
        std::iter::successors(self[part].last_child, |&child| self[child].previous)
    }

    /// Decides a free node's production, and returns the node's new children.
    pub(crate) fn take(
        &mut self,
        plan: &Plan,
        part: PartId,
        production: ProductionId,
    ) -> impl DoubleEndedIterator<Item = PartId> + use<> {
        let extra = plan.lengths.production(production).least - self[part].least;
        self.settle(part, Form::Production(production), extra);
        let first = self.parts.len() as u32;
        for &symbol in &plan.grammar[production].symbols {
            self.add_child(plan, part, symbol);
        }
        (first..self.parts.len() as u32).map(PartId)
    }

    /// Gives a list that is free or [open](Self::is_open) one more item.
    pub(crate) fn add_item(&mut self, plan: &Plan, list: PartId) -> PartId {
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
    pub(crate) fn close(&mut self, list: PartId) {
        let (count, closed) = (self.item_count(list), true);
        self.settle(list, Form::List { count, closed }, 0);
    }

    /// Whether a list may have one more item.
    pub(crate) fn is_open(&self, plan: &Plan, list: PartId) -> bool {
        !matches!(self[list].form, Form::List { closed: true, .. })
            && self.bounds(plan, list).2 != Some(self.item_count(list))
    }

    /// Sets a terminal's text to the bytes of [`Self::texts`] from offset `from` on.
    pub(crate) fn spell(&mut self, terminal: PartId, from: usize) {
        let text = from..self.texts.len();
        let extra = (text.len() as u32).saturating_sub(self[terminal].least);
        self.settle(terminal, Form::Text(text), extra);
    }

    /// Frees every terminal again, so that the generator spells them all.
    pub(crate) fn forget_texts(&mut self) {
        for part in &mut self.parts {
            if let Form::Text(_) = part.form {
                self.least -= std::mem::take(&mut part.extra) as usize;
                part.form = Form::Free;
            }
        }
    }

    /// Computes the least length of each node, in bytes.
    pub(crate) fn measure(&mut self, plan: &Plan) {
        let mut extras: Vec<u32> = self.parts.iter().map(|part| part.extra).collect();
        for (index, part) in self.parts.iter_mut().enumerate().rev() {
            part.least = (plan.lengths.of(part.symbol).least).saturating_add(extras[index]);
            let parent = part.parent.0 as usize;
            extras[parent] = extras[parent].saturating_add(extras[index]);
        }
    }

    pub(crate) fn item_count(&self, list: PartId) -> u32 {
        match self[list].form {
            Form::List { count, .. } => count,
            _ => 0,
        }
    }

    /// A list's item, and its least and greatest count.
    pub(crate) fn bounds(&self, plan: &Plan, list: PartId) -> (Symbol, u32, Option<u32>) {
        if let Symbol::Rule(rule) = self[list].symbol
            && let Shape::List { item, min, max, .. } = plan.grammar[rule].shape
        {
            return (item, min, max);
        }
        unreachable!("only a list has items")
    }

    fn settle(&mut self, part: PartId, form: Form, extra: u32) {
        let part = &mut self.parts[part.0 as usize];
        (part.form, part.extra) = (form, part.extra.saturating_add(extra));
        self.least += extra as usize;
    }

    fn add_child(&mut self, plan: &Plan, parent: PartId, symbol: Symbol) -> PartId {
        let child = self.push(plan, symbol, parent, self[parent].last_child);
        self.parts[parent.0 as usize].last_child = Some(child);
        child
    }

    fn push(
        &mut self,
        plan: &Plan,
        symbol: Symbol,
        parent: PartId,
        previous: Option<PartId>,
    ) -> PartId {
        self.parts.push(Part {
            symbol,
            form: Form::Free,
            least: plan.lengths.of(symbol).least,
            extra: 0,
            parent,
            last_child: None,
            previous,
        });
        PartId(self.parts.len() as u32 - 1)
    }
}

impl std::ops::Index<PartId> for Sketch {
    type Output = Part;

    fn index(&self, part: PartId) -> &Part {
        &self.parts[part.0 as usize]
    }
}
