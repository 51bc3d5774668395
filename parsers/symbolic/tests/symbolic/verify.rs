//! Z3's verdicts are those of the tables and of the ordinary parser.

use std::collections::BTreeSet;
use std::sync::Arc;

use pleach_engines::tables::{LlTable, Lookahead, TableLimits};
use pleach_engines::{ParseError, Parser};
use pleach_grammar::Grammar;
use pleach_symbolic::{Conflict, Verifier, derives};

use crate::random::{Style, inputs};
use crate::{ample, grammars, kinds_of, load, text_of};

const MAX_K: usize = 3;

/// The least k by Z3, whose every witness is checked.
fn least_k(text: &str, grammar: &Arc<Grammar>) -> Lookahead {
    let Some(mut verifier) = Verifier::new(grammar, &ample()).unwrap() else {
        return Lookahead::LeftRecursive;
    };
    let is_enough = |&k: &usize| {
        let conflict = verifier.conflict(k).unwrap();
        conflict
            .inspect(|it| assert_witness(text, grammar, k, it))
            .is_none()
    };
    let least = (1..=MAX_K).find(is_enough);
    least.map_or(Lookahead::Above(MAX_K, None), Lookahead::Least)
}

/// Two productions of one rule, and a text with which an input begins, or that is one if the end is ahead.
fn assert_witness(text: &str, grammar: &Arc<Grammar>, k: usize, conflict: &Conflict) {
    let [first, second] = conflict.productions;
    assert!(first != second && grammar[first].rule == grammar[second].rule);

    let kinds = [conflict.before.clone().unwrap(), conflict.lookahead.clone()].concat();
    match Parser::new(grammar.clone()).parse(&text_of(grammar, &kinds)) {
        Ok(_) => {}
        Err(ParseError::Rejected(rejection)) if conflict.lookahead.len() == k => {
            assert_eq!(rejection.offset, kinds.len(), "{text}{conflict:?}");
        }
        Err(_) => panic!("{text}{conflict:?}"),
    }
}

#[test]
fn the_least_k_is_that_of_the_tables() {
    let limits = TableLimits {
        lookahead: MAX_K,
        ..TableLimits::default()
    };
    let mut verdicts = BTreeSet::new();
    let all = [Style::Plain, Style::Lists].map(|style| grammars(6, style).take(250));
    for (text, grammar) in all.into_iter().flatten() {
        let verdict = least_k(&text, &grammar);
        let table = LlTable::new(&grammar, limits).unwrap();
        assert_eq!(&verdict, table.lookahead(), "{text}");
        verdicts.insert(format!("{verdict:?}"));
    }
    assert_eq!(verdicts.len(), MAX_K + 2, "{verdicts:?}");
}

#[test]
fn contexts_are_kept_apart_and_follow_is_the_least_fixpoint() {
    for (text, k) in [
        // LL(2), but not strong LL(2).
        (r#"S = "a" A "a" "a" | "b" A "b" "a" ; A = "b" | "" ;"#, 2),
        // A larger fixpoint would have `b` follow both rules.
        (r#"S = "a" B ; B = "b" S | "" ;"#, 1),
        (r#"S = A "b" ; A = "a" A | "a" "b" "a" | "" ;"#, 3),
    ] {
        assert_eq!(least_k(text, &load(text)), Lookahead::Least(k), "{text}");
    }
}

#[test]
fn a_string_is_derived_just_if_it_parses() {
    let mut verdicts = [0; 2];
    for (text, grammar) in grammars(7, Style::Lists).take(20) {
        let mut parser = Parser::new(grammar.clone());
        for input in inputs(4) {
            let derived = derives(&grammar, &kinds_of(&grammar, &input), &ample()).unwrap();
            assert_eq!(derived, parser.parse(&input).is_ok(), "{text}on {input:?}");
            verdicts[usize::from(derived)] += 1;
        }
    }
    assert!(verdicts.iter().all(|&count| count > 50), "{verdicts:?}");
}
