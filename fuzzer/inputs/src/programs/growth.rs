//! The small steps by which a readable statement grows.

use pleach_grammar::{ProductionId, RuleId, Shape, Symbol};

use super::commonness;
use super::derive::{Derivation, MAX_DEPTH};
use super::lexemes::is_spelt;
use super::program::{Program, bulk};
use super::readable::ReadableGenerator;
use crate::Random;

/// The most rules that stand for one another on the way to a form.
const MAX_CHAIN: usize = 32;

/// How likely each kind of place is to grow, where a lone name or literal has 1.
const EMPTY_BLOCK: f32 = 12.0;
const EMPTY_STATEMENT: f32 = 4.0;
const BLOCK: f32 = 3.0;
const OPTION: f32 = 1.5;
const LIST: f32 = 0.3;
const OPTIONAL_TOKEN: f32 = 0.1;

/// A grammar with a rule for each level of precedence has a list of operators at each level, around every lone name.
const LIST_AROUND_TOKEN: f32 = 0.05;

impl ReadableGenerator {
    /// Gives a list one more item, or puts a production in the place of a lone token.
    pub(super) fn grow(&mut self, random: &mut Random, program: &mut Program) -> Option<()> {
        let places = self.places(program);
        let &(node, rule, _) = random.pick_weighted(&places, |place| place.2)?;
        let mut out = Derivation::varied(random);
        let Shape::List { item, .. } = self.composer.plan.grammar[rule].shape else {
            self.any_form(&mut out, rule)?;
            program.replace(node, out.nodes);
            return Some(());
        };
        match item {
            Symbol::Rule(item) => self.any_form(&mut out, item)?,
            token => self.composer.derive(&mut out, token, MAX_DEPTH + 1, 1)?,
        }
        let end = program.subtree(node).end;
        program.replace_items(node, end..end, out.nodes);
        Some(())
    }

    /// The nodes that can grow, each with its rule and its weight. Those near the root weigh more.
    fn places(&mut self, program: &Program) -> Vec<(usize, RuleId, f32)> {
        let (grammar, mut places) = (self.composer.plan.grammar.clone(), Vec::new());
        // The end and the size of each subtree around the present node that is smaller than the one around it.
        let mut around: Vec<(usize, usize)> = Vec::new();
        let mut end_of_token = 0;
        for (node, own) in program.nodes.iter().enumerate() {
            let Symbol::Rule(rule) = own.symbol else {
                continue;
            };
            let subtree = program.subtree(node);
            let size = bulk(&program.nodes[subtree.clone()]);
            let is_name = self.composer.is_name[grammar.symbol_index(own.symbol)];
            let weight = match grammar[rule].shape {
                Shape::List { item, max, .. } => {
                    self.weight_of_list(program, node, (item, max), node < end_of_token)
                }
                _ if size == 1 && node >= end_of_token && !is_name => {
                    end_of_token = subtree.end;
                    self.weight_of_token(program, node, rule)
                }
                _ => 0.0,
            };
            around.retain(|&(end, _)| end > node);
            places.push((node, rule, weight / (1 + around.len()) as f32));
            if around.last().is_none_or(|&(_, outer)| size < outer) {
                around.push((subtree.end, size));
            }
        }
        places
    }

    fn weight_of_list(
        &mut self,
        program: &Program,
        node: usize,
        (item, max): (Symbol, Option<u32>),
        is_around_token: bool,
    ) -> f32 {
        let count = program.children(node).count() as u32;
        if Some(count) == max || !self.composer.plan.lengths.of(item).is_possible() {
            return 0.0;
        }
        let weight = match (self.composer.is_block_node(&program.nodes, node), item) {
            (true, _) if count == 0 => EMPTY_BLOCK,
            (true, _) => BLOCK,
            _ if is_around_token => LIST_AROUND_TOKEN,
            (_, Symbol::Rule(_)) if max == Some(1) => OPTION,
            (_, Symbol::Rule(_)) => LIST,
            (_, Symbol::Terminal(_)) => OPTIONAL_TOKEN,
        };
        let (plan, lexemes) = (&self.composer.plan, &self.composer.lexemes);
        weight * commonness::of_symbol(plan, lexemes, &self.commonness, item)
    }

    /// The weight of the outermost node of a rule that has one token.
    fn weight_of_token(&mut self, program: &Program, node: usize, rule: RuleId) -> f32 {
        let plan = self.composer.plan.clone();
        let has_forms =
            plan.grammar[rule].productions().len() > 1 || self.composer.ways(rule).bare.len() > 1;
        let mut nodes = program.nodes[program.subtree(node)].iter();
        match nodes.any(|it| is_spelt(&plan, it.symbol, b";")) {
            _ if !has_forms => 0.0,
            true => EMPTY_STATEMENT,
            false => 1.0,
        }
    }

    /// Derives a rule by one of the productions that it can hold with no text around them. Common ones are favoured.
    pub(super) fn any_form(&mut self, out: &mut Derivation, rule: RuleId) -> Option<()> {
        let (plan, ways) = (self.composer.plan.clone(), self.composer.ways(rule));
        let bare = |symbol: Symbol| match symbol {
            Symbol::Rule(inner) => ways.bare.contains(&inner).then_some(inner),
            Symbol::Terminal(_) => None,
        };
        // The way down is drawn a rule at a time, so that a rule with many forms does not crowd out its siblings.
        let mut own = rule;
        for _ in 0..MAX_CHAIN {
            if let Shape::List { item, .. } = plan.grammar[own].shape {
                let Some(item) = bare(item) else { break };
                own = item;
                continue;
            }
            let forms: Vec<ProductionId> = plan.grammar[own].productions().collect();
            let weight =
                |id: &ProductionId| self.composer.priors[id.index()] * self.weights[id.index()];
            let &form = out.random.pick_weighted(&forms, weight)?;
            let mut needed = plan.grammar[form].symbols.to_vec();
            needed.retain(|&symbol| plan.lengths.of(symbol).least > 0);
            if let [only] = needed[..]
                && let Some(inner) = bare(only)
            {
                own = inner;
                continue;
            }
            self.composer.expand(out, form, MAX_DEPTH + 1)?;
            return self.composer.host(out, 0, rule);
        }
        (self.composer).derive(out, Symbol::Rule(rule), MAX_DEPTH + 1, 1)
    }
}
