//! Makes small subtrees: a production or two, with fragments of accepted programs beneath them.

use std::rc::Rc;

use pleach_grammar::{ProductionId, RuleId, Shape, Symbol};

use super::composer::Composer;
use super::lexemes::{self, Lexeme, LiteralForm};
use super::program::{Content, Name, Node};
use crate::{Plan, Random};

/// Beneath this many named rules that branch, each symbol takes a fragment or its shortest derivation. A
/// derivation that begins at this depth takes no fragments.
pub(super) const MAX_DEPTH: usize = 3;

/// A derivation with more nodes than this is given up, which also bounds the recursion.
pub(super) const MAX_NODES: usize = 600;

/// The chance that a symbol of a fresh production takes a fragment.
const FRAGMENT_CHANCE: f32 = 0.7;

/// A subtree in the making.
pub(super) struct Derivation<'a> {
    pub(super) random: &'a mut Random,
    pub(super) nodes: Vec<Node>,
    /// The indices of the fragments that it has taken.
    pub(super) fragments: &'a mut Vec<usize>,
}

/// For each production, how likely it is before anything is learnt. A rule for names seldom gives anything else.
pub(super) fn priors(plan: &Plan, is_name: &[bool]) -> Vec<f32> {
    let grammar = &*plan.grammar;
    let is_name = |symbol: Symbol| is_name[grammar.symbol_index(symbol)];
    let is_end = |symbol: &Symbol| matches!(symbol, Symbol::Rule(rule) if grammar[*rule].shape == Shape::End);
    let prior = |id: ProductionId| {
        let (production, weight) = (&grammar[id], plan.weights[id.index()]);
        let rule = production.rule;
        match production.symbols[..] {
            _ if weight == 0.0 || production.symbols.iter().any(is_end) => 0.0,
            _ if plan.weighted[rule.index()] => weight,
            [only] if is_name(only) => 4.0,
            [Symbol::Terminal(terminal)] if plan.varies(terminal) => 2.0,
            _ if is_name(Symbol::Rule(rule)) => 0.1 / grammar[rule].productions().len() as f32,
            _ => weight.sqrt(),
        }
    };
    grammar.productions().map(|(id, _)| prior(id)).collect()
}

impl Composer {
    /// Appends a derivation of a symbol, whose names are not yet chosen. `lists` is the number of lists and options in
    /// the production around the symbol.
    pub(super) fn derive(
        &mut self,
        out: &mut Derivation,
        symbol: Symbol,
        depth: usize,
        lists: usize,
    ) -> Option<()> {
        let start = out.nodes.len();
        (start < MAX_NODES).then_some(())?;
        let rule = match symbol {
            Symbol::Rule(rule) => rule,
            Symbol::Terminal(terminal) => {
                let content = self.token(out.random, terminal.index(), depth)?;
                out.nodes.push(Node::leaf(symbol, content));
                return Some(());
            }
        };

        let plan = self.plan.clone();
        if let Shape::List { item, min, max, .. } = plan.grammar[rule].shape {
            let chance = match depth < MAX_DEPTH && plan.lengths.of(item).is_possible() {
                true => 1.0 / (1.0 + lists as f32 * (depth + 1) as f32 / 3.0).max(1.8),
                false => 0.0,
            };
            out.nodes.push(Node::leaf(symbol, Content::List));
            let mut count = 0;
            while count < min || Some(count) != max && out.random.fraction() < chance {
                self.fill(out, item, depth, 1)?;
                count += 1;
            }
            out.nodes[start].size = (out.nodes.len() - start) as u32;
            return Some(());
        }
        let production = self.production(out.random, rule, depth)?;
        self.expand(out, production, depth)
    }

