//! Sets of lookaheads, and the facts of a grammar that all threads share.
//!
//! A *column* is a kind of token, the end of the input, or a mark that the word may come under one of the
//! grammar's sets of reserved words.

use std::sync::Arc;

use fixedbitset::FixedBitSet;
use pleach_grammar::analysis::graph::components;
use pleach_grammar::analysis::{Element, FirstSets, PlainProduction, finishing};
use pleach_grammar::{Grammar, Precedence, ProductionId, RuleId, Set, Shape, Symbol};
use rustc_hash::FxHashMap;

/// A rule that would put more symbols than this into each of its users is not inlined.
const MAX_INLINED_SYMBOLS: usize = 2_000;

/// A set of columns, as an index into [`ColumnSets`].
pub(super) type SetId = u32;

/// The set with no columns.
pub(super) const EMPTY: SetId = 0;

/// What the GLR parser knows of a grammar before it sees an input.
#[derive(Debug)]
pub(super) struct Facts {
    pub(super) grammar: Arc<Grammar>,
    /// For each production, whether it can match some text.
    pub(super) finishes: Vec<bool>,
    /// For each rule, whether it is read as part of its users.
    pub(super) is_inlined: Vec<bool>,
    /// For each rule, the rule that the automaton takes it for. Lists of one symbol share their tail, so
    /// that the parser need not choose among them.
    pub(super) canonical: Vec<RuleId>,
    /// For each kind, its precedence as an operator.
    pub(super) operators: Vec<Option<Precedence>>,
    first: FirstSets,
    column_count: usize,
}

impl Facts {
    pub(super) fn new(grammar: Arc<Grammar>) -> Self {
        let finishes = finishing(&grammar);
        let end = grammar.kind_count() as u32;
        let column_count = end as usize + 1 + grammar.spec().lexing.reserved.len();

        let usable = || {
            let all = grammar.productions();
            all.filter(|(id, it)| finishes[id.index()] && !grammar[it.rule].lexical)
        };
        let columns: Vec<Vec<Set>> = usable()
            .map(|(id, it)| {
                it.symbols
                    .iter()
                    .map(|&symbol| columns(&grammar, id, symbol))
                    .collect()
            })
            .collect();
        let at_end = Set::single(end);
        let productions = usable().zip(&columns).map(|((_, production), columns)| {
            let elements = production
                .symbols
                .iter()
                .zip(columns)
                .map(|pair| match pair {
                    (Symbol::Rule(rule), _) => Element::Rule(rule.index()),
                    (Symbol::Terminal(_), columns) => Element::Terminal(columns),
                });
            let is_end = grammar[production.rule].shape == Shape::End;
            PlainProduction {
                rule: production.rule.index(),
                elements: elements
                    .chain(is_end.then_some(Element::Terminal(&at_end)))
                    .collect(),
            }
        });
        let first = FirstSets::new(
            grammar.rules().len(),
            column_count,
            &productions.collect::<Vec<_>>(),
        );

        let mut operators = vec![None; end as usize + 1];
        for (_, terminal) in grammar
            .terminals()
            .filter(|(_, it)| it.precedence.is_some())
        {
            let kinds = grammar[terminal.steps[0]].iter();
            kinds.for_each(|kind| operators[kind as usize] = terminal.precedence);
        }
        Self {
            is_inlined: inlined(&grammar),
            canonical: canonical(&grammar),
            operators,
            finishes,
            first,
            column_count,
            grammar,
        }
    }

    /// The column of the end of the input.
    #[inline]
    pub(super) fn end(&self) -> usize {
        self.grammar.kind_count()
    }

    /// Adds the columns with which some symbols of a production can begin, and says whether all those
    /// symbols can be empty.
    pub(super) fn add_first(
        &self,
        production: ProductionId,
        symbols: &[Symbol],
        into: &mut FixedBitSet,
    ) -> bool {
        symbols.iter().all(|&symbol| match symbol {
            Symbol::Rule(rule) => self.first.add_sequence([Element::Rule(rule.index())], into),
            Symbol::Terminal(_) => {
                into.extend(
                    columns(&self.grammar, production, symbol)
                        .iter()
                        .map(|it| it as usize),
                );
                false
            }
        })
    }

    pub(super) fn first(&self, rule: RuleId) -> &FixedBitSet {
        self.first.of(rule.index())
    }

    pub(super) fn no_columns(&self) -> FixedBitSet {
        FixedBitSet::with_capacity(self.column_count)
    }
}

