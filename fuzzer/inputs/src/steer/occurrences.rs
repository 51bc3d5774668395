//! The *occurrences* of a grammar: each name, literal and class as it is written in a rule, each empty
//! alternative, and the absence of each option or list that may be empty.
//!
//! Groups and lists are not occurrences themselves. Lowering copies an operator onto several precedence
//! levels, and those copies share one occurrence.

use std::ops::Range;

use pleach_grammar::{Grammar, ProductionId, RuleId, Shape, Span, Symbol};
use rustc_hash::FxHashMap;

/// One move down a derivation, from a lowered rule.
#[derive(Clone, Copy, Debug)]
pub(super) struct Move {
    /// The production that is taken; `None` in a list.
    pub(super) production: Option<ProductionId>,
    /// The symbol that the move leads to; `None` if the production or list is empty.
    pub(super) symbol: Option<Symbol>,
    pub(super) occurrence: Option<u32>,
}

#[derive(Debug)]
pub(super) struct Occurrence {
    /// The named rule or terminal; `None` for an empty alternative or an absent list.
    pub(super) symbol: Option<Symbol>,
    /// The alternative or list that holds the occurrence.
    pub(super) span: Span,
    /// Whether the occurrence stands for a list with no items.
    pub(super) is_absence: bool,
}

#[derive(Debug)]
pub(super) struct Occurrences {
    /// Every occurrence. The first is the start rule, at the root.
    pub(super) all: Vec<Occurrence>,
    moves: Vec<Move>,
    of_rule: Vec<Range<u32>>,
    /// For each production, how many of its rule's moves come before the production's first move.
    offsets: Vec<u32>,
}

impl Occurrences {
    pub(super) const START: u32 = 0;

    pub(super) fn new(grammar: &Grammar) -> Self {
        let mut occurrences = Self {
            all: Vec::new(),
            moves: Vec::new(),
            of_rule: Vec::new(),
            offsets: vec![0; grammar.productions().len()],
        };
        let start = grammar.start();
        occurrences.add(Some(Symbol::Rule(start)), grammar[start].span, false);

        let mut copies = FxHashMap::default();
        for (_, rule) in grammar.rules() {
            let first = occurrences.moves.len() as u32;
            match rule.shape {
                _ if rule.lexical => {}
                Shape::List { item, min, max, .. } => {
                    occurrences.add_list(grammar, (max != Some(0)).then_some(item), min, rule.span);
                }
                Shape::Choice { .. } | Shape::Except { .. } | Shape::Push => {
                    for production in rule.productions() {
                        occurrences.offsets[production.index()] =
                            occurrences.moves.len() as u32 - first;
                        occurrences.add_production(grammar, production, &mut copies);
                    }
                }
                _ => {}
            }
            occurrences
                .of_rule
                .push(first..occurrences.moves.len() as u32);
        }
        occurrences
    }

    /// A rule's moves. A production has a move for each symbol, or a single move if the production is
    /// empty. A list has a move to its item, and then a move for having no item.
    pub(super) fn moves(&self, rule: RuleId) -> &[Move] {
        let Range { start, end } = self.of_rule[rule.index()];
        &self.moves[start as usize..end as usize]
    }

    /// The index of a production's first move among its rule's moves.
    pub(super) fn offset(&self, production: ProductionId) -> u32 {
        self.offsets[production.index()]
    }

    fn add(&mut self, symbol: Option<Symbol>, span: Span, is_absence: bool) -> u32 {
        self.all.push(Occurrence {
            symbol,
            span,
            is_absence,
        });
        self.all.len() as u32 - 1
    }

    fn add_list(&mut self, grammar: &Grammar, item: Option<Symbol>, min: u32, span: Span) {
        for symbol in item.map(Some).into_iter().chain((min == 0).then_some(None)) {
            let is_occurrence = symbol.is_none_or(|symbol| is_written(grammar, symbol));
            let occurrence = is_occurrence.then(|| self.add(symbol, span, symbol.is_none()));
            self.moves.push(Move {
                production: None,
                symbol,
                occurrence,
            });
        }
    }

    /// Adds a production's moves. `copies` maps each alternative seen so far to its first move, so that
    /// copies of the alternative share occurrences.
    fn add_production(
        &mut self,
        grammar: &Grammar,
        id: ProductionId,
        copies: &mut FxHashMap<(RuleId, Span, Vec<Symbol>), usize>,
    ) {
        let production = &grammar[id];
        let owner = grammar[production.rule].owner;
        let as_written = |&symbol: &Symbol| match symbol {
            Symbol::Rule(rule) if production.shown && is_rung(grammar, rule) => Symbol::Rule(owner),
            _ => symbol,
        };
        let written: Vec<Symbol> = production.symbols.iter().map(as_written).collect();
        let first = self.moves.len();
        let original = if production.shown {
            *(copies.entry((owner, production.span, written.clone()))).or_insert(first)
        } else {
            first
        };

        for position in 0..written.len().max(1) {
            let symbol = written.get(position).copied();
            let occurrence = if original < first {
                self.moves[original + position].occurrence
            } else {
                (symbol.is_none_or(|symbol| is_written(grammar, symbol)))
                    .then(|| self.add(symbol, production.span, false))
            };
            self.moves.push(Move {
                production: Some(id),
                symbol: production.symbols.get(position).copied(),
                occurrence,
            });
        }
    }
}

fn is_written(grammar: &Grammar, symbol: Symbol) -> bool {
    match symbol {
        Symbol::Rule(rule) => grammar.is_named(rule),
        Symbol::Terminal(_) => true,
    }
}

/// Whether an inner rule is a precedence level of its owner, a rule of operators. A level has some of
/// the owner's alternatives, or only passes on to a level that has some.
fn is_rung(grammar: &Grammar, rule: RuleId) -> bool {
    let first = |rule: RuleId| {
        let production = grammar[rule].productions().next();
        (production.filter(|_| !grammar.is_named(rule))).map(|id| &grammar[id])
    };
    first(rule).is_some_and(|production| match production.symbols[..] {
        _ if production.shown => true,
        [Symbol::Rule(next)] => first(next).is_some_and(|production| production.shown),
        _ => false,
    })
}
