//! Facts about a grammar's productions, each found in about linear time and without recursion.
//!
//! Engines and readers lay productions out in their own ways. So [`cheapest_steps`], [`FirstSets`] and
//! [`graph`] know rules only by number, and serve every layout.

mod cheapest;
mod first;
pub mod graph;

use crate::{Grammar, ProductionId, RuleId, Shape, Symbol, TerminalId};
pub use cheapest::{Cheapest, CostedStep, cheapest, cheapest_steps, cheapest_uses};
pub use first::{Element, FirstSets, PlainProduction};

/// For each rule, a way to derive nothing, if it has one. Conditions are taken to hold.
pub fn nullable(grammar: &Grammar) -> Vec<Option<ProductionId>> {
    let empty = cheapest(grammar, |_| None, |_| true);
    empty
        .into_iter()
        .map(|way| way.map(|way| way.production))
        .collect()
}

/// For each production, whether it can match some text. Conditions are taken to hold.
pub fn finishing(grammar: &Grammar) -> Vec<bool> {
    let possible = |terminal: TerminalId| {
        grammar[terminal]
            .steps
            .iter()
            .all(|&step| !grammar[step].is_empty())
    };
    let rules = cheapest(
        grammar,
        |terminal| possible(terminal).then_some(1),
        |_| true,
    );
    let finishes = |symbol: &Symbol| match *symbol {
        Symbol::Rule(rule) => rules[rule.index()].is_some(),
        Symbol::Terminal(terminal) => possible(terminal),
    };
    grammar
        .productions()
        .map(|(_, production)| production.symbols.iter().all(finishes))
        .collect()
}

/// For each rule, whether one of `roots` leads to it, through productions or conditions.
pub fn reachable(grammar: &Grammar, roots: impl IntoIterator<Item = RuleId>) -> Vec<bool> {
    let roots = roots.into_iter().map(|rule| rule.0);
    graph::reachable(grammar.rules().len(), roots, |rule| {
        let productions = grammar[RuleId(rule)].productions();
        let used = productions.flat_map(|id| grammar[id].symbols.iter().copied());
        let symbols = used.chain(tested(grammar, RuleId(rule)));
        symbols.filter_map(as_rule).map(|rule| rule.0)
    })
}

/// A cycle of rules, each of which can begin with the next, among the rules that are `included`.
pub fn left_recursion(grammar: &Grammar, included: impl Fn(RuleId) -> bool) -> Option<Vec<RuleId>> {
    #[derive(Clone, Copy, PartialEq)]
    enum Visit {
        New,
        Open,
        Done,
    }

    let nullable = nullable(grammar);
    let beginnings = |rule: RuleId| -> Vec<RuleId> {
        // A list is a loop, however its tail is written.
        if let Shape::List { item, .. } = grammar[rule].shape {
            return as_rule(item).into_iter().collect();
        }
        let mut found: Vec<_> = tested(grammar, rule)
            .and_then(as_rule)
            .into_iter()
            .collect();
        for production in grammar[rule].productions() {
            for rule in grammar[production]
                .symbols
                .iter()
                .map_while(|&symbol| as_rule(symbol))
            {
                found.push(rule);
                if nullable[rule.index()].is_none() {
                    break;
                }
            }
        }
        found
    };

    let mut visits = vec![Visit::New; nullable.len()];
    for (root, rule) in grammar.rules() {
        if !included(root) || rule.shape == Shape::Tail || visits[root.index()] != Visit::New {
            continue;
        }
        visits[root.index()] = Visit::Open;
        let mut path = vec![(root, beginnings(root))];
        while let Some((rule, rest)) = path.last_mut() {
            let Some(next) = rest.pop() else {
                visits[rule.index()] = Visit::Done;
                path.pop();
                continue;
            };
            match visits[next.index()] {
                Visit::New => {
                    visits[next.index()] = Visit::Open;
                    path.push((next, beginnings(next)));
                }
                Visit::Open => {
                    return Some(
                        path.iter()
                            .map(|step| step.0)
                            .skip_while(|&rule| rule != next)
                            .collect(),
                    );
                }
                Visit::Done => {}
            }
        }
    }
    None
}

/// The symbol that a condition tries.
fn tested(grammar: &Grammar, rule: RuleId) -> Option<Symbol> {
    match grammar[rule].shape {
        Shape::Lookahead { item, .. } | Shape::Except { excluded: item } => Some(item),
        _ => None,
    }
}

pub(crate) fn as_rule(symbol: Symbol) -> Option<RuleId> {
    match symbol {
        Symbol::Rule(rule) => Some(rule),
        Symbol::Terminal(_) => None,
    }
}
