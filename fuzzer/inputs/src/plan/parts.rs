//! The symbols that need more than expanding: constrained parts and number fields.

use pleach_grammar::analysis::reachable;
use pleach_grammar::constraint::{Format, PartId};
use pleach_grammar::{Grammar, RuleId, Symbol};

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Special {
    pub(crate) part: Option<PartId>,
    /// The most bytes that constraints allow the symbol.
    pub(crate) most_bytes: Option<u32>,
    pub(crate) number: Option<Format>,
}

/// An entry for each symbol, or an empty list if the grammar has neither constraints nor number fields.
pub(super) fn specials(grammar: &Grammar) -> Vec<Special> {
    if grammar.constraints().is_none() && grammar.numbers().next().is_none() {
        return Vec::new();
    }
    let mut specials = vec![Special::default(); grammar.symbol_count()];
    for (rule, format) in grammar.numbers() {
        specials[rule.index()].number = Some(format);
    }
    let parts = grammar
        .constraints()
        .into_iter()
        .flat_map(|all| all.parts());
    for (id, part) in (0..).map(PartId).zip(parts) {
        let special = &mut specials[grammar.symbol_index(part.symbol)];
        (special.part, special.most_bytes) = (Some(id), part.most_bytes);
    }
    specials
}

/// Clears the extreme numbers of each rule that holds a constrained part. A number is written in one
/// piece, so the part's boundaries would be missing.
pub(super) fn without_parts(grammar: &Grammar, mut numbers: Vec<u64>) -> Vec<u64> {
    let Some(constraints) = grammar.constraints() else {
        return numbers;
    };
    for (index, mask) in numbers.iter_mut().enumerate().filter(|each| *each.1 != 0) {
        let reached = reachable(grammar, [RuleId::new(index)]);
        let is_within = |symbol| matches!(symbol, Symbol::Rule(rule) if rule.index() != index && reached[rule.index()]);
        if constraints
            .parts()
            .iter()
            .any(|part| is_within(part.symbol))
        {
            *mask = 0;
        }
    }
    numbers
}
