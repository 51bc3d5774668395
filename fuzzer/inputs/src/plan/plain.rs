//! Finds the *plain* rules: rules beneath which there is only BNF over literals and printable classes.
//!
//! Nothing in a plain rule's derivation can fail or needs to be seen by a lexer or a constraint, so the
//! generator has a faster loop for plain rules.

use pleach_grammar::analysis::graph::reachable;
use pleach_grammar::{Pattern, Shape, Symbol};

use super::Plan;

/// The plain loop keeps many tables for each symbol, each with an entry for each production. These
/// limits on a grammar's symbols and a rule's productions bound that memory.
const MAX_SYMBOLS: usize = 4096;
const MAX_PRODUCTIONS: usize = 256;

/// For each rule, whether it is plain.
pub(super) fn rules(plan: &Plan) -> Vec<bool> {
    let grammar = &plan.grammar;
    let may_have_any =
        !grammar.has_lexer() && !plan.tracks_obligations && grammar.symbol_count() <= MAX_SYMBOLS;
    if !may_have_any {
        return vec![false; grammar.rules().len()];
    }

    // A rule that needs the general loop makes all the rules that use it need that loop too.
    let mut users = vec![Vec::new(); grammar.rules().len()];
    let mut general = Vec::new();
    for (id, rule) in grammar.rules() {
        let mut is_sound = matches!(rule.shape, Shape::Choice { .. })
            && rule.productions().len() <= MAX_PRODUCTIONS
            && !plan.weighted[id.index()]
            && plan.rule(id).is_possible();
        for &symbol in rule.productions().flat_map(|it| &grammar[it].symbols) {
            is_sound &= !plan.is_noticed(symbol);
            match symbol {
                Symbol::Rule(used) => users[used.index()].push(id.0),
                Symbol::Terminal(terminal) => is_sound &= is_listed(&grammar[terminal].pattern),
            }
        }
        general.extend((!is_sound).then_some(id.0));
    }
    let is_general = reachable(users.len(), general, |rule| {
        users[rule as usize].iter().copied()
    });
    is_general.into_iter().map(|it| !it).collect()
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
