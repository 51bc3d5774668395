//! Class verdicts against the definitions of the classes, by enumerating derivations. No automaton is
//! built here. The enumeration is bounded, far enough out for grammars this small.

use std::collections::{BTreeMap, BTreeSet};

use pleach_engines::tables::{Analysis, TableLimits};

use super::classes;
use super::plain::{Beginnings, Plain, grammars, is_rule};
use crate::load;

const MAX_FORM_LEN: usize = 7;
const LARGEST_K: usize = 3;

/// Whether in every leftmost derivation of `w A rest`, the next `k` terminals tell the productions of
/// `A` apart. With `strong`, they must do so whatever `rest` is.
fn is_ll(plain: &Plain, k: usize, strong: bool) -> bool {
    let beginnings = Beginnings::new(plain, k);
    let mut chosen = BTreeMap::new();
    let mut seen = BTreeSet::new();
    let mut pending = vec!["S".to_owned()];

    while let Some(form) = pending.pop() {
        let form = form.trim_start_matches(|it| !is_rule(it));
        let Some(rule) = form.chars().next() else {
            continue;
        };
        // Nothing that lies behind `k` terminals can be seen.
        let mut terminals = form.match_indices(|it| !is_rule(it));
        let seen_part = terminals.nth(k - 1).map_or(form, |(at, _)| &form[..=at]);
        if seen_part.len() > MAX_FORM_LEN || !seen.insert(seen_part.to_owned()) {
            continue;
        }
        let rest = &seen_part[1..];
        for (index, body) in plain.of(rule) {
            for word in beginnings.of(&format!("{body}{rest}")) {
                let context = if strong { "" } else { rest };
                if *chosen
                    .entry((rule, context.to_owned(), word))
                    .or_insert(index)
                    != index
                {
                    return false;
                }
            }
            // Each rule of the body is leftmost in its turn, once those before it are derived.
            let rules = body.match_indices(is_rule);
            pending.extend(rules.map(|(at, _)| format!("{}{rest}", &body[at..])));
        }
    }
    true
}

/// A production, a dot, and the terminal after the production.
type Item = (usize, usize, char);

/// For each prefix of a right-sentential form, where in which productions its end can lie.
fn viable_prefixes(plain: &Plain) -> BTreeMap<String, BTreeSet<Item>> {
    let beginnings = Beginnings::new(plain, 1);
    let mut prefixes: BTreeMap<String, BTreeSet<Item>> = BTreeMap::new();
    let mut seen = BTreeSet::new();
    let mut pending = vec![(String::new(), 'S', '$')];

    while let Some(form) = pending.pop() {
        let (before, rule, after) = form.clone();
        if !seen.insert(form) {
            continue;
        }
        for (index, body) in plain.of(rule) {
            for dot in (0..=body.len()).take_while(|dot| before.len() + dot <= MAX_FORM_LEN) {
                let prefix = format!("{before}{}", &body[..dot]);
                if let Some(next) = body[dot..].chars().next().filter(|&it| is_rule(it)) {
                    let words = beginnings.of(&format!("{}{after}", &body[dot + 1..]));
                    let firsts = words.iter().flat_map(|word| word.chars());
                    pending.extend(firsts.map(|first| (prefix.clone(), next, first)));
                }
                prefixes
                    .entry(prefix)
                    .or_default()
                    .insert((index, dot, after));
            }
        }
    }
    prefixes
}

/// Whether a prefix and one more terminal always tell what to do: when that terminal may be any that
/// ever follows the rule, any that does so after a prefix with the same items, or one that does here.
fn lr_classes(plain: &Plain) -> [bool; 3] {
    let prefixes = viable_prefixes(plain);
    let core = |prefix: &str, items: &BTreeSet<Item>| {
        let dots: BTreeSet<_> = items.iter().map(|item| (item.0, item.1)).collect();
        (prefix == "S", dots)
    };
    let mut follow: BTreeMap<char, BTreeSet<char>> = BTreeMap::new();
    let mut merged: BTreeMap<_, BTreeSet<Item>> = BTreeMap::new();
    for (prefix, items) in &prefixes {
        merged.entry(core(prefix, items)).or_default().extend(items);
        for item in items {
            follow
                .entry(plain.productions[item.0].0)
                .or_default()
                .insert(item.2);
        }
    }

    let decides = |accepts: bool, items: &BTreeSet<Item>| {
        let mut actions = BTreeMap::from_iter(accepts.then_some(('$', None)));
        items.iter().all(|&(index, dot, after)| {
            let (terminal, action) = match plain.productions[index].1[dot..].chars().next() {
                Some(next) => (next, None),
                None => (after, Some(index)),
            };
            *actions.entry(terminal).or_insert(action) == action
        })
    };
    let widened = |items: &BTreeSet<Item>| {
        let each = |&(index, dot, _): &Item| {
            let all = follow[&plain.productions[index].0].iter();
            all.map(move |&after| (index, dot, after))
        };
        items.iter().flat_map(each).collect()
    };
    [
        merged
            .iter()
            .all(|(core, items)| decides(core.0, &widened(items))),
        merged.iter().all(|(core, items)| decides(core.0, items)),
        prefixes
            .iter()
            .all(|(prefix, items)| decides(prefix == "S", items)),
    ]
}

#[test]
fn verdicts_follow_the_definitions() {
    let limits = TableLimits {
        lookahead: LARGEST_K,
        ..TableLimits::default()
    };
    let (mut lr_verdicts, mut ll_verdicts) = (BTreeSet::new(), BTreeSet::new());
    for plain in grammars(2).take(1500) {
        let (text, plain) = (plain.text(|_| String::new()), plain.reduced());
        let analysis = Analysis::new(&load(&text), limits);

        let expected = lr_classes(&plain);
        assert_eq!(classes(&analysis), expected, "{text}");
        lr_verdicts.insert(expected);

        let k = (1..=LARGEST_K).find(|&k| is_ll(&plain, k, false));
        assert_eq!(analysis.ll_k(), k, "{text}");
        assert_eq!(analysis.is_ll1(), Some(k == Some(1)), "{text}");
        ll_verdicts.insert((k, k.is_some_and(|k| is_ll(&plain, k, true))));
    }

    // The sample reaches every class, and grammars that are LL(k) but not strong LL(k).
    assert_eq!(lr_verdicts.len(), 4, "{lr_verdicts:?}");
    for verdict in [
        (None, false),
        (Some(1), true),
        (Some(2), false),
        (Some(3), true),
    ] {
        assert!(ll_verdicts.contains(&verdict), "{ll_verdicts:?}");
    }
}
