//! The symbols at which the generator has more to do than expand them: parts and numbers.

use pleach_grammar::analysis::reachable;
use pleach_grammar::constraint::{Format, PartId};
use pleach_grammar::{Grammar, RuleId, Symbol};

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Special {
    pub(crate) part: Option<PartId>,
    /// A size that it should not pass.
    pub(crate) most_bytes: Option<u32>,
    pub(crate) number: Option<Format>,
}

/// One for each symbol, or none at all if the grammar has neither constraints nor numbers.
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

/// A rule that is written as one extreme number has no boundaries within it, so it must hold no part.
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
