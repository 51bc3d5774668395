//! Lowers a rule of operators, whose earlier alternatives bind tighter, to an unambiguous ladder.
//!
//! The trees are those of precedence climbing, as ANTLR does it: an operand on the right takes all that
//! it may. No input is lost, because a loose prefix operator may still end a tight operand, and a loose
//! suffix may still begin one. So a rung is known by three bounds rather than one, after Aasa,
//! "Precedences in specifications and implementations of programming languages" (1995).

use rustc_hash::FxHashMap;

use super::rules::Lowering;
use crate::{Production, RuleId, Shape, Symbol};

/// With more productions than this in its ladder, a rule is left as it was written.
const MAX_PRODUCTIONS: usize = 100_000;

/// An alternative. Its rank is its position, so a lower rank binds tighter.
struct Operator {
    rank: usize,
    groups_right: bool,
    written: Production,
}

/// How many operators of each sort, from the tightest, may be at the root of an expression.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Rung {
    binary: usize,
    suffix: usize,
    prefix: usize,
}

#[derive(Default)]
struct Ladder {
    binary: Vec<Operator>,
    suffix: Vec<Operator>,
    prefix: Vec<Operator>,
    primary: Vec<Production>,
    weighted: bool,
    rules: FxHashMap<Rung, RuleId>,
    pending: Vec<(Rung, RuleId)>,
}

/// Gives `rule` and its rungs their productions. Each written one comes with whether it groups right.
pub(super) fn lower(lowering: &mut Lowering, rule: RuleId, written: Vec<(Production, bool)>) {
    let mut ladder = Ladder::sort(rule, &written);
    if !ladder.is_needed() {
        return lowering.attach(rule, written.into_iter().map(|each| each.0).collect());
    }

    let primaries = new_rule(lowering, rule);
    let own = |each: &Production| Production {
        rule: primaries,
        ..each.clone()
    };
    lowering.attach(primaries, ladder.primary.iter().map(own).collect());

    let top = Rung {
        binary: ladder.binary.len(),
        suffix: ladder.suffix.len(),
        prefix: ladder.prefix.len(),
    };
    ladder.rules.insert(top, rule);
    ladder.pending.push((top, rule));
    while let Some((rung, rule)) = ladder.pending.pop() {
        let productions = ladder.productions(lowering, rung, rule, primaries);
        lowering.attach(rule, productions);
    }
}

fn new_rule(lowering: &mut Lowering, within: RuleId) -> RuleId {
    let span = lowering.rules[within.index()].span;
    lowering.inner_rule(Shape::Choice { ordered: false }, span)
}

/// How many of some operators rank below a bound.
fn below(operators: &[Operator], bound: usize) -> usize {
    operators.partition_point(|operator| operator.rank < bound)
}

impl Ladder {
    fn sort(rule: RuleId, written: &[(Production, bool)]) -> Self {
        let mut ladder = Self::default();
        for (rank, (production, groups_right)) in written.iter().enumerate() {
            ladder.weighted |= production.weight.is_some();
            let is_own = |symbol: Symbol| symbol == Symbol::Rule(rule);
            let sort = match production.symbols[..] {
                [first, .., last] if is_own(first) && is_own(last) => &mut ladder.binary,
                [first, _, ..] if is_own(first) => &mut ladder.suffix,
                [_, .., last] if is_own(last) => &mut ladder.prefix,
                _ => {
                    ladder.primary.push(production.clone());
                    continue;
                }
            };
            sort.push(Operator {
                rank,
                groups_right: *groups_right,
                written: production.clone(),
            });
        }
        ladder
    }

    /// Whether operators compete for operands, and the ladder has a size that can be borne.
    fn is_needed(&self) -> bool {
        let (binary, suffix, prefix) = (self.binary.len(), self.suffix.len(), self.prefix.len());

        // Neighbours of one sort are never told apart by a bound.
        let runs = |operators: &[Operator]| {
            1 + operators
                .chunk_by(|first, next| first.rank + 1 == next.rank)
                .count()
        };
        let size = (runs(&self.suffix) * runs(&self.prefix))
            .saturating_mul(2 * binary + suffix + prefix + 1);
        (binary > 0 || suffix.min(prefix) > 0) && size <= MAX_PRODUCTIONS
    }

    fn productions(
        &mut self,
        lowering: &mut Lowering,
        rung: Rung,
        rule: RuleId,
        primaries: RuleId,
    ) -> Vec<Production> {
        let (operators, next) = match rung.binary.checked_sub(1) {
            Some(binary) => (&self.binary[binary..=binary], Some(Rung { binary, ..rung })),
            None => (&self.suffix[..rung.suffix], None),
        };
        let mut plans = Vec::new();
        for operator in operators {
            let (rank, right) = (operator.rank, usize::from(operator.groups_right));
            let last = next.map(|_| self.right_operand(rung, rank + right));
            let first = self.left_operand(rung, rank + 1 - right);
            plans.push((operator.written.clone(), Some(first), last));
        }
        for operator in self.prefix[..rung.prefix].iter().filter(|_| next.is_none()) {
            let last = self.right_operand(rung, operator.rank);
            plans.push((operator.written.clone(), None, Some(last)));
        }

        let mut productions = Vec::new();
        for (mut production, first, last) in plans {
            for (index, operand) in [(0, first), (production.symbols.len() - 1, last)] {
                if let Some(operand) = operand {
                    production.symbols[index] = Symbol::Rule(self.rule(lowering, operand, rule));
                }
            }
            productions.push(Production { rule, ..production });
        }

        let tighter = next.map_or(primaries, |next| self.rule(lowering, next, rule));
        productions.push(Production {
            rule,
            symbols: Box::new([Symbol::Rule(tighter)]),
            weight: self.weighted.then(|| self.weight(next)),
            precedence: None,
            resolution: None,
            span: lowering.rules[rule.index()].span,
            shown: false,
        });
        productions
    }

    /// What may stand before an operator: no looser one that is open to the right.
    fn left_operand(&self, within: Rung, bound: usize) -> Rung {
        Rung {
            binary: below(&self.binary, bound),
            suffix: within.suffix,
            prefix: below(&self.prefix, bound),
        }
    }

    /// What may stand after an operator: no looser one that is open to the left.
    fn right_operand(&self, within: Rung, bound: usize) -> Rung {
        Rung {
            binary: below(&self.binary, bound),
            suffix: below(&self.suffix, bound),
            prefix: within.prefix,
        }
    }

    fn rule(&mut self, lowering: &mut Lowering, rung: Rung, within: RuleId) -> RuleId {
        *self.rules.entry(rung).or_insert_with(|| {
            let rule = new_rule(lowering, within);
            self.pending.push((rung, rule));
            rule
        })
    }

    /// The weight of all the alternatives on a rung, or of the primary ones alone.
    fn weight(&self, rung: Option<Rung>) -> f64 {
        let operators = rung.iter().flat_map(|rung| {
            self.binary[..rung.binary]
                .iter()
                .chain(&self.suffix[..rung.suffix])
                .chain(&self.prefix[..rung.prefix])
        });
        let written = operators.map(|operator| &operator.written);
        written
            .chain(&self.primary)
            .map(|production| production.weight.unwrap_or(1.0))
            .sum()
    }
}
