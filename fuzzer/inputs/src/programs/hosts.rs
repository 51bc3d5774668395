//! Puts a subtree of any symbol into the shortest statement that can hold it.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use pleach_grammar::{ProductionId, RuleId, Shape, Symbol};

use super::composer::Composer;
use super::derive::{Derivation, MAX_DEPTH, MAX_NODES};
use super::naming::Site;
use super::program::{Content, Node, Program};
use crate::{Plan, Random};

/// The prior beneath which a production is too rare to be sampled by itself, as a keyword that may be a name is.
const MIN_PRIOR: f32 = 0.1;

/// How a rule stands in the rule above it, on the shortest way from a statement.
#[derive(Clone, Copy, Debug)]
enum Step {
    Statement,
    Item(RuleId),
    Symbol(ProductionId, usize),
}

#[derive(Debug)]
pub(super) struct Hosts {
    steps: Vec<Option<Step>>,
    /// The productions that a statement can hold, those with the shortest statements first.
    pub(super) productions: Vec<ProductionId>,
}

impl Hosts {
    pub(super) fn new(plan: &Plan, statement: RuleId, priors: &[f32]) -> Self {
        let grammar = &*plan.grammar;
        let (mut steps, mut productions) = (vec![None; grammar.rules().len()], Vec::new());
        let mut offers = vec![(statement, Step::Statement)];
        let mut pending = BinaryHeap::from([Reverse((0u32, 0))]);
        while let Some(Reverse((around, offer))) = pending.pop() {
            let (rule, step) = offers[offer];
            if steps[rule.index()].is_some() {
                continue;
            }
            steps[rule.index()] = Some(step);
            let mut offer = |symbol: Symbol, whole: u32, step: Step| {
                if let Symbol::Rule(inner) = symbol
                    && plan.rule(inner).is_possible()
                {
                    pending.push(Reverse((
                        whole.saturating_sub(plan.rule(inner).least),
                        offers.len(),
                    )));
                    offers.push((inner, step));
                }
            };
            if let Shape::List { item, .. } = grammar[rule].shape {
                offer(
                    item,
                    around.saturating_add(plan.lengths.of(item).least),
                    Step::Item(rule),
                );
                continue;
            }
            for id in grammar[rule]
                .productions()
                .filter(|id| priors[id.index()] >= MIN_PRIOR)
            {
                let whole = around.saturating_add(plan.lengths.production(id).least);
                productions.push((whole, id));
                for (index, &symbol) in grammar[id].symbols.iter().enumerate() {
                    offer(symbol, whole, Step::Symbol(id, index));
                }
            }
        }
        productions.sort_by_key(|&(len, _)| len);
        Self {
            steps,
            productions: productions.into_iter().map(|(_, id)| id).collect(),
        }
    }
}

impl Composer {
    /// Small statements in which each token that can do so follows a site. Each has a subtree that ends with the
    /// site as one symbol of some production.
    pub fn surroundings(
        &mut self,
        random: &mut Random,
        program: &Program,
        site: Site,
    ) -> Vec<Program> {
        let ends_at_site = |subtree: &Range<usize>| {
            subtree.contains(&site.node)
                && !program.nodes[site.node + 1..subtree.end]
                    .iter()
                    .any(Node::is_token)
        };
        let subtrees = (0..site.node)
            .map(|node| program.subtree(node))
            .filter(ends_at_site);
        let subtrees: Vec<&[Node]> = subtrees.map(|subtree| &program.nodes[subtree]).collect();
        let mut all = Vec::new();
        for production in self.hosts.productions.clone() {
            let symbols = &self.plan.grammar[production].symbols;
            let mut with_next = symbols[..symbols.len().saturating_sub(1)]
                .iter()
                .enumerate();
            let first = with_next.find_map(|(index, &symbol)| {
                Some((
                    index,
                    *subtrees
                        .iter()
                        .rfind(|subtree| subtree[0].symbol == symbol)?,
                ))
            });
            if let Some((index, subtree)) = first {
                let out = &mut Derivation {
                    random,
                    nodes: subtree.to_vec(),
                    fragments: &mut Vec::new(),
                };
                if self
                    .enclose(out, Step::Symbol(production, index), 0)
                    .and_then(|()| self.host(out))
                    .is_some()
                {
                    let mut program = Program {
                        nodes: std::mem::take(&mut out.nodes),
                    };
                    let names = self.occurrences(&program);
                    self.choose_names(random, &mut program, &names);
                    all.push(program);
                }
            }
        }
        all
    }

    /// Makes a statement of the subtree in `out`.
    pub(super) fn host(&mut self, out: &mut Derivation) -> Option<()> {
        loop {
            let Symbol::Rule(rule) = out.nodes.first()?.symbol else {
                return None;
            };
            match self.hosts.steps[rule.index()]? {
                Step::Statement => return Some(()),
                step => self.enclose(out, step, MAX_DEPTH)?,
            }
        }
    }

    /// Puts the subtree in `out` within a node, whose later children are derived from `depth` on.
    fn enclose(&mut self, out: &mut Derivation, step: Step, depth: usize) -> Option<()> {
        let grammar = self.plan.grammar.clone();
        let (outer, content, before, after) = match step {
            Step::Statement => return Some(()),
            Step::Item(list) => {
                let Shape::List { item, min, .. } = grammar[list].shape else {
                    return None;
                };
                let others = (1..min).take(MAX_NODES).map(|_| item);
                (list, Content::List, &[][..], others.collect())
            }
            Step::Symbol(id, index) => {
                let symbols = &grammar[id].symbols;
                let after = symbols[index + 1..].to_vec();
                (
                    grammar[id].rule,
                    Content::Production(id),
                    &symbols[..index],
                    after,
                )
            }
        };
        let inner = std::mem::replace(
            &mut out.nodes,
            vec![Node::leaf(Symbol::Rule(outer), content)],
        );
        (before.iter()).try_for_each(|&symbol| self.derive(out, symbol, MAX_DEPTH, 1))?;
        out.nodes.extend(inner);
        (after.iter()).try_for_each(|&symbol| self.derive(out, symbol, depth, 1))?;
        out.nodes[0].size = out.nodes.len() as u32;
        Some(())
    }
}
