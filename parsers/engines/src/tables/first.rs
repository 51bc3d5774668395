//! FIRST and FOLLOW of a [`Bnf`], for one column of lookahead.

use fixedbitset::FixedBitSet;
use pleach_grammar::RuleId;
use pleach_grammar::analysis::{Element, FirstSets, PlainProduction};

use super::bnf::{Bnf, Item, Slot};
use super::{Allowance, TooLarge};

/// The steps that it costs to make, keep or join a set of columns.
pub(crate) fn set_cost(columns: usize) -> usize {
    4 + columns / 64
}

#[derive(Debug)]
pub(crate) struct Sets {
    first: FirstSets,
    follow: Vec<FixedBitSet>,
}

impl Sets {
    pub(crate) fn new(bnf: &Bnf, allowance: &mut Allowance) -> Result<Self, TooLarge> {
        let cost = set_cost(bnf.column_count());
        allowance.spend(2 * (bnf.rule_count() + bnf.item_count() / 8) * cost)?;

        let productions = bnf.productions.iter().map(|production| PlainProduction {
            rule: production.rule.index(),
            elements: elements(bnf, production.items.start).collect(),
        });
        let productions: Vec<_> = productions.collect();
        let first = FirstSets::new(bnf.rule_count(), bnf.column_count(), &productions);
        let follow = first.follow(&productions, Some((bnf.root().index(), bnf.end() as usize)));
        Ok(Self { first, follow })
    }

    pub(crate) fn first(&self, rule: RuleId) -> &FixedBitSet {
        self.first.of(rule.index())
    }

    pub(crate) fn follow(&self, rule: RuleId) -> &FixedBitSet {
        &self.follow[rule.index()]
    }

    /// Adds FIRST of what follows the dot of an item. Gives whether all that can be empty, and how
    /// many slots were read.
    pub(crate) fn add_first(&self, bnf: &Bnf, item: Item, into: &mut FixedBitSet) -> (bool, usize) {
        let mut read = 0;
        let elements = elements(bnf, item).inspect(|_| read += 1);
        (self.first.add_sequence(elements, into), read)
    }
}

/// What follows the dot of an item.
fn elements(bnf: &Bnf, item: Item) -> impl Iterator<Item = Element<'_>> {
    bnf.rest(item).iter().filter_map(|&slot| match slot {
        Slot::Rule(rule) => Some(Element::Rule(rule.index())),
        Slot::Read(step) => Some(Element::Terminal(bnf.columns(step))),
        Slot::Done => None,
    })
}

/// The slots after a dot, up to and with the first that cannot be empty.
pub(crate) fn leading(bnf: &Bnf, item: Item) -> &[Slot] {
    let is_nullable = |slot: &Slot| matches!(*slot, Slot::Rule(rule) if bnf.is_nullable(rule));
    let rest = bnf.rest(item);
    let solid = rest.iter().position(|slot| !is_nullable(slot));
    solid.map_or(rest, |solid| &rest[..=solid])
}
