//! The productions that Earley works on: the grammar's own, less those that can never finish, with
//! declared precedence written into them.
//!
//! A rule with operators becomes one variant for each context in which it stands, and a variant leaves
//! out the operators that bind too loosely to stand there. The language stays the same, only the trees
//! that yacc would build are left, and a long expression takes linear time in place of cubic.

use std::borrow::Cow;

use pleach_grammar::analysis::finishing;
use pleach_grammar::spec::Associativity;
use pleach_grammar::{Grammar, Precedence, ProductionId, RuleId, Shape, Symbol};
use rustc_hash::FxHashMap;

/// Past this many productions in a rule's variants, further contexts get the rule with all its
/// operators, and precedence only breaks ties there.
const MAX_VARIANT_PRODUCTIONS: usize = 200_000;

/// Rules are numbered as in the grammar, and those that are added come after.
pub(super) struct Bnf<'a> {
    pub(super) rules: Vec<Rule<'a>>,
}

pub(super) struct Rule<'a> {
    /// The grammar's rule that this one is, or is part of.
    pub(super) source: RuleId,
    pub(super) bodies: Vec<Body<'a>>,
}

pub(super) struct Body<'a> {
    pub(super) symbols: Cow<'a, [Symbol]>,
    /// The grammar's production, unless this only hands on the match of its one symbol.
    pub(super) source: Option<ProductionId>,
    /// Of two bodies that match the same text, the lower is preferred.
    pub(super) order: u32,
}

impl<'a> Bnf<'a> {
    pub(super) fn new(grammar: &'a Grammar) -> Self {
        let finishes = finishing(grammar);
        let rules = grammar.rules().map(|(source, rule)| {
            let usable = rule
                .productions()
                .filter(|id| !rule.lexical && finishes[id.index()]);
            Rule {
                source,
                bodies: bodies(grammar, usable.collect()),
            }
        });
        let mut bnf = Self {
            rules: rules.collect(),
        };
        for (rule, _) in grammar.rules() {
            bnf.layer(grammar, rule);
        }
        bnf
    }

    pub(super) fn add(&mut self, source: RuleId, bodies: Vec<Body<'a>>) -> RuleId {
        self.rules.push(Rule { source, bodies });
        RuleId::new(self.rules.len() - 1)
    }

    /// A rule with the same language that is quicker to try, where no tree is wanted. A body that ends
    /// in a list takes the list's items itself, so that all the places where the list can begin share
    /// one item. That is the usual form of an exception: `.* "?>" .*`.
    pub(super) fn for_testing(&mut self, grammar: &Grammar, rule: RuleId) -> RuleId {
        let own = &self.rules[rule.index()].bodies;
        if own.len() != 1 || grammar[rule].shape.is_condition() {
            return rule;
        }
        let [head @ .., Symbol::Rule(last)] = &*own[0].symbols else {
            return rule;
        };
        let Shape::List {
            item,
            min: 0,
            max: None,
            ..
        } = grammar[self.rules[last.index()].source].shape
        else {
            return rule;
        };
        let longer = vec![Symbol::Rule(RuleId::new(self.rules.len())), item];
        let bodies = [head.to_vec(), longer].map(|symbols| Body {
            symbols: symbols.into(),
            source: None,
            order: 0,
        });
        self.add(rule, bodies.into())
    }

