//! The LR(1) automaton as textbooks build it, one item and one lookahead at a time. Merging its states
//! judges the lookaheads that the symbolic automaton gives.

use std::collections::{BTreeMap, BTreeSet};

use pleach_engines::tables::{LrTable, Method, TableLimits};

use super::plain::{Beginnings, Plain, grammars, is_rule};
use crate::load;

/// A production, a dot and a lookahead. The last production is `S' = S`.
type Item = (usize, usize, char);

/// A state as the tables show it: its kernel and reducing items, and their lookaheads.
type Shown = BTreeMap<String, BTreeSet<String>>;

fn canonical_states(plain: &Plain) -> BTreeSet<BTreeSet<Item>> {
    let beginnings = Beginnings::new(plain, 1);
    let rest = |&(production, dot, _): &Item| &body(plain, production)[dot..];
    let close = |mut pending: Vec<Item>| {
        let mut state = BTreeSet::new();
        while let Some(item) = pending.pop() {
            let next = rest(&item).chars().next().filter(|&it| is_rule(it));
            if let (true, Some(rule)) = (state.insert(item), next) {
                for word in beginnings.of(&format!("{}{}", &rest(&item)[1..], item.2)) {
                    let lookahead = word.chars().next().unwrap();
                    pending.extend(plain.of(rule).map(|(index, _)| (index, 0, lookahead)));
                }
            }
        }
        state
    };

    let mut states = BTreeSet::new();
    let mut pending = vec![close(vec![(plain.productions.len(), 0, '$')])];
    while let Some(state) = pending.pop() {
        if !states.insert(state.clone()) {
            continue;
        }
        let symbols: BTreeSet<_> = state
            .iter()
            .filter_map(|it| rest(it).chars().next())
            .collect();
        for symbol in symbols {
            let moving = state.iter().filter(|item| rest(item).starts_with(symbol));
            pending.push(close(moving.map(|it| (it.0, it.1 + 1, it.2)).collect()));
        }
    }
    states
}

fn body(plain: &Plain, production: usize) -> &str {
    plain.productions.get(production).map_or("S", |it| &it.1)
}

fn show(plain: &Plain, state: &BTreeSet<Item>) -> Shown {
    let name = |symbol: char| match is_rule(symbol) || symbol == '$' {
        true => symbol.to_string(),
        false => format!("\"{symbol}\""),
    };
    let mut shown = Shown::new();
    for &(production, dot, lookahead) in state {
        let (rule, body) = (plain.productions.get(production), body(plain, production));
        if dot > 0 || body.is_empty() || rule.is_none() {
            let mut words: Vec<_> = body.chars().map(name).collect();
            words.insert(dot, "•".to_owned());
            let rule = rule.map_or("S'".to_owned(), |rule| rule.0.to_string());
            let item = format!("{rule} = {}", words.join(" "));
            shown.entry(item).or_default().insert(name(lookahead));
        }
    }
    shown
}

fn ours(text: &str, method: Method) -> Vec<Shown> {
    let table = LrTable::new(&load(text), method, TableLimits::default()).unwrap();
    let states = table.states().map(|state| {
        let mut shown = Shown::new();
        for (item, lookahead) in state.items {
            shown.entry(item).or_default().extend(lookahead.unwrap());
        }
        shown
    });
    sorted(states)
}

fn sorted(states: impl Iterator<Item = Shown>) -> Vec<Shown> {
    let mut states: Vec<_> = states.collect();
    states.sort();
    states
}

#[test]
fn every_item_has_the_lookahead_of_the_textbook_and_of_its_merged_states() {
    let mut split = 0;
    for plain in grammars(1).take(600) {
        let (text, plain) = (plain.text(|_| String::new()), plain.reduced());
        let canonical = canonical_states(&plain);
        let expected = sorted(canonical.iter().map(|state| show(&plain, state)));
        assert_eq!(ours(&text, Method::Lr1), expected, "{text}");

        let mut merged: BTreeMap<BTreeSet<_>, BTreeSet<Item>> = BTreeMap::new();
        for state in &canonical {
            let projection = state.iter().map(|item| (item.0, item.1)).collect();
            merged.entry(projection).or_default().extend(state);
        }
        let expected = sorted(merged.values().map(|state| show(&plain, state)));
        assert_eq!(ours(&text, Method::Lalr), expected, "{text}");
        split += usize::from(merged.len() < canonical.len());
    }
    assert!(split > 100, "only {split} grammars had states to merge");
}
