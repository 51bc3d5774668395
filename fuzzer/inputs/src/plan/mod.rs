//! A grammar's tables for generation: how long each symbol can be, how likely each production is, and
//! how to spell each token.

mod classes;
mod flat;
mod lengths;
mod letters;
mod numbers;
mod parts;
mod plain;
mod routes;
mod spellings;

use std::sync::{Arc, OnceLock};

use pleach_grammar::constraint::PartId;
use pleach_grammar::{Grammar, Label, Pattern, ProductionId, RuleId, Shape, Symbol, TerminalId};

use crate::steer::LearntWeights;
use crate::{GenerateError, layout};
pub(crate) use classes::Sampler;
pub(crate) use flat::{Flat, FlatRule, Short, Shortcut, Slot};
pub(crate) use lengths::{Extent, Lengths, UNBOUNDED};
pub(crate) use letters::{Letter, Letters};
pub(crate) use numbers::EXTREME_NUMBERS;
use parts::Special;
pub(crate) use routes::{Routes, Step};
pub(crate) use spellings::{InMode, Spellings};

/// The largest default weight. A production's default weight grows with the number of productions that
/// are reached only through it.
const MAX_PREFERENCE: f32 = 6.0;

/// What generators and mutators need to know about a grammar. A plan is built once and shared by all
/// threads.
#[derive(Debug)]
pub struct Plan {
    pub(crate) grammar: Arc<Grammar>,
    pub(crate) lengths: Lengths,
    pub(crate) flat: Flat,
    /// For each rule that is a word, its letters.
    pub(crate) letters: Vec<Option<Letters>>,
    /// For each rule, whether it is [plain](plain::rules).
    pub(crate) plain: Vec<bool>,
    pub(crate) routes: Routes,
    pub(crate) spellings: Spellings,
    /// For each terminal that is a class, the sampler of the class.
    pub(crate) samplers: Vec<Option<Sampler>>,
    variable: Vec<bool>,
    /// For each rule, a bit for each of the [`EXTREME_NUMBERS`] that it derives.
    pub(crate) numbers: Vec<u64>,
    /// For each symbol, whether it is a constrained part or a number field; empty if the grammar has
    /// neither.
    pub(crate) specials: Vec<Special>,
    growth: OnceLock<usize>,
    /// For each rule, whether any of its productions has a stated or learnt weight.
    pub(crate) weighted: Vec<bool>,
    /// For each production its weight, which is 0 if it is never generated.
    pub(crate) weights: Vec<f32>,
    /// Whether only a parser can tell that a derivation's text is in the language.
    pub(crate) needs_parser: bool,
    /// Whether the generator tracks the obligations of ordered choice, look-ahead and the stack.
    pub(crate) tracks_obligations: bool,
    /// What sample inputs say of lists and classes. Their weights for productions are in `weights`.
    pub(crate) learnt: LearntWeights,
}

impl Plan {
    /// Builds the tables. Fails if the grammar allows no input to be generated.
    pub fn new(grammar: Arc<Grammar>) -> Result<Arc<Self>, GenerateError> {
        let spellings = Spellings::new(&grammar);
        let lengths = Lengths::new(&grammar, &spellings);
        if !lengths.of(Symbol::Rule(grammar.start())).is_possible() {
            return Err(GenerateError::Nothing(why_nothing(&grammar, &spellings)));
        }

        let routes = Routes::new(&grammar, &lengths);
        let has_weight = |production: ProductionId| grammar[production].weight.is_some();
        let weighted: Vec<bool> = grammar
            .rules()
            .map(|(_, rule)| rule.productions().any(has_weight))
            .collect();

        let mut weights = vec![0.0; grammar.productions().len()];
        for (rule, definition) in grammar.rules() {
            for id in definition.productions() {
                weights[id.index()] = match grammar[id].weight {
                    _ if !lengths.production(id).is_possible() => 0.0,
                    written if weighted[rule.index()] => written.unwrap_or(1.0) as f32,
                    _ => (routes.subtree_size(id) as f32)
                        .sqrt()
                        .clamp(1.0, MAX_PREFERENCE),
                };
            }
        }

        let samplers = grammar
            .terminals()
            .map(|(_, terminal)| match &terminal.pattern {
                Pattern::Class(class) if !class.is_empty() => {
                    Some(Sampler::new(class, grammar.alphabet()))
                }
                _ => None,
            });
        let settles_conflicts = grammar.productions().any(|(_, production)| {
            let resolution = production.resolution.as_ref();
            production.precedence.is_some() || resolution.is_some_and(|it| it.rank.is_some())
        });
        let mut plan = Self {
            samplers: samplers.collect(),
            variable: grammar
                .terminals()
                .map(|(id, _)| varies(&grammar, &lengths, &spellings, id))
                .collect(),
            flat: Flat::default(),
            letters: Vec::new(),
            plain: Vec::new(),
            numbers: parts::without_parts(&grammar, numbers::derived(&grammar, &weighted)),
            specials: parts::specials(&grammar),
            growth: OnceLock::new(),
            tracks_obligations: crate::generate::tracks_obligations(&grammar),
            needs_parser: needs_parser(&grammar) || settles_conflicts,
            learnt: LearntWeights::default(),
            grammar,
            lengths,
            routes,
            spellings,
            weighted,
            weights,
        };
        plan.letters = letters::of_words(&plan);
        plan.flat = Flat::new(&plan);
        plan.plain = plain::rules(&plan);

        let plan = Arc::new(plan);
        if plan.grammar.constraints().is_some() {
            _ = plan.growth.set(crate::generate::growth(&plan));
        } else if plan.grammar.has_lexer() {
            _ = plan.growth.set(crate::generate::separators(&plan));
        }
        Ok(plan)
    }