    /// Replaces a rule that has operators by its variants.
    fn layer(&mut self, grammar: &Grammar, rule: RuleId) {
        let bodies = &self.rules[rule.index()].bodies;
        let operators: Vec<_> = bodies
            .iter()
            .map(|body| Operator::of(grammar, rule, body))
            .collect();
        if operators
            .iter()
            .all(|operator| operator.binds == [None, None])
        {
            return;
        }
        let bodies = std::mem::take(&mut self.rules[rule.index()].bodies);

        let mut variants = FxHashMap::from_iter([(FREE, rule)]);
        let mut pending = vec![(FREE, rule)];
        // Each production gets a rule of its own, which variants share where its operands agree.
        let mut shared = FxHashMap::default();
        while let Some((context, variant)) = pending.pop() {
            for (index, (body, operator)) in bodies.iter().zip(&operators).enumerate() {
                if !operator.fits(context) {
                    continue;
                }
                let operands = [LEFT, RIGHT].map(|side| {
                    let inner = operator.operand(side, context, &operators)?;
                    let room = variants.len() * bodies.len() < MAX_VARIANT_PRODUCTIONS;
                    Some(
                        *variants
                            .entry(if room { inner } else { FREE })
                            .or_insert_with(|| {
                                let added = self.add(rule, Vec::new());
                                pending.push((inner, added));
                                added
                            }),
                    )
                });
                let own = *shared.entry((index, operands)).or_insert_with(|| {
                    let mut symbols = body.symbols.to_vec();
                    for (place, operand) in [0, symbols.len().saturating_sub(1)]
                        .into_iter()
                        .zip(operands)
                    {
                        if let Some(operand) = operand {
                            symbols[place] = Symbol::Rule(operand);
                        }
                    }
                    self.add(
                        rule,
                        vec![Body {
                            symbols: symbols.into(),
                            ..*body
                        }],
                    )
                });
                self.rules[variant.index()]
                    .bodies
                    .push(Body::handing_on(own, body.order));
            }
        }
    }
}

impl Body<'_> {
    pub(super) fn handing_on(rule: RuleId, order: u32) -> Self {
        Self {
            symbols: vec![Symbol::Rule(rule)].into(),
            source: None,
            order,
        }
    }
}

/// Orders productions as written, but those with a precedence among themselves by it: the loosest is
/// the best root. This settles what variants cannot, such as a dangling `else`.
fn bodies(grammar: &Grammar, productions: Vec<ProductionId>) -> Vec<Body<'_>> {
    let level = |id: ProductionId| grammar[id].precedence.map(|precedence| precedence.level);
    let places: Vec<_> = productions
        .iter()
        .filter(|&&id| level(id).is_some())
        .collect();
    let mut levels: Vec<_> = places.iter().map(|&&id| level(id)).collect();
    levels.sort_unstable();

    let body = |&id: &ProductionId| Body {
        symbols: Cow::Borrowed(&grammar[id].symbols),
        source: Some(id),
        order: match level(id) {
            None => id.0,
            own => places[levels.partition_point(|&other| other < own)].0,
        },
    };
    productions.iter().map(body).collect()
}

const LEFT: usize = 0;
const RIGHT: usize = 1;

/// For each side of an expression, the lowest level at which an operator may be open to that side.
type Context = [u32; 2];

const FREE: Context = [0, 0];

/// How tightly a production binds an operand of its own rule, on each side where it has one.
struct Operator {
    binds: [Option<Precedence>; 2],
}

impl Operator {
    fn of(grammar: &Grammar, rule: RuleId, body: &Body) -> Self {
        let (Some(id), [first, second, ..]) = (body.source, &*body.symbols) else {
            return Self {
                binds: [None, None],
            };
        };
        let own = grammar[id].precedence;
        // As in yacc, it is the token after a left operand that competes for it.
        let token = match *second {
            Symbol::Terminal(terminal) => grammar[terminal].precedence,
            Symbol::Rule(_) => None,
        };
        let operand = Symbol::Rule(rule);
        Self {
            binds: [
                token.or(own).filter(|_| *first == operand),
                own.filter(|_| body.symbols.last() == Some(&operand)),
            ],
        }
    }

    fn fits(&self, context: Context) -> bool {
        (self.binds.iter().zip(context))
            .all(|(binds, lowest)| binds.is_none_or(|own| own.level >= lowest))
    }

    /// The context of the operand on one side, if there is one.
    fn operand(&self, side: usize, context: Context, all: &[Operator]) -> Option<Context> {
        let own = self.binds[side]?;
        let groups_away = match own.associativity {
            Associativity::Left | Associativity::Neither => side == RIGHT,
            Associativity::Right => side == LEFT,
            Associativity::Unstated => false,
        };

        // The outer side's bound is handed down. An operator that binds alike on both sides is held by
        // the inner bound already, so only the others tell outer bounds apart.
        let lopsided = all
            .iter()
            .filter(|other| other.binds[LEFT] != other.binds[RIGHT]);
        let barred = lopsided
            .filter_map(|other| other.binds[side])
            .filter(|other| other.level < context[side]);
        let mut inner = [own.level + u32::from(groups_away); 2];
        inner[side] = barred.map(|other| other.level + 1).max().unwrap_or(0);
        Some(inner)
    }
}
