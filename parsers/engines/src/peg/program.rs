//! A grammar laid out for the PEG machine. Threads share it.

use std::sync::Arc;

use pleach_grammar::analysis::{finishing, nullable};
use pleach_grammar::{Grammar, Kind, ProductionId, RuleId, Shape, Symbol, TerminalId};

use super::forecast::Forecasts;

/// One step through an alternative.
#[derive(Clone, Copy, Debug)]
pub(super) enum Op {
    /// Match a symbol, or else go to the address of the next alternative, if there is one.
    Match(Symbol, Option<u32>),
    /// The alternative has matched.
    Done(ProductionId),
}

/// How a rule is matched. The tails of lists are never used.
#[derive(Clone, Copy, Debug)]
pub(super) enum Plan {
    /// The alternatives that begin at an address.
    Choice(u32),
    /// As many items as there are, within bounds.
    List {
        item: Symbol,
        min: u32,
        max: Option<u32>,
    },
    Lookahead {
        positive: bool,
        item: Symbol,
        production: ProductionId,
    },
    Except {
        item: Symbol,
        excluded: Symbol,
        production: ProductionId,
    },
    End(ProductionId),
    /// Matches `item`, if there is one, and puts its text on the stack.
    Push {
        item: Option<Symbol>,
        production: ProductionId,
    },
    /// The one production of a rule that asks for the start of the input, or works on the stack.
    Context(ProductionId),
    Never,
}

/// What is quickest to know of a terminal.
#[derive(Clone, Copy, Debug)]
pub(super) struct Opening {
    /// A bit for each of the lowest kinds with which it can begin.
    pub(super) kinds: u64,
    pub(super) steps: u32,
}

#[derive(Debug)]
pub(super) struct Program {
    pub(super) grammar: Arc<Grammar>,
    pub(super) plans: Vec<Plan>,
    pub(super) ops: Vec<Op>,
    pub(super) has_stack: bool,
    openings: Vec<Opening>,
    pub(super) forecasts: Forecasts,
}

impl Program {
    pub(super) fn new(grammar: Arc<Grammar>) -> Self {
        let (nullable, finishes) = (nullable(&grammar), finishing(&grammar));
        let can_be_empty = |id: &ProductionId| {
            let is_nullable = |symbol: &Symbol| matches!(symbol, Symbol::Rule(rule) if nullable[rule.index()].is_some());
            grammar[*id].symbols.iter().all(is_nullable)
        };

        let mut ops = Vec::new();
        let plans = grammar.rules().map(|(_, rule)| {
            let Some(production) = rule.productions().next().filter(|_| !rule.lexical) else {
                return Plan::Never;
            };
            match rule.shape {
                Shape::Choice { .. } => {
                    let mut alternatives: Vec<_> = rule.productions().collect();
                    // An LL(1) grammar keeps its language if an empty alternative is tried last.
                    if !grammar.is_peg() {
                        alternatives.retain(|id| finishes[id.index()]);
                        alternatives.sort_by_key(can_be_empty);
                    }
                    if alternatives.is_empty() {
                        return Plan::Never;
                    }
                    Plan::Choice(add_choice(&grammar, &alternatives, &mut ops))
                }
                Shape::List { item, min, max, .. } => Plan::List { item, min, max },
                Shape::Lookahead { positive, item } => Plan::Lookahead {
                    positive,
                    item,
                    production,
                },
                Shape::Except { excluded } => Plan::Except {
                    item: grammar[production].symbols[0],
                    excluded,
                    production,
                },
                Shape::End => Plan::End(production),
                Shape::Push => Plan::Push {
                    item: grammar[production].symbols.first().copied(),
                    production,
                },
                Shape::Start | Shape::PushText(_) | Shape::Stack(_) => Plan::Context(production),
                Shape::Tail => Plan::Never,
            }
        });
        let plans: Vec<_> = plans.collect();
        let has_stack = plans
            .iter()
            .any(|plan| matches!(plan, Plan::Push { .. } | Plan::Context(_)));

        let openings = grammar.terminals().map(|(_, terminal)| {
            let low = grammar[terminal.steps[0]]
                .iter()
                .take_while(|&kind| kind < u64::BITS);
            Opening {
                kinds: low.fold(0, |bits, kind| bits | 1 << kind),
                steps: terminal.steps.len() as u32,
            }
        });
        let openings: Vec<Opening> = openings.collect();
        Self {
            forecasts: Forecasts::new(&plans, &ops, &openings),
            plans,
            ops,
            has_stack,
            openings,
            grammar,
        }
    }

    #[inline]
    pub(super) fn plan(&self, rule: RuleId) -> &Plan {
        &self.plans[rule.index()]
    }

    /// The length of a terminal if `kinds` begin with it, or else how far they agree with it.
    #[inline]
    pub(super) fn read(&self, terminal: TerminalId, kinds: &[Kind]) -> Result<u32, u32> {
        let opening = self.openings[terminal.index()];
        match kinds.first() {
            Some(&Kind(kind)) if kind < u64::BITS && opening.kinds >> kind & 1 == 0 => Err(0),
            Some(&Kind(kind)) if kind < u64::BITS && opening.steps == 1 => Ok(1),
            _ => self.read_steps(terminal, kinds),
        }
    }

    fn read_steps(&self, terminal: TerminalId, kinds: &[Kind]) -> Result<u32, u32> {
        let steps = &self.grammar[terminal].steps;
        let agree = steps
            .iter()
            .zip(kinds)
            .take_while(|&(&step, kind)| self.grammar[step].contains(kind.0));
        let agreed = agree.count();
        if agreed == steps.len() {
            Ok(agreed as u32)
        } else {
            Err(agreed as u32)
        }
    }
}

/// Lays out some alternatives in order, and gives their address.
fn add_choice(grammar: &Grammar, alternatives: &[ProductionId], ops: &mut Vec<Op>) -> u32 {
    let address = ops.len() as u32;
    for (index, &id) in alternatives.iter().enumerate() {
        let symbols = &grammar[id].symbols;
        let next =
            (index + 1 < alternatives.len()).then_some((ops.len() + symbols.len() + 1) as u32);
        ops.extend(symbols.iter().map(|&symbol| Op::Match(symbol, next)));
        ops.push(Op::Done(id));
    }
    address
}
