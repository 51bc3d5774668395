//! The symbols that need more than expanding: constrained parts and number fields.

use pleach_constraints::Bearing;
use pleach_grammar::analysis::{graph, reachable};
use pleach_grammar::constraint::{Deed, Format, Part, PartId};
use pleach_grammar::{Grammar, RuleId, Symbol};

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Special {
    pub(crate) part: Option<PartId>,
    /// The most bytes that constraints allow the symbol.
    pub(crate) most_bytes: Option<u32>,
    pub(crate) number: Option<Format>,
    /// The most that a derivation of the symbol can mean to the constraints around it.
    pub(crate) bearing: Bearing,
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
    mark_bearings(grammar, &mut specials);
    specials
}

fn mark_bearings(grammar: &Grammar, specials: &mut [Special]) {
    let parts = grammar.constraints().map_or(&[][..], |all| all.parts());
    let mut users = vec![Vec::new(); specials.len()];
    for (_, production) in grammar.productions() {
        let user = grammar.symbol_index(Symbol::Rule(production.rule)) as u32;
        (production.symbols.iter())
            .for_each(|&symbol| users[grammar.symbol_index(symbol)].push(user));
    }
    let has_names = |part: &Part| {
        let mut namings = part.namings.iter();
        part.may_be_name
            || namings.any(|it| !it.is_local && matches!(it.deed, Deed::Given(_) | Deed::Name(..)))
    };
    let is_found = |part: &Part| part.is_entered || part.is_sought;

    // Names are seen through every part, and paths only through symbols that are no parts.
    for bearing in [Bearing::Paths, Bearing::Names] {
        let passes_parts = bearing == Bearing::Names;
        let is_root = if passes_parts { has_names } else { is_found };
        let roots = parts.iter().filter(|part| is_root(part));
        let roots = roots.map(|part| grammar.symbol_index(part.symbol) as u32);
        let is_passed = |&user: &u32| passes_parts || specials[user as usize].part.is_none();
        let reached = graph::reachable(specials.len(), roots, |symbol| {
            users[symbol as usize].iter().copied().filter(is_passed)
        });
        for (special, _) in specials.iter_mut().zip(reached).filter(|it| it.1) {
            special.bearing = bearing;
        }
    }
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
