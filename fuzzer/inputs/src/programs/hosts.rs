//! Puts a subtree into the shortest derivation of a rule that can hold it: a statement, say, or an argument.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use pleach_grammar::{ProductionId, RuleId, Shape, Symbol};
use rustc_hash::FxHashMap;

use super::composer::Composer;
use super::derive::{Derivation, MAX_DEPTH, MAX_NODES};
use super::program::{Content, Node};
use crate::Plan;

/// The prior beneath which a production is too rare to hold others, as a keyword that may be a name is.
const MIN_PRIOR: f32 = 0.1;

/// How a rule stands in the rule above it, on the shortest way down from the host.
#[derive(Clone, Copy, Debug)]
pub(super) enum Step {
    Host,
    Item(RuleId),
    Symbol(ProductionId, usize),
}

/// The shortest ways from one rule, the host, to rules beneath it.
#[derive(Debug)]
pub(super) struct Ways {
    steps: FxHashMap<RuleId, Step>,
    /// The productions that the host can hold, those that make it shortest first.
    pub(super) productions: Vec<ProductionId>,
    /// The rules that the host can hold with no text around them, the host among them.
    pub(super) bare: Vec<RuleId>,
}

impl Ways {
    /// The ways that put at most `max_around` bytes around a rule.
    pub(super) fn new(plan: &Plan, host: RuleId, priors: &[f32], max_around: u32) -> Self {
        let grammar = &*plan.grammar;
        let mut steps = FxHashMap::default();
        let (mut productions, mut bare) = (Vec::new(), Vec::new());
        let mut offers = vec![(host, Step::Host)];
        let mut pending = BinaryHeap::from([Reverse((0u32, 0))]);
        while let Some(Reverse((around, offer))) = pending.pop()
            && around <= max_around
        {
            let (rule, step) = offers[offer];
            if steps.contains_key(&rule) {
                continue;
            }
            steps.insert(rule, step);
            bare.extend((around == 0).then_some(rule));
            let mut offer = |symbol: Symbol, whole: u32, step: Step| {
                if let Symbol::Rule(inner) = symbol
                    && plan.rule(inner).is_possible()
                {
                    let around = whole.saturating_sub(plan.rule(inner).least);
                    pending.push(Reverse((around, offers.len())));
                    offers.push((inner, step));
                }
            };
            if let Shape::List { item, min, .. } = grammar[rule].shape {
                let items = plan.lengths.of(item).least.saturating_mul(min.max(1));
                offer(item, around.saturating_add(items), Step::Item(rule));
                continue;
            }
            let is_usual = |id: &ProductionId| priors[id.index()] >= MIN_PRIOR;
            for id in grammar[rule].productions().filter(is_usual) {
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
            bare,
        }
    }

    /// Whether the host can hold a rule.
    pub(super) fn reaches(&self, rule: RuleId) -> bool {
        self.steps.contains_key(&rule)
    }
}

impl Composer {
    /// All the ways down from a statement, and the bare ways down from any other rule. They are worked out when first
    /// needed.
    pub(super) fn ways(&mut self, host: RuleId) -> Arc<Ways> {
        let max_around = if host == self.frame.statement {
            u32::MAX
        } else {
            0
        };
        let new = || Arc::new(Ways::new(&self.plan, host, &self.priors, max_around));
        self.ways[host.index()].get_or_insert_with(new).clone()
    }

    /// Makes a derivation of `host` of the subtree that is last in `out`, and begins at the index `start`.
    pub(super) fn host(&mut self, out: &mut Derivation, start: usize, host: RuleId) -> Option<()> {
        let ways = self.ways(host);
        self.host_by(out, start, &ways)
    }

    /// As [`Self::host`], by the given ways.
    pub(super) fn host_by(
        &mut self,
        out: &mut Derivation,
        start: usize,
        ways: &Ways,
    ) -> Option<()> {
        loop {
            let Symbol::Rule(rule) = out.nodes.get(start)?.symbol else {
                return None;
            };
            match *ways.steps.get(&rule)? {
                Step::Host => return Some(()),
                step => self.enclose(out, start, step, MAX_DEPTH + 1)?,
            }
        }
    }

    /// Puts the subtree in `out` between round brackets, if its rule has a production for that, and otherwise leaves it.
    /// The brackets keep the text around the subtree from taking a part of it as an operand.
    pub(super) fn bracket(&mut self, out: &mut Derivation) {
        let (plain, Symbol::Rule(rule)) = (out.nodes.clone(), out.nodes[0].symbol) else {
            return;
        };
        let grammar = self.plan.grammar.clone();
        for index in 0..self.brackets.len() {
            let production = self.brackets[index];
            let Symbol::Rule(inner) = grammar[production].symbols[1] else {
                continue;
            };
            if self.ways(rule).bare.contains(&grammar[production].rule)
                && self.ways(inner).bare.contains(&rule)
            {
                let bracketed = (self.host(out, 0, inner))
                    .and_then(|()| self.enclose(out, 0, Step::Symbol(production, 1), MAX_DEPTH))
                    .and_then(|()| self.host(out, 0, rule));
                if bracketed.is_none() {
                    out.nodes = plain;
                }
                return;
            }
        }
    }

    /// Puts the last subtree of `out`, which begins at `start`, within a node whose later children are derived from
    /// `depth` on.
    pub(super) fn enclose(
        &mut self,
        out: &mut Derivation,
        start: usize,
        step: Step,
        depth: usize,
    ) -> Option<()> {
        let grammar = self.plan.grammar.clone();
        let (outer, content, before, after) = match step {
            Step::Host => return Some(()),
            Step::Item(list) => {
                let Shape::List { item, min, .. } = grammar[list].shape else {
                    return None;
                };
                let others = (1..min).take(MAX_NODES).map(|_| item);
                (list, Content::List, &[][..], others.collect())
            }
            Step::Symbol(id, index) => {
                let (rule, symbols) = (grammar[id].rule, &grammar[id].symbols);
                let after = symbols[index + 1..].to_vec();
                (rule, Content::Production(id), &symbols[..index], after)
            }
        };
        let inner = out.nodes.len() - start;
        out.nodes.push(Node::leaf(Symbol::Rule(outer), content));
        (before.iter()).try_for_each(|&symbol| self.derive(out, symbol, MAX_DEPTH + 1, 1))?;
        out.nodes[start..].rotate_left(inner);
        (after.iter()).try_for_each(|&symbol| self.derive(out, symbol, depth, 1))?;
        out.nodes[start].size = (out.nodes.len() - start) as u32;
        Some(())
    }
}
