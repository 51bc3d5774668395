//! From a grammar to a driver, or to the reason why there can be none.

use std::sync::Arc;

use pleach_grammar::{Diagnostic, Grammar, GrammarError, Severity, Shape};

use super::bnf::{Bnf, Lists};
use super::example::Speller;
use super::first::Sets;
use super::{Allowance, Lookahead, Method, TableLimits, TooLarge};
use crate::{EngineError, ambiguity, ll, lr};

/// An LL(k) driver for the least k.
pub(crate) fn ll_driver(
    grammar: &Arc<Grammar>,
    limits: TableLimits,
) -> Result<ll::Driver, EngineError> {
    require_plain(grammar, limits)?;
    let table = ll::Table::new(grammar, limits)?;
    let speller = &mut Speller::new(grammar);
    if let Lookahead::Above(_, Some(limit)) = table.lookahead() {
        // No larger k would have helped an ambiguous grammar.
        let merged = lr::Table::new(grammar, Method::Lalr, limits).ok();
        let ambiguity = merged.and_then(|it| ambiguity::find(&lr::Routes::new(&it), speller));
        ambiguity.ok_or_else(|| limit.clone())?;
    }
    match table.refusal(speller) {
        Some(conflict) => Err(refuse(grammar, conflict.diagnostic)),
        None => Ok(ll::Driver::new(&table)?),
    }
}

/// A shift/reduce driver, for a table whose conflicts precedence has all settled.
pub(crate) fn lr_driver(
    grammar: &Arc<Grammar>,
    method: Method,
    limits: TableLimits,
) -> Result<lr::Driver, EngineError> {
    require_plain(grammar, limits)?;
    let automaton = lr::Automaton::new(grammar, limits)?;
    let table = automaton.table(method).or_else(|limit| {
        // The canonical table is not needed to tell that it would have a conflict.
        let merged = (method == Method::Lr1).then(|| automaton.table(Method::Lalr));
        let merged = merged.and_then(Result::ok);
        merged
            .filter(|it| it.summary().shift_reduce > 0)
            .ok_or(limit)
    })?;
    if table.conflicts.is_empty() {
        return Ok(lr::Driver::new(Arc::new(table))?);
    }
    let routes = lr::Routes::new(&table);
    let conflict = routes.explain(routes.conflicts()[0], &mut Speller::new(grammar));
    Err(refuse(grammar, conflict.diagnostic))
}

/// An LALR(1) driver, if there is one within the limits that gives exactly the language and the trees
/// of the productions. So precedence must have settled nothing. No time goes into explanations.
pub(crate) fn exact_lr(grammar: &Arc<Grammar>, limits: TableLimits) -> Option<lr::Driver> {
    require_plain(grammar, limits).ok()?;
    let table = lr::Table::new(grammar, Method::Lalr, limits).ok()?;
    let exact = table.conflicts.is_empty() && table.settled == 0;
    exact.then(|| lr::Driver::new(Arc::new(table)).ok())?
}

/// Why no table can give a grammar's language, if none can.
pub fn obstacle(
    grammar: &Arc<Grammar>,
    limits: TableLimits,
) -> Result<Option<Diagnostic>, TooLarge> {
    if grammar.is_peg() {
        let error = Diagnostic::error("tables cannot express the ordered choice of a PEG");
        return Ok(Some(error.at(grammar[grammar.start()].span)));
    }
    if grammar.is_context_free() {
        return Ok(None);
    }

    let allowance = &mut Allowance::new(limits, "FOLLOW sets");
    let bnf = Bnf::new(grammar, Lists::LeftRecursive, allowance)?;
    let sets = Sets::new(&bnf, allowance)?;
    Ok(bnf.rules[1..].iter().find_map(|&rule| {
        let what = match grammar[rule].shape {
            // Where nothing can follow it, `$` always holds.
            Shape::End if sets.follow(rule).minimum() == Some(bnf.end() as usize) => return None,
            Shape::End => "an end of the input that more can follow",
            shape if shape.is_condition() => "this condition",
            _ => return None,
        };
        let error = Diagnostic::error(format!("tables cannot express {what}"));
        Some(error.at(grammar[rule].span))
    }))
}

fn require_plain(grammar: &Arc<Grammar>, limits: TableLimits) -> Result<(), EngineError> {
    obstacle(grammar, limits)?.map_or(Ok(()), |obstacle| Err(refuse(grammar, obstacle)))
}

fn refuse(grammar: &Grammar, mut reason: Diagnostic) -> EngineError {
    let hint = reason.hint.iter().map(String::as_str);
    let hint: Vec<_> = hint
        .chain(["the engine `auto` takes this grammar as it is"])
        .collect();
    (reason.severity, reason.hint) = (Severity::Error, Some(hint.join("\n")));
    GrammarError::new(grammar.sources(), reason).into()
}
