//! Resolves conflicts by static precedence, as tree-sitter's generator does, and by the precedence of
//! operators, as yacc does. The parser tries all the actions that are left.

use std::cmp::Ordering;

use pleach_grammar::spec::{Associativity, Rank, Ranked};
use pleach_grammar::{Grammar, Kind, ProductionId, RuleId};

use super::columns::Facts;
use super::items::{Binding, Edge, ItemId, Items};

/// An item that would shift or reduce.
#[derive(Clone, Copy, Debug)]
pub(super) struct Candidate {
    /// The item after the action.
    pub(super) item: ItemId,
    rule: RuleId,
    production: Option<ProductionId>,
    binding: Binding,
}

impl Candidate {
    pub(super) fn new(items: &Items, edge: Edge) -> Self {
        let target = items.get(edge.target);
        Self {
            item: edge.target,
            rule: target.rule,
            production: target.production,
            binding: edge.binding,
        }
    }
}

/// Removes the reductions that lose before a token of some kind, and says whether a shift may stay.
/// `shifting` is `None` if there is no shift.
pub(super) fn resolve(
    facts: &Facts,
    kind: Kind,
    shifting: Option<&Vec<Candidate>>,
    reductions: &mut Vec<Candidate>,
) -> bool {
    let grammar = &*facts.grammar;
    for candidate in std::mem::take(reductions) {
        match compare(grammar, &candidate, reductions) {
            Ordering::Less => continue,
            Ordering::Equal => {}
            Ordering::Greater => reductions.clear(),
        }
        reductions.push(candidate);
    }
    let Some(shifting) = shifting else {
        return true;
    };

    let any_is = |order| {
        shifting
            .iter()
            .any(|shift| compare(grammar, shift, reductions) == order)
    };
    let all_group = |side| {
        reductions
            .iter()
            .all(|it| it.binding.associativity == Some(side))
    };
    let shift_wins = match (any_is(Ordering::Greater), any_is(Ordering::Less)) {
        (true, false) => Some(true),
        (false, true) => Some(any_is(Ordering::Equal) && all_group(Associativity::Right)),
        (false, false) if all_group(Associativity::Left) => Some(false),
        (false, false) if all_group(Associativity::Right) => Some(true),
        _ => None,
    };
    if shift_wins == Some(true) {
        reductions.clear();
    }
    shift_wins.unwrap_or_else(|| resolve_operators(facts, kind, reductions))
}

/// As [`resolve`], by the levels that `%left` and its kin declare.
fn resolve_operators(facts: &Facts, kind: Kind, reductions: &mut Vec<Candidate>) -> bool {
    let Some(token) = facts.operators[kind.index()] else {
        return true;
    };
    let mut shifts = true;
    reductions.retain(|reduction| {
        let Some(own) = reduction
            .production
            .and_then(|id| facts.grammar[id].precedence)
        else {
            return true;
        };
        let order = own.level.cmp(&token.level).then(match token.associativity {
            Associativity::Left | Associativity::Neither => Ordering::Greater,
            Associativity::Right => Ordering::Less,
            Associativity::Unstated => Ordering::Equal,
        });
        shifts &= order.is_le();
        order.is_ge()
    });
    shifts
}

/// Compares a candidate's rank with that of some reductions, whose ranks are all equal.
fn compare(grammar: &Grammar, one: &Candidate, others: &[Candidate]) -> Ordering {
    let Some(last) = others.last() else {
        return Ordering::Equal;
    };
    let rank = |it: &Candidate| grammar[it.binding.rank?].resolution.as_ref()?.rank.as_ref();
    let number = |rank: Option<&Rank>| match rank {
        None => Some(0),
        Some(Rank::Number(number)) => Some(*number),
        Some(Rank::Named(_)) => None,
    };
    let ranks = [rank(one), rank(last)];
    if let [Some(left), Some(right)] = ranks.map(number)
        && (left, right) != (0, 0)
    {
        return left.cmp(&right);
    }

    let stands_for = |entry: &Ranked, rank: Option<&Rank>, side: &[Candidate]| match entry {
        Ranked::Named(name) => matches!(rank, Some(Rank::Named(own)) if own == name),
        Ranked::Rule(name) => side.iter().any(|it| grammar[it.rule].name == name.text),
    };
    let by_order = grammar.spec().orders.iter().find_map(|order| {
        let mut higher = None;
        for entry in order {
            let side = if stands_for(entry, ranks[0], &[*one]) {
                Ordering::Greater
            } else if stands_for(entry, ranks[1], others) {
                Ordering::Less
            } else {
                continue;
            };
            if *higher.get_or_insert(side) != side {
                return higher;
            }
        }
        None
    });
    by_order.unwrap_or(Ordering::Equal)
}
