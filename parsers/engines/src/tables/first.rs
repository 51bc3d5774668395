//! FIRST and FOLLOW, for one column of lookahead, as sets of bits.

use fixedbitset::FixedBitSet;
use pleach_grammar::RuleId;

use super::bnf::{Bnf, Item, Slot};
use super::equations::solve;
use super::{Allowance, TooLarge};

/// The steps that it costs to make, keep or join a set of columns.
pub(crate) fn set_cost(columns: usize) -> usize {
    4 + columns / 64
}

#[derive(Debug)]
pub(crate) struct Sets {
    first: Vec<FixedBitSet>,
    follow: Vec<FixedBitSet>,
}

impl Sets {
    pub(crate) fn new(bnf: &Bnf, allowance: &mut Allowance) -> Result<Self, TooLarge> {
        let cost = set_cost(bnf.column_count());
        allowance.spend(2 * (bnf.rule_count() + bnf.item_count() / 8) * cost)?;
        let empty = vec![FixedBitSet::with_capacity(bnf.column_count()); bnf.rule_count()];
        let mut sets = Self {
            first: empty.clone(),
            follow: empty,
        };

        let mut includes = vec![Vec::new(); bnf.rule_count()];
        for production in &bnf.productions {
            let rule = production.rule.index();
            for &slot in leading(bnf, production.items.start) {
                match slot {
                    Slot::Rule(other) => includes[rule].push(other.0),
                    _ => insert(bnf, slot, &mut sets.first[rule]),
                }
            }
        }
        solve(&mut sets.first, &includes);

        // Each production is read backwards, so that a long one is read once.
        includes.iter_mut().for_each(Vec::clear);
        sets.follow[bnf.root().index()].insert(bnf.end() as usize);
        let mut after = FixedBitSet::with_capacity(bnf.column_count());
        for production in &bnf.productions {
            after.clear();
            let mut at_end = true;
            for &slot in bnf.rest(production.items.start).iter().rev() {
                if let Slot::Rule(rule) = slot {
                    sets.follow[rule.index()].union_with(&after);
                    includes[rule.index()].extend(at_end.then_some(production.rule.0));
                }
                if !is_nullable(bnf, slot) {
                    after.clear();
                    at_end = false;
                }
                sets.add_slot(bnf, slot, &mut after);
            }
        }
        solve(&mut sets.follow, &includes);
        Ok(sets)
    }

    pub(crate) fn first(&self, rule: RuleId) -> &FixedBitSet {
        &self.first[rule.index()]
    }

    pub(crate) fn follow(&self, rule: RuleId) -> &FixedBitSet {
        &self.follow[rule.index()]
    }

    /// Adds FIRST of what follows the dot of an item. Gives whether all that can be empty, and how
    /// many slots were read.
    pub(crate) fn add_first(&self, bnf: &Bnf, item: Item, into: &mut FixedBitSet) -> (bool, usize) {
        let slots = leading(bnf, item);
        for &slot in slots {
            self.add_slot(bnf, slot, into);
        }
        let nullable = slots.last().is_none_or(|&last| is_nullable(bnf, last));
        (nullable, slots.len())
    }

    fn add_slot(&self, bnf: &Bnf, slot: Slot, into: &mut FixedBitSet) {
        match slot {
            Slot::Rule(rule) => into.union_with(self.first(rule)),
            _ => insert(bnf, slot, into),
        }
    }
}

/// The slots after a dot, up to and with the first that cannot be empty.
pub(crate) fn leading(bnf: &Bnf, item: Item) -> &[Slot] {
    let rest = bnf.rest(item);
    let solid = rest.iter().position(|&slot| !is_nullable(bnf, slot));
    solid.map_or(rest, |solid| &rest[..=solid])
}

fn is_nullable(bnf: &Bnf, slot: Slot) -> bool {
    matches!(slot, Slot::Rule(rule) if bnf.is_nullable(rule))
}

fn insert(bnf: &Bnf, slot: Slot, into: &mut FixedBitSet) {
    if let Slot::Read(step) = slot {
        for &(low, high) in bnf.columns(step).ranges() {
            into.insert_range(low as usize..high as usize + 1);
        }
    }
}
