//! `check --engine smt`: Z3 decides LL(k), and whether an input is derived.

use std::sync::Arc;

use pleach_engines::Parser;
use pleach_engines::tables::{Analysis, Explained, Lookahead};
use pleach_grammar::text::printable;
use pleach_grammar::{Diagnostic, Grammar, Kind, Shape};
use pleach_inputs::{Generator, Plan, Word};
use pleach_symbolic::{Budget, Conflict, Stopped, Verifier};

use super::top_down::{TopDown, describe};
use crate::cli::outcome::{Failure, Outcome};
use crate::cli::solver::advice;

/// Tries each k up to `most_k`. Explains a conflict for LL(1), and a conflict for the largest k that
/// has any.
pub(super) fn top_down(
    grammar: &Arc<Grammar>,
    analysis: &Analysis,
    (most_k, most_conflicts): (usize, usize),
    budget: &Budget,
) -> Outcome<TopDown> {
    let by_tables = TopDown::of_tables(analysis, most_conflicts);
    if grammar.is_peg() {
        return Ok(by_tables);
    }
    let is_hopeless = analysis.ambiguity().is_some() || analysis.obstacle().is_some();
    let mut conflicts = Vec::new();
    let found = least_k(
        grammar,
        if is_hopeless { 1 } else { most_k },
        budget,
        &mut conflicts,
    );
    let limit = found.as_ref().err().map(|stopped| {
        format!(
            "LL({}) is left open: {}",
            conflicts.len() + 1,
            advice(stopped)
        )
    });
    let lookahead = found.unwrap_or(Lookahead::Above(conflicts.len(), None));
    if lookahead == Lookahead::LeftRecursive {
        return Ok(by_tables);
    }

    let is_open = lookahead == Lookahead::Above(0, None);
    let is_ll1 = (!is_open).then_some(lookahead == Lookahead::Least(1) && !is_hopeless);
    if is_ll1
        .zip(by_tables.is_ll1)
        .is_some_and(|(ours, theirs)| ours != theirs)
    {
        return Err(Failure::limit(
            "Z3 and the LL(1) table disagree, which is a bug in pleach",
        ));
    }
    let shown = (1..)
        .zip(&conflicts)
        .filter(|it| it.0 == 1 || it.0 == conflicts.len());
    let shown = shown
        .take(most_conflicts)
        .map(|(k, conflict)| explain(grammar, k, conflict));
    let explained: Vec<Explained> = shown.collect();
    Ok(TopDown {
        is_ll1,
        k: match lookahead {
            Lookahead::Least(k) if !is_hopeless => Some(k),
            _ => None,
        },
        detail: match is_open {
            true => String::new(),
            false => describe(analysis, &lookahead, "Z3 found a conflict"),
        },
        conflicts: (explained, 0),
        limit,
    })
}

/// Finds the least k for which the grammar is LL(k), and adds a conflict to `conflicts` for each k that
/// is not enough.
fn least_k(
    grammar: &Grammar,
    most: usize,
    budget: &Budget,
    conflicts: &mut Vec<Conflict>,
) -> Result<Lookahead, Stopped> {
    let Some(mut verifier) = Verifier::new(grammar, budget)? else {
        return Ok(Lookahead::LeftRecursive);
    };
    for k in 1..=most {
        match verifier.conflict(k)? {
            Some(conflict) => conflicts.push(conflict),
            None => return Ok(Lookahead::Least(k)),
        }
    }
    Ok(Lookahead::Above(most, None))
}

fn explain(grammar: &Arc<Grammar>, k: usize, conflict: &Conflict) -> Explained {
    let rule = &grammar[grammar[conflict.productions[0]].rule];
    let mut word = names(grammar, &conflict.lookahead);
    word.extend((conflict.lookahead.len() < k).then(|| "$".to_owned()));
    let (owner, word) = (&grammar[rule.owner].name, word.join(" "));
    let diagnostic = Diagnostic::warning(format!("LL({k}) conflict in `{owner}`, on {word}"));

    let diagnostic = if matches!(rule.shape, Shape::List { .. } | Shape::Tail) {
        diagnostic.label(rule.span, "this can both take another item and stop")
    } else {
        let [first, second] = conflict.productions.map(|it| grammar[it].span);
        (diagnostic.label(first, "it calls for this")).label(second, "and for this")
    };
    let example = (conflict.before.as_ref()).map(|it| example(grammar, it, &conflict.lookahead));
    Explained::new(
        diagnostic,
        example,
        "--engine tables lists every LL(1) conflict",
    )
}

/// Token kinds as text, with `•` before the lookahead. If no text lexes as those kinds, the kinds'
/// names are shown.
fn example(grammar: &Arc<Grammar>, before: &[Kind], lookahead: &[Kind]) -> String {
    let spelt = Plan::new(grammar.clone()).ok().and_then(|plan| {
        let words: Vec<Word> = before
            .iter()
            .chain(lookahead)
            .map(|&it| it.into())
            .collect();
        let mut generator = Generator::new(plan);
        let text = generator.spell(&words, None)?.to_vec();
        let next = generator.tokens(&text).into_iter().nth(before.len());
        let (read, ahead) = text.split_at(next.map_or(text.len(), |token| token.start as usize));
        Some(format!("{}•{}", printable(read), printable(ahead)))
    });
    let named = || {
        [
            names(grammar, before),
            vec!["•".to_owned()],
            names(grammar, lookahead),
        ]
    };
    spelt.unwrap_or_else(|| named().concat().join(" "))
}

fn names(grammar: &Grammar, kinds: &[Kind]) -> Vec<String> {
    kinds.iter().map(|&kind| grammar.kind_name(kind)).collect()
}

/// Whether the productions derive an input.
pub(super) fn derives(grammar: &Arc<Grammar>, input: &[u8], budget: &Budget) -> Outcome<bool> {
    let tokens = Parser::new(grammar.clone())
        .tokens(input)
        .map_err(Failure::limit)?;
    let kinds: Vec<Kind> = tokens.iter().map(|token| token.kind).collect();
    Ok(pleach_symbolic::derives(grammar, &kinds, budget)?)
}
