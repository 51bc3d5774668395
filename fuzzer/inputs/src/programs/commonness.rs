//! Guesses how common each production is in programs that people write, from its tokens alone. Languages give their
//! short keywords and signs to what is common.

use pleach_grammar::analysis::graph::reachable;
use pleach_grammar::{Production, ProductionId, RuleId, Shape, Symbol};

use super::lexemes::{Lexeme, fixed_text};
use crate::Plan;

/// How far down the shortest derivation of a production its tokens count.
const MAX_DEPTH: usize = 4;

/// For each production, a number from 0 to 1.
pub(super) fn of_productions(plan: &Plan, lexemes: &[Lexeme]) -> Vec<f32> {
    let ids = plan.grammar.productions().map(|(id, _)| id);
    let mut all = vec![1.0; plan.grammar.productions().len()];
    let ids: Vec<ProductionId> = ids.collect();
    for _ in 0..MAX_DEPTH {
        let of_production = |id: &ProductionId| {
            let symbols = plan.grammar[*id].symbols.iter();
            symbols
                .map(|&symbol| of_symbol(plan, lexemes, &all, symbol))
                .fold(1.0, f32::min)
        };
        all = ids.iter().map(of_production).collect();
    }
    all
}

/// For each production, how likely it is among its siblings. Programs consist mostly of what can hold expressions, and
/// above all of assignments and calls. `brackets` are the productions that put an expression in brackets.
pub(super) fn weights(plan: &Plan, commonness: &[f32], brackets: &[ProductionId]) -> Vec<f32> {
    let grammar = &*plan.grammar;
    let mut users = vec![Vec::new(); grammar.rules().len()];
    for (_, production) in grammar.productions() {
        for symbol in &production.symbols {
            if let Symbol::Rule(inner) = symbol {
                users[inner.index()].push(production.rule.index() as u32);
            }
        }
    }
    let roots = brackets.iter().map(|&id| grammar[id].rule.index() as u32);
    let holds = reachable(users.len(), roots, |rule| {
        users[rule as usize].iter().copied()
    });

    let weight = |(id, production): (ProductionId, &Production)| {
        let (symbols, rule) = (&production.symbols, production.rule);
        let holds_expressions = symbols
            .iter()
            .any(|it| matches!(it, Symbol::Rule(it) if holds[it.index()]));
        let second = symbols.get(1).and_then(|&symbol| first_text(plan, symbol));
        let factor = match symbols.first() {
            _ if !holds_expressions && holds[rule.index()] => 0.15,
            Some(Symbol::Rule(_)) if matches!(second, Some(b"=" | b"(")) => 6.0,
            Some(Symbol::Rule(first)) if begins_with_rule(plan, *first) => 2.0,
            _ => 1.0,
        };
        factor * commonness[id.index()]
    };
    grammar.productions().map(weight).collect()
}

/// The first token of a symbol's shortest derivation, if that token has only one text.
fn first_text(plan: &Plan, mut symbol: Symbol) -> Option<&[u8]> {
    for _ in 0..MAX_DEPTH {
        if let Symbol::Rule(rule) = symbol {
            symbol = *plan.grammar[plan.lengths.shortest(rule)?].symbols.first()?;
        }
    }
    fixed_text(plan, symbol)
}

/// Whether a rule has one form, which begins with another rule and no keyword, as a statement of an expression does.
fn begins_with_rule(plan: &Plan, rule: RuleId) -> bool {
    plan.grammar[rule].productions().len() == 1 && first_text(plan, Symbol::Rule(rule)).is_none()
}

/// A rule is as common as its commonest production, and a list that may be empty is common.
pub(super) fn of_symbol(
    plan: &Plan,
    lexemes: &[Lexeme],
    productions: &[f32],
    symbol: Symbol,
) -> f32 {
    let terminal = match symbol {
        Symbol::Terminal(terminal) => terminal,
        Symbol::Rule(rule) => {
            return match plan.grammar[rule].shape {
                Shape::List { min: 0, .. } => 1.0,
                Shape::List { item, .. } => of_symbol(plan, lexemes, productions, item),
                _ => (plan.grammar[rule]
                    .productions()
                    .map(|id| productions[id.index()]))
                .fold(0.0, f32::max),
            };
        }
    };
    match (&lexemes[terminal.index()], fixed_text(plan, symbol)) {
        (Lexeme::Literal(form), _) if form.is_usual() => 1.0,
        (Lexeme::Literal(form), _) if form.kinds.len() > 1 => 0.5,
        (Lexeme::Literal(_), _) => 0.03,
        (_, Some(text)) if text.iter().any(u8::is_ascii_alphabetic) => match text.len() {
            _ if !text.iter().all(u8::is_ascii_alphabetic) => 0.01,
            0..=6 => 1.0,
            7..=8 => 0.3,
            _ => 0.05,
        },
        (_, Some([b'@' | b'#' | b'$' | b'?' | b'~' | b'^' | b'`' | b'\\', ..])) => 0.1,
        (_, Some([_, _, _, ..])) => 0.05,
        (_, Some([_, _])) => 0.3,
        _ => 1.0,
    }
}
