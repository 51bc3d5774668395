//! Lookahead sets, each kept once. An automaton has millions of them, but few that differ.

use std::ops::Index;

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use crate::tables::first::set_cost;
use crate::tables::{Allowance, TooLarge};

/// A set of columns in a [`Pool`]. Equal sets have equal ids.
pub(crate) type Lookahead = u32;

#[derive(Clone, Debug, Default)]
pub(crate) struct Pool {
    sets: Vec<FixedBitSet>,
    ids: FxHashMap<FixedBitSet, Lookahead>,
    unions: FxHashMap<(Lookahead, Lookahead), Lookahead>,
}

impl Pool {
    pub(super) fn intern(
        &mut self,
        set: &FixedBitSet,
        allowance: &mut Allowance,
    ) -> Result<Lookahead, TooLarge> {
        if let Some(&id) = self.ids.get(set) {
            return Ok(id);
        }
        allowance.spend(4 * set_cost(set.len()))?;
        let id = self.sets.len() as Lookahead;
        self.ids.insert(set.clone(), id);
        self.sets.push(set.clone());
        Ok(id)
    }

    pub(super) fn union(
        &mut self,
        one: Lookahead,
        other: Lookahead,
        allowance: &mut Allowance,
    ) -> Result<Lookahead, TooLarge> {
        if let Some(&id) = self.unions.get(&(one, other)) {
            return Ok(id);
        }
        allowance.spend(set_cost(self[one].len()))?;
        let id = self.intern(&(&self[one] | &self[other]), allowance)?;
        self.unions.insert((one, other), id);
        Ok(id)
    }
}

impl Index<Lookahead> for Pool {
    type Output = FixedBitSet;

    fn index(&self, id: Lookahead) -> &FixedBitSet {
        &self.sets[id as usize]
    }
}
