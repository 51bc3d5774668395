//! A short *route* from the start rule to every production, so that the generator can aim at a
//! production that is buried under many choices.

use std::collections::VecDeque;
use std::ops::Range;

use pleach_grammar::{Grammar, ProductionId, RuleId, Shape, Symbol};

use super::Lengths;
use crate::Random;

/// One step of a route.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Step {
    /// The production to take. In a list, the production stands for having an item.
    pub(crate) production: ProductionId,
    /// The position in the production of the symbol through which the route continues.
    pub(crate) position: u32,
    /// How many bytes the rest of the route adds to the least length of the symbol at `position`.
    pub(crate) extra: u32,
}

/// A spanning tree of the rules, found breadth first.
#[derive(Debug)]
pub(crate) struct Routes {
    /// For each rule, the production and position through which the search first reached the rule.
    parents: Vec<Option<(ProductionId, u32)>>,
    /// The productions, ordered so that all productions beneath a rule are adjacent.
    goals: Vec<ProductionId>,
    beneath: Vec<Range<u32>>,
    subtree_size: Vec<u32>,
}

impl Routes {
    pub(super) fn new(grammar: &Grammar, lengths: &Lengths) -> Self {
        let usable = |rule: RuleId| {
            let all = grammar[rule].productions();
            let skipped = if matches!(grammar[rule].shape, Shape::List { .. }) {
                all.len() - 1
            } else {
                0
            };
            all.skip(skipped)
                .filter(|&id| lengths.production(id).is_possible())
        };

        let mut parents = vec![None; grammar.rules().len()];
        let mut order = Vec::new();
        let mut queue = VecDeque::from([grammar.start()]);
        while let Some(rule) = queue.pop_front() {
            order.push(rule);
            for production in usable(rule) {
                let symbols = match &grammar[rule].shape {
                    Shape::List { item, max, .. }
                        if *max != Some(0) && lengths.of(*item).is_possible() =>
                    {
                        std::slice::from_ref(item)
                    }
                    Shape::List { .. } => &[],
                    _ => &grammar[production].symbols[..],
                };
                for (position, &symbol) in (0..).zip(symbols) {
                    let Symbol::Rule(child) = symbol else {
                        continue;
                    };
                    if child != grammar.start() && parents[child.index()].is_none() {
                        parents[child.index()] = Some((production, position));
                        queue.push_back(child);
                    }
                }
            }
        }

        let mut subtree_size = vec![1; grammar.productions().len()];
        let mut sizes = vec![0; parents.len()];
        for &rule in order.iter().rev() {
            sizes[rule.index()] = usable(rule).map(|id| subtree_size[id.index()]).sum();
            if let Some((parent, _)) = parents[rule.index()] {
                subtree_size[parent.index()] += sizes[rule.index()];
            }
        }

        let mut goals = vec![ProductionId::default(); sizes[grammar.start().index()] as usize];
        let mut beneath = vec![0..0; parents.len()];
        let mut free = vec![0; parents.len()];
        for &rule in &order {
            let first = parents[rule.index()].map_or(0, |(parent, _)| {
                let free = &mut free[grammar[parent].rule.index()];
                std::mem::replace(free, *free + sizes[rule.index()])
            });
            beneath[rule.index()] = first..first + sizes[rule.index()];
            free[rule.index()] = first;
            for production in usable(rule) {
                goals[free[rule.index()] as usize] = production;
                free[rule.index()] += 1;
            }
        }
        Self {
            parents,
            goals,
            beneath,
            subtree_size,
        }
    }

    /// The number of productions whose route passes through `production`, counting `production` too.
    pub(super) fn subtree_size(&self, production: ProductionId) -> u32 {
        self.subtree_size[production.index()]
    }

    /// The number of productions that can be aimed at from a rule.
    #[inline]
    pub(crate) fn goals_beneath(&self, rule: RuleId) -> usize {
        self.beneath[rule.index()].len()
    }

    /// Fills `route` with the steps to a random production beneath a rule, in reverse order. Returns
    /// the number of bytes that the steps add to the rule's least length.
    pub(crate) fn draw(
        &self,
        (grammar, lengths): (&Grammar, &Lengths),
        from: RuleId,
        random: &mut Random,
        route: &mut Vec<Step>,
    ) -> u32 {
        let Range { start, end } = self.beneath[from.index()];
        let Some(&goal) = random.pick(&self.goals[start as usize..end as usize]) else {
            return 0;
        };

        let (mut next, mut extra) = (Some((goal, u32::MAX)), 0u32);
        while let Some((production, position)) = next {
            route.push(Step {
                production,
                position,
                extra,
            });
            let rule = grammar[production].rule;
            extra = extra.saturating_add(
                lengths.production(production).least - lengths.of(Symbol::Rule(rule)).least,
            );
            next = self.parents[rule.index()].filter(|_| rule != from);
        }
        extra
    }
}
