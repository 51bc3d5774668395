//! Makes small subtrees: a production or two, with fragments of accepted programs beneath them.

use std::ops::Range;
use std::sync::Arc;

use pleach_grammar::{ProductionId, RuleId, Shape, Symbol};

use super::composer::Composer;
use super::features;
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

/// One in so many arguments repeats the one before it.
const REPEATED_ONCE_IN: usize = 4;

/// A subtree in the making.
pub(super) struct Derivation<'a> {
    pub(super) random: &'a mut Random,
    pub(super) nodes: Vec<Node>,
    /// Whether lists have some items more often than none, as suits a list of arguments.
    pub(super) is_eager: bool,
    /// Whether a shortest derivation that is one token gives way to any name or literal.
    is_varied: bool,
    /// While lists are eager, where the latest value is among the nodes. The next one may repeat it.
    last_value: Option<Range<usize>>,
}

impl<'a> Derivation<'a> {
    pub(super) fn of(random: &'a mut Random, nodes: Vec<Node>) -> Self {
        Self {
            random,
            nodes,
            is_eager: false,
            is_varied: false,
            last_value: None,
        }
    }

    pub(super) fn varied(random: &'a mut Random) -> Self {
        Self {
            is_varied: true,
            ..Self::of(random, Vec::new())
        }
    }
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
            _ if is_name(Symbol::Rule(rule)) => 0.1 / grammar[rule].productions().len() as f32,
            [Symbol::Terminal(terminal)] if plan.varies(terminal) => 2.0,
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
                true if out.is_eager && max == Some(1) && matches!(item, Symbol::Rule(_)) => 0.92,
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
        if out.is_varied
            && let Some(leaf) =
                self.any_leaf(out.random, rule, !out.nodes.iter().any(Node::is_token))
        {
            self.expand(out, leaf, depth)?;
            return self.host(out, start, rule);
        }
        let production = self.production(out.random, rule, depth)?;
        self.expand(out, production, depth)
    }

    pub(super) fn expand(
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
        self.host(out, 0, self.frame.statement)
    }

    /// Makes a derivation of a rule that is one name and nothing more. `out` must be empty.
    pub(super) fn lone_name(
        &mut self,
        out: &mut Derivation,
        rule: RuleId,
        name: Name,
    ) -> Option<()> {
        let (ways, grammar) = (self.ways(rule), self.plan.grammar.clone());
        let mut productions = ways.bare.iter().flat_map(|&it| grammar[it].productions());
        let production = productions.find(|&id| {
            let symbols = &grammar[id].symbols[..];
            matches!(symbols, &[only @ Symbol::Terminal(_)] if self.is_name[grammar.symbol_index(only)])
        })?;
        self.expand(out, production, MAX_DEPTH + 1)?;
        out.nodes.last_mut()?.content = Content::Name(name);
        self.host(out, 0, rule)
    }

    /// Appends a fragment or a derivation of a symbol.
    pub(super) fn fill(
        &mut self,
        out: &mut Derivation,
        symbol: Symbol,
        depth: usize,
        lists: usize,
    ) -> Option<()> {
        let is_due =
            depth == MAX_DEPTH || depth < MAX_DEPTH && out.random.fraction() < FRAGMENT_CHANCE;
        let is_value = out.is_eager && self.is_recursive(symbol);
        let start = out.nodes.len();
        if let Some(last) = out
            .last_value
            .clone()
            .filter(|last| is_value && last.end <= start)
            && out.nodes[last.start].symbol == symbol
            && out.nodes[last.start].size as usize == last.len()
            && out.random.one_in(REPEATED_ONCE_IN)
        {
            out.nodes.extend_from_within(last);
            return Some(());
        }
        let copied = match symbol {
            Symbol::Rule(rule) if (is_due || is_value) && self.plan.grammar.is_named(rule) => {
                self.copy_fragment(out, rule)
            }
            _ => None,
        };
        copied.or_else(|| self.derive(out, symbol, depth, lists))?;
        if is_value {
            out.last_value = Some(start..out.nodes.len());
        }
        Some(())
    }

    /// A production of one name, literal or keyword, which a rule can hold with no text around it. There is none for a rule
    /// that is a name, or may be empty. What `is_first` in its phrase is nearly always a name, as it may be assigned or called.
    fn any_leaf(
        &mut self,
        random: &mut Random,
        rule: RuleId,
        is_first: bool,
    ) -> Option<ProductionId> {
        let (ways, plan) = (self.ways(rule), self.plan.clone());
        let is_name = |symbol| self.is_name[plan.grammar.symbol_index(symbol)];
        (plan.rule(rule).least > 0 && !is_name(Symbol::Rule(rule))).then_some(())?;
        let rules = ways.bare.iter().filter(|&&it| !is_name(Symbol::Rule(it)));
        let all: Vec<ProductionId> = rules
            .flat_map(|&it| plan.grammar[it].productions())
            .collect();
        let weight = |&id: &ProductionId| {
            let production = &plan.grammar[id];
            let is_choice = matches!(plan.grammar[production.rule].shape, Shape::Choice { .. });
            f32::from(is_choice && self.priors[id.index()] > 0.0)
                * match production.symbols[..] {
                    [only] if is_name(only) => {
                        if is_first {
                            200.0
                        } else {
                            12.0
                        }
                    }
                    [Symbol::Terminal(only)] => match &self.lexemes[only.index()] {
                        Lexeme::Literal(form) if form.is_usual() => 5.0,
                        Lexeme::Literal(_) => 0.1,
                        Lexeme::Absent => 0.0,
                        _ => 0.3,
                    },
                    _ => 0.0,
                }
        };
        random.pick_weighted(&all, weight).copied()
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
            self.priors[id.index()] * self.advantage(features::of_production(id)).powi(2)
        });
        drawn.copied().or(self.plan.lengths.shortest(rule))
    }

    pub(super) fn token(
        &mut self,
        random: &mut Random,
        terminal: usize,
        depth: usize,
    ) -> Option<Content> {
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
        let word = (self.words.pick(random)).filter(|_| depth < MAX_DEPTH && random.one_in(8));
        if let Some((empty, word)) = quotes.as_ref().zip(word) {
            return Some(Content::Literal(
                kinds[0],
                lexemes::quoted(empty, word).into(),
            ));
        }
        let kind = *random.pick(kinds)?;
        let is_usual = kind == kinds[0]
            && (self.parts.literals || samples.len() == 1)
            && (depth >= MAX_DEPTH || !random.one_in(8));
        if let Some(sample) = random.pick(samples).filter(|_| is_usual) {
            return Some(Content::Literal(kind, sample.clone()));
        }
        let spellings = (0..4).filter_map(|_| {
            self.generator
                .spell_alone(random, kind)
                .filter(|text| !text.is_empty())
                .map(Arc::<[u8]>::from)
        });
        // A long number may be taken for a count of items, and make a run very slow.
        let oddity = |text: &Arc<[u8]>| {
            text.len() + 8 * text.iter().filter(|it| !it.is_ascii_graphic()).count()
        };
        let plainest = spellings.min_by_key(oddity);
        plainest.map(|text| Content::Literal(kind, text))
    }
}
