//! Shortest derivations, by Knuth's generalisation of Dijkstra's algorithm (1977).

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::as_rule;
use crate::{Grammar, ProductionId, RuleId, Symbol, TerminalId};

/// A rule's cheapest derivation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cheapest<C = u32, P = ProductionId> {
    /// The sum of the costs of the derivation's terminals.
    pub cost: C,
    /// The derivation's first step. Following these steps from any rule always ends.
    pub production: P,
}

/// A production, as [`cheapest_steps`] reads it.
#[derive(Debug)]
pub struct CostedStep<C, P, U> {
    /// The caller's name for the production. Of two productions that tie, the lower name wins.
    pub production: P,
    /// The number of the rule that the production derives.
    pub rule: usize,
    /// The cost of the production's own terminals.
    pub cost: C,
    /// The number of each rule in the production, once for each use.
    pub uses: U,
}

/// For each of `rule_count` rules its cheapest derivation, or `None` if the rule can never finish.
///
/// `add` sums two costs, and must not give less than either.
pub fn cheapest_steps<C: Copy + Ord, P: Copy + Ord, U: IntoIterator<Item = usize>>(
    rule_count: usize,
    steps: impl IntoIterator<Item = CostedStep<C, P, U>>,
    add: impl Fn(C, C) -> C,
) -> Vec<Option<Cheapest<C, P>>> {
    // Here `uses` counts the uses whose cost is not yet in `cost`.
    let mut partial: Vec<CostedStep<C, P, usize>> = Vec::new();
    let mut users = vec![Vec::new(); rule_count];
    let mut ready = BinaryHeap::new();

    for step in steps {
        let mut uses = 0;
        for used in step.uses {
            users[used].push(partial.len());
            uses += 1;
        }
        if uses == 0 {
            ready.push(Reverse((step.cost, step.production, step.rule)));
            continue;
        }
        partial.push(CostedStep {
            production: step.production,
            rule: step.rule,
            cost: step.cost,
            uses,
        });
    }

    let mut best = vec![None; rule_count];
    while let Some(Reverse((cost, production, rule))) = ready.pop() {
        if best[rule].is_some() {
            continue;
        }
        best[rule] = Some(Cheapest { cost, production });
        for &user in &users[rule] {
            let step = &mut partial[user];
            (step.cost, step.uses) = (add(step.cost, cost), step.uses - 1);
            if step.uses == 0 {
                ready.push(Reverse((step.cost, step.production, step.rule)));
            }
        }
    }
    best
}

/// For each rule of a grammar its cheapest derivation, or `None` if the rule can never finish.
///
/// A terminal with no cost is never used, nor is a production that is not `allowed`. Sums saturate.
pub fn cheapest(
    grammar: &Grammar,
    cost: impl Fn(TerminalId) -> Option<u32>,
    allowed: impl Fn(ProductionId) -> bool,
) -> Vec<Option<Cheapest>> {
    let productions = grammar.productions().filter(|&(id, _)| allowed(id));
    let steps = productions.filter_map(|(id, production)| {
        let symbols = production.symbols.iter().copied();
        Some(CostedStep {
            production: id,
            rule: production.rule.index(),
            cost: sum(&production.symbols, |_| Some(0), &cost)?,
            uses: symbols.filter_map(as_rule).map(RuleId::index),
        })
    });
    cheapest_steps(grammar.rules().len(), steps, u32::saturating_add)
}

/// For each production, the cost of the cheapest whole input that uses the production, if there is
/// such an input. The arguments are those of [`cheapest`].
pub fn cheapest_uses(
    grammar: &Grammar,
    cost: impl Fn(TerminalId) -> Option<u32>,
    allowed: impl Fn(ProductionId) -> bool,
) -> Vec<Option<u32>> {
    let rules = cheapest(grammar, &cost, &allowed);
    let inside = |rule: RuleId| Some(rules[rule.index()]?.cost);
    let whole = |id: ProductionId| sum(&grammar[id].symbols, inside, &cost).filter(|_| allowed(id));

    // What must stand around a rule is what stands around a parent of the rule, and the rule's siblings.
    let step = |rule: RuleId, cost, parent: Option<RuleId>| CostedStep {
        production: (),
        rule: rule.index(),
        cost,
        uses: parent.map(RuleId::index),
    };
    let mut steps = vec![step(grammar.start(), 0, None)];
    for (id, production) in grammar.productions() {
        let Some(whole) = whole(id) else { continue };
        let children = production.symbols.iter().copied().filter_map(as_rule);
        steps.extend(
            children.filter_map(|child| {
                Some(step(child, whole - inside(child)?, Some(production.rule)))
            }),
        );
    }
    let around = cheapest_steps(rules.len(), steps, u32::saturating_add);

    let productions = grammar.productions();
    productions
        .map(|(id, it)| Some(around[it.rule.index()]?.cost.saturating_add(whole(id)?)))
        .collect()
}

/// The saturating sum of the symbols' costs, if each symbol has a cost.
fn sum(
    symbols: &[Symbol],
    of_rule: impl Fn(RuleId) -> Option<u32>,
    of_terminal: impl Fn(TerminalId) -> Option<u32>,
) -> Option<u32> {
    symbols.iter().try_fold(0u32, |sum, &symbol| {
        Some(sum.saturating_add(match symbol {
            Symbol::Rule(rule) => of_rule(rule)?,
            Symbol::Terminal(terminal) => of_terminal(terminal)?,
        }))
    })
}