    /// The grammar.
    pub fn grammar(&self) -> &Arc<Grammar> {
        &self.grammar
    }

    /// The rule from which whole inputs are generated. Weights that were learnt from samples are for the start rule.
    pub(crate) fn root(&self) -> RuleId {
        let named = self.grammar.generated_rule();
        let is_usable =
            |&rule: &RuleId| self.learnt.bias().is_none() && self.rule(rule).is_possible();
        named.filter(is_usable).unwrap_or(self.grammar.start())
    }

    /// The bytes of the shortest input, plus its separators, or the bytes that restoring constraints
    /// adds to a small input.
    pub fn shortest(&self) -> usize {
        self.rule(self.grammar.start()).least as usize + self.growth.get().unwrap_or(&0)
    }

    /// Whether the user's grammar says how often some alternative of an ordinary rule is generated. The
    /// weight 0 only rules an alternative out.
    pub fn follows_weights(&self) -> bool {
        self.grammar.productions().any(|(_, it)| {
            let is_own = || !self.grammar.sources().is_shipped_overlay(it.span.file);
            !self.grammar[it.rule].lexical && it.weight.is_some_and(|it| it > 0.0) && is_own()
        })
    }

    /// The shortest text of each token or, with no lexer, each literal: the words of the language.
    pub fn vocabulary(&self) -> Vec<Vec<u8>> {
        let literals =
            self.grammar
                .terminals()
                .filter_map(|(_, terminal)| match &terminal.pattern {
                    Pattern::Literal { bytes, .. } => Some(bytes.to_vec()),
                    Pattern::Class(class) if class.len() == 1 => {
                        let mut text = Vec::new();
                        self.grammar.alphabet().encode(class.first()?, &mut text);
                        Some(text)
                    }
                    _ => None,
                });
        let tokens = self
            .grammar
            .tokens()
            .filter(|(_, token)| token.line.is_none())
            .map(|(token, _)| self.spellings.shortest(token).to_vec());
        tokens.chain(literals).collect()
    }

    /// Whether an obligation or a constraint must see each expansion of a symbol, so that no shortcut
    /// may skip the symbol.
    fn is_noticed(&self, symbol: Symbol) -> bool {
        let special = self.specials.get(self.grammar.symbol_index(symbol));
        self.tracks_obligations
            || special.is_some_and(|it| it.part.is_some() || it.number.is_some())
    }

    /// The constrained part that a symbol is, if any.
    #[inline]
    pub(crate) fn part(&self, symbol: Symbol) -> Option<PartId> {
        self.specials.get(self.grammar.symbol_index(symbol))?.part
    }

    /// Whether a terminal has spellings that differ in more than letter case.
    pub(crate) fn varies(&self, terminal: TerminalId) -> bool {
        self.variable[terminal.index()]
    }

    #[inline]
    pub(crate) fn rule(&self, rule: RuleId) -> Extent {
        self.lengths.of(Symbol::Rule(rule))
    }
}

fn varies(
    grammar: &Grammar,
    lengths: &Lengths,
    spellings: &Spellings,
    terminal: TerminalId,
) -> bool {
    let extent = lengths.of(Symbol::Terminal(terminal));
    match &grammar[terminal].pattern {
        Pattern::Literal { .. } => false,
        Pattern::Class(class) => class.len() > 1,
        Pattern::Token(_) if extent.least < extent.most => true,
        Pattern::Token(_) if layout::line_token(grammar, Label::Terminal(terminal)).is_some() => {
            false
        }
        Pattern::Token(kinds) => {
            // A token of fixed length varies unless it is a keyword, which a short walk of its rule
            // decides.
            let mut pending: Vec<Symbol> = spellings
                .rules_of(kinds)
                .map(|token| grammar[token].body)
                .collect();
            pending.len() > 1
                || (0..64).map_while(|_| pending.pop().map(|symbol| match symbol {
                    Symbol::Rule(rule) => {
                        pending.extend(grammar[rule].productions().take(1).flat_map(|id| grammar[id].symbols.iter().take(64)));
                        grammar[rule].productions().len() > 1
                    }
                    Symbol::Terminal(part) => matches!(&grammar[part].pattern, Pattern::Class(class) if class.len() > 2),
                })).any(|varies| varies)
        }
    }
}

/// Whether generated inputs must be parsed to be sure that they are valid. The generator meets `$` by
/// itself, but no other condition. Constraints need the parser too, since the parser may find another
/// derivation of the same text. So do a contextual lexer and indentation, which the writer only estimates.
fn needs_parser(grammar: &Grammar) -> bool {
    let is_tested = |shape: Shape| shape.is_condition() && shape != Shape::End;
    grammar.is_peg()
        || grammar.is_contextual()
        || grammar.has_indentation()
        || grammar.constraints().is_some()
        || grammar.rules().any(|(_, rule)| is_tested(rule.shape))
}

fn why_nothing(grammar: &Grammar, spellings: &Spellings) -> String {
    const MAX_NAMED: usize = 10;
    let unspelt = grammar
        .terminals()
        .filter(|(_, terminal)| match &terminal.pattern {
            Pattern::Token(kinds) => spellings.shortest_of(kinds).is_none(),
            _ => false,
        });
    let names: Vec<&str> = unspelt
        .map(|(_, terminal)| terminal.name.as_str())
        .take(MAX_NAMED)
        .collect();
    if names.is_empty() {
        return "every way to finish the start rule has an alternative of weight 0".to_owned();
    }
    format!(
        "it needs a token that has no spelling, or that another token always wins against: {}",
        names.join(", ")
    )
}
