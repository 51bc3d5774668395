//! Facts about a grammar's productions, each found in about linear time and without recursion.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::{Grammar, ProductionId, RuleId, Shape, Symbol, TerminalId};

/// A rule's cheapest derivation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cheapest {
    /// The sum of its terminals' costs, saturating.
    pub cost: u32,
    /// Its first step. Following these steps from any rule always ends.
    pub production: ProductionId,
}

/// For each rule its cheapest derivation, or `None` if it can never finish.
///
/// A terminal with no cost is never used, nor is a production that is not `allowed`. This is Knuth's
/// generalisation of Dijkstra's algorithm (1977).
pub fn cheapest(
    grammar: &Grammar,
    cost: impl Fn(TerminalId) -> Option<u32>,
    allowed: impl Fn(ProductionId) -> bool,
) -> Vec<Option<Cheapest>> {
    let mut users = vec![Vec::new(); grammar.rules().len()];
    let mut waiting = vec![0u32; grammar.productions().len()];
    let mut sums = vec![0u32; grammar.productions().len()];
    let mut ready = BinaryHeap::new();

    for (id, production) in grammar.productions().filter(|&(id, _)| allowed(id)) {
        for &symbol in &production.symbols {
            match symbol {
                Symbol::Rule(rule) => {
                    users[rule.index()].push(id);
                    waiting[id.index()] += 1;
                }
                Symbol::Terminal(terminal) => match cost(terminal) {
                    Some(cost) => sums[id.index()] = sums[id.index()].saturating_add(cost),
                    None => waiting[id.index()] += 1,
                },
            }
        }
        if waiting[id.index()] == 0 {
            ready.push(Reverse((sums[id.index()], id)));
        }
    }

    let mut best = vec![None; users.len()];
    while let Some(Reverse((cost, production))) = ready.pop() {
        let rule = grammar[production].rule.index();
        if best[rule].is_some() {
            continue;
        }
        best[rule] = Some(Cheapest { cost, production });
        for &user in &users[rule] {
            sums[user.index()] = sums[user.index()].saturating_add(cost);
            waiting[user.index()] -= 1;
            if waiting[user.index()] == 0 {
                ready.push(Reverse((sums[user.index()], user)));
            }
        }
    }
    best
}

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
    let mut seen = vec![false; grammar.rules().len()];
    let mut pending: Vec<RuleId> = roots.into_iter().collect();
    while let Some(rule) = pending.pop() {
        if std::mem::replace(&mut seen[rule.index()], true) {
            continue;
        }
        let used = grammar[rule]
            .productions()
            .flat_map(|id| grammar[id].symbols.iter().copied());
        pending.extend(used.chain(tested(grammar, rule)).filter_map(as_rule));
    }
    seen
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
