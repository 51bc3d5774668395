//! The LL(k) test and table, after Aho and Ullman, "The Theory of Parsing, Translation, and Compiling".
//!
//! A strong LL(k) table has one row for each rule, and looks at all that can ever follow it. A full one
//! has a row for each rule and context, where a context is what can follow the rule at one place. Rows
//! are only split here for the rules that need it, and for those that lead to them.

use pleach_grammar::RuleId;
use pleach_grammar::analysis::graph::reachable;
use rustc_hash::FxHashMap;

use super::sets::Sets;
use super::words::{Store, Words};
use crate::tables::TooLarge;
use crate::tables::bnf::{Bnf, Number};

/// Two productions of one rule that the same lookaheads call for.
#[derive(Clone, Copy, Debug)]
pub(super) struct Conflict {
    pub(super) productions: [Number; 2],
    pub(super) lookaheads: Words,
}

/// A rule in a context.
#[derive(Debug)]
pub(super) struct Row {
    pub(super) rule: RuleId,
    pub(super) context: Words,
    pub(super) predictions: Vec<(Number, Words)>,
    /// The row for each use of a rule in its productions, in order.
    pub(super) callees: Vec<u32>,
}

/// The conflicts of the strong table. For k = 1 they are those of the full one.
pub(super) fn strong_conflicts(
    bnf: &Bnf,
    sets: &Sets,
    store: &mut Store,
) -> Result<Vec<Conflict>, TooLarge> {
    let mut found = Vec::new();
    for &rule in &bnf.rules {
        let predictions = sets.predictions(bnf, rule, sets.follow[rule.index()], store)?;
        found.extend(conflicts(&predictions, store)?);
    }
    Ok(found)
}

/// The rows of a table, the first for `start'`, or else a conflict that no context settles.
pub(super) fn full_rows(
    bnf: &Bnf,
    sets: &Sets,
    strong: &[Conflict],
    store: &mut Store,
) -> Result<Result<Vec<Row>, Conflict>, TooLarge> {
    let rule_of = |conflict: &Conflict| bnf.production(conflict.productions[0]).rule;

    // What productions share within themselves, they share in every context.
    let mut contested: Vec<_> = strong.iter().map(rule_of).collect();
    contested.dedup();
    for &rule in &contested {
        let predictions = sets.predictions(bnf, rule, Words::NONE, store)?;
        if let Some(&conflict) = conflicts(&predictions, store)?.first() {
            return Ok(Err(conflict));
        }
    }
    unfold(bnf, sets, &leading_to(bnf, contested), store)
}

/// The rows of the strong table, whatever its conflicts.
pub(super) fn strong_rows(bnf: &Bnf, sets: &Sets, store: &mut Store) -> Result<Vec<Row>, TooLarge> {
    let rows = unfold(bnf, sets, &vec![false; bnf.rule_count()], store)?;
    Ok(rows.expect("only rules that are split are tested"))
}

fn unfold(
    bnf: &Bnf,
    sets: &Sets,
    split: &[bool],
    store: &mut Store,
) -> Result<Result<Vec<Row>, Conflict>, TooLarge> {
    let mut keys = vec![(bnf.root(), sets.follow[bnf.root().index()])];
    let mut ids = FxHashMap::default();
    let mut rows = Vec::new();

    while let Some(&(rule, context)) = keys.get(rows.len()) {
        let predictions = sets.predictions(bnf, rule, context, store)?;
        if split[rule.index()]
            && let Some(&conflict) = conflicts(&predictions, store)?.first()
        {
            return Ok(Err(conflict));
        }

        let mut callees = Vec::new();
        for (item, used) in bnf.uses(rule) {
            let local = if split[used.index()] {
                sets.ahead(item + 1, context, store)?
            } else {
                sets.follow[used.index()]
            };
            callees.push(*ids.entry((used, local)).or_insert_with(|| {
                keys.push((used, local));
                keys.len() as u32 - 1
            }));
        }
        store.allowance.spend(callees.len())?;
        store.allowance.admit(keys.len())?;
        rows.push(Row {
            rule,
            context,
            predictions,
            callees,
        });
    }
    Ok(Ok(rows))
}

/// Each production that shares a lookahead with an earlier one, and the first such.
fn conflicts(
    predictions: &[(Number, Words)],
    store: &mut Store,
) -> Result<Vec<Conflict>, TooLarge> {
    let (mut found, mut claimed) = (Vec::new(), Words::NONE);
    for (index, &(later, words)) in predictions.iter().enumerate() {
        if store.intersection(claimed, words)? != Words::NONE {
            for &(earlier, other) in &predictions[..index] {
                let lookaheads = store.intersection(other, words)?;
                if lookaheads != Words::NONE {
                    found.push(Conflict {
                        productions: [earlier, later],
                        lookaheads,
                    });
                    break;
                }
            }
        }
        claimed = store.union(claimed, words)?;
    }
    Ok(found)
}

/// For each rule, whether it is or leads to one of `rules`.
fn leading_to(bnf: &Bnf, rules: Vec<RuleId>) -> Vec<bool> {
    let users = bnf.users();
    reachable(users.len(), rules.iter().map(|rule| rule.0), |rule| {
        users[rule as usize].iter().map(|user| user.0)
    })
}