/// The columns of a terminal in a production. A rule has none.
fn columns(grammar: &Grammar, production: ProductionId, symbol: Symbol) -> Set {
    let Symbol::Terminal(terminal) = symbol else {
        return Set::default();
    };
    let kinds = &grammar[grammar[terminal].steps[0]];
    let sets = &grammar.spec().lexing.reserved;
    let named = (grammar[production].resolution.as_ref()).and_then(|it| it.reserved.as_ref());
    let set = named.and_then(|name| sets.iter().position(|set| set.name.text == *name));
    match (set, grammar.word()) {
        (Some(set), Some(word)) if kinds.contains(grammar[word].kind.0) => {
            kinds.union(&Set::single((grammar.kind_count() + 1 + set) as u32))
        }
        _ => kinds.clone(),
    }
}

/// For each rule, whether it is an inner or `%inline` rule that is small and not recursive.
fn inlined(grammar: &Grammar) -> Vec<bool> {
    let mut is_inlined: Vec<bool> = grammar
        .rules()
        .map(|(id, _)| !grammar.is_named(id))
        .collect();
    grammar
        .inlined()
        .iter()
        .for_each(|rule| is_inlined[rule.index()] = true);
    is_inlined[grammar.start().index()] = false;

    let symbols = |rule: RuleId| {
        grammar[rule]
            .productions()
            .flat_map(|id| &grammar[id].symbols)
    };
    let used = |rule: u32| {
        symbols(RuleId(rule)).filter_map(|symbol| match symbol {
            Symbol::Rule(used) if is_inlined[used.index()] => Some(used.0),
            _ => None,
        })
    };
    let component = components(is_inlined.len(), used);
    let mut order: Vec<usize> = (0..is_inlined.len()).collect();
    order.sort_unstable_by_key(|&rule| component[rule]);

    // No rule leads to a higher component, so each rule's size is known before its users need it.
    let mut sizes = vec![1; is_inlined.len()];
    for rule in order {
        let (mut size, mut is_recursive) = (1, false);
        for symbol in symbols(RuleId::new(rule)) {
            size += match symbol {
                Symbol::Rule(used) => {
                    is_recursive |= component[used.index()] == component[rule];
                    sizes[used.index()]
                }
                Symbol::Terminal(_) => 1,
            };
        }
        is_inlined[rule] &= !is_recursive && size <= MAX_INLINED_SYMBOLS;
        if is_inlined[rule] {
            sizes[rule] = size;
        }
    }
    is_inlined
}

fn canonical(grammar: &Grammar) -> Vec<RuleId> {
    let mut known = FxHashMap::default();
    let rules = grammar.rules().map(|(id, rule)| {
        let mut bodies = rule.productions().map(|id| &grammar[id].symbols[..]);
        match (rule.shape, bodies.next(), bodies.next()) {
            (Shape::Tail, Some(&[item]), Some(&[Symbol::Rule(own), _]))
                if own == id && !rule.lexical =>
            {
                *known.entry(item).or_insert(id)
            }
            _ => id,
        }
    });
    rules.collect()
}

/// Sets of columns, each stored once.
#[derive(Debug)]
pub(super) struct ColumnSets {
    sets: Vec<FixedBitSet>,
    known: FxHashMap<FixedBitSet, SetId>,
    unions: FxHashMap<[SetId; 2], SetId>,
}

impl ColumnSets {
    pub(super) fn new(facts: &Facts) -> Self {
        let (sets, known, unions) = Default::default();
        let mut all = Self {
            sets,
            known,
            unions,
        };
        all.intern(&facts.no_columns());
        all
    }

    pub(super) fn intern(&mut self, set: &FixedBitSet) -> SetId {
        if let Some(&known) = self.known.get(set) {
            return known;
        }
        self.known.insert(set.clone(), self.sets.len() as SetId);
        self.sets.push(set.clone());
        self.sets.len() as SetId - 1
    }

    #[inline]
    pub(super) fn get(&self, set: SetId) -> &FixedBitSet {
        &self.sets[set as usize]
    }

    #[inline]
    pub(super) fn union(&mut self, one: SetId, other: SetId) -> SetId {
        let key = [one.min(other), one.max(other)];
        if key[0] == EMPTY || one == other {
            return key[1];
        }
        if let Some(&known) = self.unions.get(&key) {
            return known;
        }
        let mut both = self.get(one).clone();
        both.union_with(self.get(other));
        let both = self.intern(&both);
        self.unions.insert(key, both);
        both
    }

    pub(super) fn memory(&self) -> usize {
        self.sets.len() * 2 * (self.sets[0].len() / 8 + 40) + self.unions.len() * 16
    }
}
