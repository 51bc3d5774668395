//! Finds a grammar's statements, and the text that stands before, between and after them.
//!
//! The statements are the items of a sequence near the start rule. Of several such sequences, that whose items lead
//! to the most rules is taken.

use std::collections::VecDeque;

use pleach_grammar::analysis::graph::reachable;
use pleach_grammar::{Grammar, RuleId, Shape, Symbol};

use crate::Plan;

/// How many sequences are compared.
const MAX_SEQUENCES: usize = 32;

/// A program is `head`, statements with `separator` between them, and `tail`.
#[derive(Clone, Debug)]
pub(super) struct Frame<Part> {
    pub(super) statement: RuleId,
    pub(super) head: Vec<Part>,
    pub(super) separator: Vec<Part>,
    pub(super) tail: Vec<Part>,
}

impl<Part> Frame<Part> {
    /// The frame of statements that have nothing around them.
    pub(super) fn bare(statement: RuleId) -> Self {
        let (head, separator, tail) = Default::default();
        Self {
            statement,
            head,
            separator,
            tail,
        }
    }
}

/// The symbols to the left and to the right of a symbol.
type Sides = (Vec<Symbol>, Vec<Symbol>);

pub(super) fn find(plan: &Plan) -> Option<Frame<Symbol>> {
    let grammar = &*plan.grammar;
    let mut pending = VecDeque::from([(grammar.start(), Sides::default())]);
    let mut is_seen = vec![false; grammar.rules().len()];
    let mut found = Vec::new();
    while let Some((rule, sides)) = pending.pop_front()
        && found.len() < MAX_SEQUENCES
    {
        if std::mem::replace(&mut is_seen[rule.index()], true) {
            continue;
        }
        if let Some((item, is_separated)) = repeated_symbols(grammar, rule) {
            found.extend(frame(plan, &item, is_separated, sides));
            continue;
        }
        for body in bodies(plan, rule) {
            for (index, &symbol) in body.iter().enumerate() {
                if let Symbol::Rule(inner) = symbol
                    && !is_seen[inner.index()]
                {
                    let left = [&sides.0, &body[..index]].concat();
                    let right = [&body[index + 1..], &sides.1].concat();
                    pending.push_back((inner, (left, right)));
                }
            }
        }
    }
    // Of equal maxima the last is taken, so the search is reversed to favour the nearest.
    (found.into_iter().rev()).max_by_key(|frame| reach(grammar, frame.statement))
}

/// The sequences of symbols that a rule may stand for. A list stands for one item.
fn bodies(plan: &Plan, rule: RuleId) -> Vec<Vec<Symbol>> {
    match plan.grammar[rule].shape {
        Shape::List { item, .. } => vec![vec![item]],
        _ => (plan.grammar[rule].productions())
            .filter(|id| plan.weights[id.index()] > 0.0)
            .map(|id| plan.grammar[id].symbols.to_vec())
            .collect(),
    }
}

/// What a list or a recursive rule repeats without bound, and whether the first and last items go without the
/// symbols around the statement.
fn repeated_symbols(grammar: &Grammar, rule: RuleId) -> Option<(Vec<Symbol>, bool)> {
    if let Shape::List { item, max, .. } = grammar[rule].shape {
        return max.is_none().then(|| (vec![item], false));
    }
    let own = Symbol::Rule(rule);
    let all = || grammar[rule].productions().map(|id| &*grammar[id].symbols);
    let item = all().find_map(|body| match body {
        [first, item @ ..] if *first == own => Some(item),
        [item @ .., last] if *last == own => Some(item),
        _ => None,
    })?;
    let is_separated = !all().any(|body| body.is_empty() || body == item);
    (!item.contains(&own)).then(|| (item.to_vec(), is_separated))
}

fn frame(plan: &Plan, item: &[Symbol], is_separated: bool, sides: Sides) -> Option<Frame<Symbol>> {
    let grammar = &*plan.grammar;
    let item = match item {
        &[Symbol::Rule(group)] if !grammar.is_named(group) => match &bodies(plan, group)[..] {
            [only] => only.clone(),
            _ => item.to_vec(),
        },
        _ => item.to_vec(),
    };
    let rules = item.iter().enumerate();
    let rules = rules.filter_map(|(index, &symbol)| Some((index, innermost(plan, symbol)?)));
    let (index, statement) = rules.max_by_key(|&(_, rule)| reach(grammar, rule))?;
    let (before, after) = (&item[..index], &item[index + 1..]);

    // In `statement (separator statement)*`, the statement beside the list is one of the sequence.
    let side = |mut symbols: Vec<Symbol>, own: &[Symbol]| {
        let count = symbols.len();
        symbols.retain(|&symbol| innermost(plan, symbol) != Some(statement));
        let is_bare = is_separated || symbols.len() < count;
        (symbols, if is_bare { Vec::new() } else { own.to_vec() })
    };
    let ((left, opening), (right, closing)) = (side(sides.0, before), side(sides.1, after));
    let is_possible = plan.rule(statement).is_possible();
    is_possible.then(|| Frame {
        statement,
        head: [left, opening].concat(),
        separator: [after, before].concat(),
        tail: [closing, right].concat(),
    })
}

/// The rule that a symbol leads to through options, and through rules that only rename another rule.
fn innermost(plan: &Plan, symbol: Symbol) -> Option<RuleId> {
    let Symbol::Rule(mut rule) = symbol else {
        return None;
    };
    for _ in 0..MAX_SEQUENCES {
        let is_repeated =
            matches!(plan.grammar[rule].shape, Shape::List { max, .. } if max != Some(1));
        match bodies(plan, rule).as_slice() {
            [only] if !is_repeated && let [Symbol::Rule(inner)] = only[..] => rule = inner,
            _ => break,
        }
    }
    Some(rule)
}

/// The number of rules that a rule leads to.
fn reach(grammar: &Grammar, rule: RuleId) -> usize {
    let reached = reachable(grammar.rules().len(), [rule.index() as u32], |rule| {
        let productions = grammar[RuleId::new(rule as usize)].productions();
        let symbols = productions.flat_map(|id| &grammar[id].symbols);
        symbols.filter_map(|symbol| match symbol {
            Symbol::Rule(inner) => Some(inner.index() as u32),
            Symbol::Terminal(_) => None,
        })
    });
    reached.into_iter().filter(|&is_reached| is_reached).count()
}
