//! What the next token alone tells of a rule: that it fails, that it matches nothing, or that it matches just that token.
//!
//! Only the 64 lowest kinds are foreseen, which are all that most grammars without a lexer have.

use pleach_grammar::{Kind, ProductionId, RuleId, Symbol, TerminalId};

use super::program::{Op, Opening, Plan};

/// The outcome of a rule, before some kind of token.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Forecast {
    Unknown,
    Fails,
    /// The rule is a list, and has no item here.
    Empty,
    /// The rule takes a production that is this one list, which has no item here.
    EmptyList(ProductionId, RuleId),
    /// The rule takes a production that is this one terminal, which matches the one token.
    Token(ProductionId, TerminalId),
}

const KINDS: usize = u64::BITS as usize;

/// A rule's failures are carried up through at most this many rules that were defined before it.
const MAX_ROUNDS: usize = 16;

#[derive(Debug)]
pub(super) struct Forecasts(Vec<[Forecast; KINDS]>);

impl Forecasts {
    pub(super) fn new(plans: &[Plan], ops: &[Op], openings: &[Opening]) -> Self {
        // For each rule, a bit for each kind before which it is known to fail.
        let mut failing = vec![0u64; plans.len()];
        let of_symbol = |failing: &[u64], symbol| match symbol {
            Symbol::Terminal(terminal) => !openings[terminal.index()].kinds,
            Symbol::Rule(rule) => failing[rule.index()],
        };
        let of_alternative = |failing: &[u64], address: u32| match ops[address as usize] {
            Op::Match(first, _) => of_symbol(failing, first),
            Op::Done(_) => 0,
        };
        let alternatives = |address: u32| {
            std::iter::successors(Some(address), |&at| match ops[at as usize] {
                Op::Match(_, next) => next,
                Op::Done(_) => None,
            })
        };
        for _ in 0..MAX_ROUNDS {
            let before = failing.clone();
            for (rule, plan) in plans.iter().enumerate().rev() {
                failing[rule] = match *plan {
                    Plan::Choice(address) => {
                        alternatives(address).fold(!0, |all, at| all & of_alternative(&failing, at))
                    }
                    Plan::List { item, min: 1.., .. }
                    | Plan::Except { item, .. }
                    | Plan::Lookahead {
                        positive: true,
                        item,
                        ..
                    } => of_symbol(&failing, item),
                    Plan::End(_) | Plan::Never => !0,
                    _ => 0,
                };
            }
            if failing == before {
                break;
            }
        }

        let is_empty = |rule: usize, kind: usize| matches!(plans[rule], Plan::List { item, min: 0, .. } if of_symbol(&failing, item) >> kind & 1 == 1);
        let forecast = |rule: usize, kind: usize| match plans[rule] {
            _ if failing[rule] >> kind & 1 == 1 => Forecast::Fails,
            _ if is_empty(rule, kind) => Forecast::Empty,
            Plan::Choice(address) => {
                let first =
                    alternatives(address).find(|&at| of_alternative(&failing, at) >> kind & 1 == 0);
                match first.map(|at| &ops[at as usize..]) {
                    Some(
                        &[
                            Op::Match(Symbol::Terminal(terminal), _),
                            Op::Done(production),
                            ..,
                        ],
                    ) if openings[terminal.index()].steps == 1 => {
                        Forecast::Token(production, terminal)
                    }
                    Some(&[Op::Match(Symbol::Rule(list), _), Op::Done(production), ..])
                        if is_empty(list.index(), kind) =>
                    {
                        Forecast::EmptyList(production, list)
                    }
                    _ => Forecast::Unknown,
                }
            }
            _ => Forecast::Unknown,
        };
        Self(
            (0..plans.len())
                .map(|rule| std::array::from_fn(|kind| forecast(rule, kind)))
                .collect(),
        )
    }

    /// The outcome of a rule before the next token, if there is one.
    #[inline]
    pub(super) fn of(&self, rule: RuleId, next: Option<&Kind>) -> Forecast {
        let known = next.and_then(|kind| self.0[rule.index()].get(kind.0 as usize));
        known.copied().unwrap_or(Forecast::Unknown)
    }
}
