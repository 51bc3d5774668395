//! Top-down parsing with k tokens of lookahead: full LL(k), not only strong LL(k).
//!
//! A list is read as a loop, so `x*` is LL(1) although it is lowered to left recursion.

mod driver;
mod explain;
mod listing;
mod program;
mod rejection;
mod sets;
mod table;
mod words;

use std::sync::Arc;

use pleach_grammar::{Grammar, RuleId};
use rustc_hash::FxHashSet;

use crate::tables::bnf::{Bnf, Lists, Slot};
use crate::tables::first::leading;
use crate::tables::{Allowance, TableLimits, TooLarge};
pub(crate) use driver::Driver;
pub use listing::{ShownRow, ShownSets, lookahead_sets};
use sets::Sets;
use table::{Conflict, Row};
use words::Store;

/// The LL(k) table of a grammar for the least k that has no conflict, or else its LL(1) table.
#[derive(Debug)]
pub struct Table {
    bnf: Arc<Bnf>,
    store: Store,
    sets: Sets,
    rows: Vec<Row>,
    /// Those of the LL(1) table, and its sets if they are no longer the ones above.
    conflicts: Vec<Conflict>,
    first_sets: Option<Sets>,
    /// A conflict that is left at the largest k tried, and its sets.
    stubborn: Option<(Conflict, Sets)>,
    /// Rules of which each can begin with the next, and the last with the first.
    cycle: Vec<RuleId>,
    lookahead: Lookahead,
}

/// How much lookahead a grammar needs for LL parsing.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Lookahead {
    /// The least k.
    Least(usize),
    /// No k is enough, since the grammar is left-recursive.
    LeftRecursive,
    /// More than this, if any k is enough. With a limit, that kept larger ones from being tried.
    Above(usize, Option<TooLarge>),
}

impl Table {
    /// Tries each k from 1. Conditions and ordered choice are not looked at.
    pub fn new(grammar: &Arc<Grammar>, limits: TableLimits) -> Result<Self, TooLarge> {
        let mut allowance = Allowance::new(limits, "LL(1) table");
        let bnf = Bnf::new(grammar, Lists::Loops, &mut allowance)?;
        let mut store = Store::new(allowance);
        let sets = Sets::new(&bnf, 1, &mut store)?;
        let mut table = Self {
            conflicts: table::strong_conflicts(&bnf, &sets, &mut store)?,
            rows: table::strong_rows(&bnf, &sets, &mut store)?,
            cycle: left_recursion(&bnf),
            bnf: Arc::new(bnf),
            store,
            sets,
            first_sets: None,
            stubborn: None,
            lookahead: Lookahead::Least(1),
        };
        if !table.cycle.is_empty() {
            table.lookahead = Lookahead::LeftRecursive;
        } else if !table.conflicts.is_empty() {
            let most = limits.lookahead.clamp(1, TableLimits::MAX_LOOKAHEAD);
            table.lookahead = table.look_further(most);
        }
        Ok(table)
    }

    /// What the search for k found.
    pub fn lookahead(&self) -> &Lookahead {
        &self.lookahead
    }

    /// The k of this table.
    pub fn k(&self) -> usize {
        self.sets.k
    }

    /// How many productions share an LL(1) lookahead with an earlier one of their rule. A list counts
    /// once, however many rules it is lowered to.
    pub fn conflict_count(&self) -> usize {
        self.distinct_conflicts().count()
    }

    fn distinct_conflicts(&self) -> impl Iterator<Item = &Conflict> {
        let mut seen = FxHashSet::default();
        let places = |conflict: &Conflict| conflict.productions.map(|it| self.bnf.span(it));
        self.conflicts
            .iter()
            .filter(move |it| seen.insert(places(it)))
    }

    fn look_further(&mut self, most: usize) -> Lookahead {
        let (bnf, store) = (&self.bnf, &mut self.store);
        for k in 2..=most {
            store.allowance.turn_to(format!("LL({k}) table"));
            let attempt = Sets::new(bnf, k, store).and_then(|sets| {
                let strong = table::strong_conflicts(bnf, &sets, store)?;
                Ok((table::full_rows(bnf, &sets, &strong, store)?, sets))
            });
            match attempt {
                Ok((Ok(rows), sets)) => {
                    self.first_sets = Some(std::mem::replace(&mut self.sets, sets));
                    (self.rows, self.stubborn) = (rows, None);
                    return Lookahead::Least(k);
                }
                Ok((Err(conflict), sets)) => self.stubborn = Some((conflict, sets)),
                Err(limit) => return Lookahead::Above(k - 1, Some(limit)),
            }
        }
        Lookahead::Above(most, None)
    }
}

/// A cycle of rules that can each begin with the next; empty if there is none.
fn left_recursion(bnf: &Bnf) -> Vec<RuleId> {
    let openers = |rule: RuleId| {
        let slots = bnf.beginnings(rule).flat_map(|item| leading(bnf, item));
        slots.filter_map(|&slot| match slot {
            Slot::Rule(opener) => Some(opener),
            _ => None,
        })
    };

    // Peel off each rule whose openers are all peeled. What is left leads into a cycle.
    let mut waiting = vec![0; bnf.rule_count()];
    let mut opened = vec![Vec::new(); bnf.rule_count()];
    for &rule in &bnf.rules {
        for opener in openers(rule) {
            waiting[rule.index()] += 1;
            opened[opener.index()].push(rule);
        }
    }
    let mut peeled = bnf.rules.clone();
    peeled.retain(|rule| waiting[rule.index()] == 0);
    while let Some(opener) = peeled.pop() {
        for &rule in &opened[opener.index()] {
            waiting[rule.index()] -= 1;
            peeled.extend((waiting[rule.index()] == 0).then_some(rule));
        }
    }

    let is_left = |rule: &RuleId| waiting[rule.index()] > 0;
    let mut places = vec![None; bnf.rule_count()];
    let mut path = Vec::new();
    let mut next = bnf.rules.iter().copied().find(is_left);
    while let Some(rule) = next {
        if let Some(first) = places[rule.index()].replace(path.len()) {
            return path.split_off(first);
        }
        path.push(rule);
        next = openers(rule).find(is_left);
    }
    path
}
