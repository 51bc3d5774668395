//! Automata that explode.

use pleach_engines::tables::{Analysis, LlTable, Lookahead, LrTable, Method, TableLimits};

use crate::load;

const SMALL: TableLimits = TableLimits {
    states: 2_000,
    lookahead: 8,
    time: None,
};

/// After Ukkonen (1983): a state must know which of `n` letters have been seen.
fn exponential(n: usize) -> String {
    let rule = |own: usize| {
        let others = (0..n).filter(|&other| other != own);
        let others: String = others
            .map(|other| format!("'a{other}' r{own} | "))
            .collect();
        format!("r{own} = {others} 'b{own}' ;\n")
    };
    let all: Vec<_> = (0..n).map(|own| format!("r{own}")).collect();
    let rules: String = (0..n).map(rule).collect();
    format!("s = {} ;\n{rules} skip W = ' ' ;", all.join(" | "))
}

#[test]
fn an_exponential_automaton_leaves_the_classes_open() {
    assert_eq!(
        Analysis::new(&load(&exponential(4)), SMALL).is(Method::Slr),
        Some(true)
    );

    let analysis = Analysis::new(&load(&exponential(30)), SMALL);
    assert_eq!(
        (analysis.lr0_states(), analysis.is(Method::Lr1)),
        (None, None)
    );
    assert_eq!(analysis.is_ll1(), Some(false));
    let limit = analysis.limits_reached()[0].to_string();
    assert!(
        limit.contains("LR(0) automaton") && limit.contains("2000 states"),
        "{limit}"
    );
}

#[test]
fn a_class_is_known_without_its_table_where_a_weaker_one_has_no_conflict() {
    // Each level may or may not add a token to the lookahead.
    let level = |n: usize| format!("r{n} = 'x' r{0} | 'y' r{0} 'o{n}'? ;\n", n + 1);
    let levels: String = (0..20).map(level).collect();
    let grammar = load(&format!("{levels} r20 = 'z' ; skip W = ' ' ;"));
    assert!(LrTable::new(&grammar, Method::Lr1, SMALL).is_err());

    let analysis = Analysis::new(&grammar, SMALL);
    assert_eq!(analysis.summary(Method::Lr1), None);
    assert_eq!(analysis.is(Method::Lr1), Some(true));
}

#[test]
fn the_search_for_k_says_how_far_it_got() {
    let grammar = load("s = p 'x' | p 'y' ; p = '(' p* ')' | '[' p* ']' | '{' p* '}' ;");
    let limits = TableLimits {
        lookahead: TableLimits::MAX_LOOKAHEAD,
        ..SMALL
    };
    let table = LlTable::new(&grammar, limits).unwrap();
    assert!(matches!(table.lookahead(), Lookahead::Above(4.., Some(_))));
}
