//! Finds the *plain* rules: rules beneath which there is only BNF over literals and printable classes.
//!
//! Nothing in a plain rule's derivation can fail or needs to be seen by a lexer or a constraint, so the
//! generator has a faster loop for plain rules.

use pleach_grammar::{Pattern, RuleId, Shape, Symbol};

use super::Plan;

/// The plain loop keeps many tables for each symbol, each with an entry for each production. These
/// limits on a grammar's symbols and a rule's productions bound that memory.
const MOST_SYMBOLS: usize = 4096;
const MOST_PRODUCTIONS: usize = 256;

/// For each rule, whether it is plain.
pub(super) fn rules(plan: &Plan) -> Vec<bool> {
    let grammar = &plan.grammar;
    let may_have_any =
        !grammar.has_lexer() && !plan.is_watched && grammar.symbol_count() <= MOST_SYMBOLS;
    let mut is_plain = vec![may_have_any; grammar.rules().len()];
    if !may_have_any {
        return is_plain;
    }

    let mut users = vec![Vec::new(); is_plain.len()];
    let mut spoilt: Vec<RuleId> = Vec::new();
    for (id, rule) in grammar.rules() {
        let mut is_sound = matches!(rule.shape, Shape::Choice { .. })
            && rule.productions().len() <= MOST_PRODUCTIONS
            && !plan.weighted[id.index()]
            && plan.rule(id).is_possible();
        for &symbol in rule.productions().flat_map(|it| &grammar[it].symbols) {
            is_sound &= !plan.is_noticed(symbol);
            match symbol {
                Symbol::Rule(used) => users[used.index()].push(id),
                Symbol::Terminal(terminal) => is_sound &= is_listed(&grammar[terminal].pattern),
            }
        }
        spoilt.extend((!is_sound).then_some(id));
    }
    while let Some(rule) = spoilt.pop() {
        if std::mem::take(&mut is_plain[rule.index()]) {
            spoilt.append(&mut users[rule.index()]);
        }
    }
    is_plain
}

/// Whether a terminal has a few texts, which are all equally likely.
fn is_listed(pattern: &Pattern) -> bool {
    match pattern {
        Pattern::Literal { any_case, .. } => !any_case,
        Pattern::Class(class) if class.len() == 1 => true,
        Pattern::Class(class) => class.first() >= Some(0x20) && class.last() <= Some(0x7e),
        Pattern::Token(_) => false,
    }
}