    fn expand(
        &mut self,
        out: &mut Derivation,
        production: ProductionId,
        depth: usize,
    ) -> Option<()> {
        let (start, plan) = (out.nodes.len(), self.plan.clone());
        let (rule, symbols) = (
            plan.grammar[production].rule,
            &plan.grammar[production].symbols,
        );
        out.nodes.push(Node::leaf(
            Symbol::Rule(rule),
            Content::Production(production),
        ));
        let lists = symbols
            .iter()
            .filter(|&&symbol| self.is_list(symbol))
            .count();
        if let [only] = symbols[..] {
            self.derive(out, only, depth, lists)?;
        } else {
            let depth = depth + usize::from(depth >= MAX_DEPTH || plan.grammar.is_named(rule));
            (symbols.iter()).try_for_each(|&symbol| self.fill(out, symbol, depth, lists))?;
        }
        out.nodes[start].size = (out.nodes.len() - start) as u32;
        Some(())
    }

    /// Makes the shortest statement that can hold a derivation by a production. `out` must be empty.
    pub(super) fn statement_with(
        &mut self,
        out: &mut Derivation,
        production: ProductionId,
        depth: usize,
    ) -> Option<()> {
        self.expand(out, production, depth)?;
        self.host(out)
    }

    /// Appends a fragment or a derivation of a symbol.
    pub(super) fn fill(
        &mut self,
        out: &mut Derivation,
        symbol: Symbol,
        depth: usize,
        lists: usize,
    ) -> Option<()> {
        let is_named = match symbol {
            Symbol::Rule(rule) => self.plan.grammar.is_named(rule),
            Symbol::Terminal(_) => false,
        };
        let is_due =
            depth == MAX_DEPTH || depth < MAX_DEPTH && out.random.fraction() < FRAGMENT_CHANCE;
        (is_named && is_due)
            .then(|| self.copy_fragment(out, symbol))
            .flatten()
            .or_else(|| self.derive(out, symbol, depth, lists))
    }

    fn is_list(&self, symbol: Symbol) -> bool {
        matches!(symbol, Symbol::Rule(rule) if matches!(self.plan.grammar[rule].shape, Shape::List { .. }))
    }

    fn production(&self, random: &mut Random, rule: RuleId, depth: usize) -> Option<ProductionId> {
        let is_name = self.is_name[self.plan.grammar.symbol_index(Symbol::Rule(rule))];
        if depth >= MAX_DEPTH && !is_name {
            return self.plan.lengths.shortest(rule);
        }
        let all: Vec<ProductionId> = self.plan.grammar[rule].productions().collect();
        let drawn = random.pick_weighted(&all, |&id| {
            self.priors[id.index()] * self.advantage(id).powi(2)
        });
        drawn.copied().or(self.plan.lengths.shortest(rule))
    }

    fn token(&mut self, random: &mut Random, terminal: usize, depth: usize) -> Option<Content> {
        let LiteralForm {
            kinds,
            samples,
            quotes,
        } = match &self.lexemes[terminal] {
            Lexeme::Absent => return None,
            Lexeme::Fixed(kind) => return Some(Content::Fixed(*kind)),
            Lexeme::Name(_) => return Some(Content::Name(Name::Unchosen)),
            Lexeme::Literal(form) => form,
        };
        let word = self.words.pick(random).filter(|_| random.one_in(8));
        if let Some((empty, word)) = quotes.as_ref().zip(word) {
            return Some(Content::Literal(
                kinds[0],
                lexemes::quoted(empty, word).into(),
            ));
        }
        let kind = *random.pick(kinds)?;
        let is_usual = kind == kinds[0] && (depth >= MAX_DEPTH || !random.one_in(8));
        if let Some(sample) = random.pick(samples).filter(|_| is_usual) {
            return Some(Content::Literal(kind, sample.clone()));
        }
        let spellings = (0..3).filter_map(|_| {
            self.generator
                .spell_alone(random, kind)
                .map(Rc::<[u8]>::from)
        });
        let plainest =
            spellings.min_by_key(|text| text.iter().filter(|it| !it.is_ascii_graphic()).count());
        plainest.map(|text| Content::Literal(kind, text))
    }
}
