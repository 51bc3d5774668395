//! The examples of the papers.

use pleach_engines::tables::{LlTable, Lookahead, LrTable, Method, TableLimits, lookahead_sets};

use super::{METHODS, analyse, classes};
use crate::load;

const ASSIGNMENTS: &str = r#"S = L "=" R | R ; L = "*" R | "id" ; R = L ;"#;

#[test]
fn the_running_example_has_its_states_and_one_slr_conflict() {
    for text in [ASSIGNMENTS, &format!("{ASSIGNMENTS} skip SPACE = ' ' ;")] {
        let analysis = analyse(text);
        let summaries = METHODS.map(|method| analysis.summary(method).unwrap());
        assert_eq!(analysis.lr0_states(), Some(10));
        assert_eq!(summaries.map(|it| it.states), [10, 10, 14]);
        assert_eq!(summaries.map(|it| it.shift_reduce), [1, 0, 0]);
        assert_eq!(summaries.map(|it| it.reduce_reduce), [0, 0, 0]);
        assert_eq!(classes(&analysis), [false, true, true]);

        let conflict = &analysis.lr_conflicts(10).0[0].diagnostic;
        assert_eq!(
            conflict.message,
            r#"SLR(1) shift/reduce conflict in state 2, on "=""#
        );
    }
}

#[test]
fn the_running_example_has_the_papers_reducing_items() {
    let grammar = load(&format!("{ASSIGNMENTS} skip SPACE = ' ' ;"));
    let table = LrTable::new(&grammar, Method::Lr1, TableLimits::default()).unwrap();
    let mut reducing = Vec::new();
    for state in table.states() {
        for (item, lookahead) in state.items.iter().filter(|item| item.0.ends_with('•')) {
            let lookahead = lookahead.as_ref().unwrap().join(" ");
            reducing.push(format!("{}: {item} {lookahead}", state.number).replace('"', ""));
        }
    }
    let expected = [
        "1: S' = S • $",
        "2: R = L • $",
        "3: S = R • $",
        "5: L = id • = $",
        "7: L = * R • = $",
        "8: R = L • = $",
        "9: S = L = R • $",
        "10: R = L • $",
        "12: L = id • $",
        "13: L = * R • $",
    ];
    assert_eq!(reducing, expected);
}

/// Figure 1 of "Symbolic Parsing of LL(k) Grammars", less the rule `Z` that most of them share.
const FIGURE_1: [&str; 6] = [
    r#"S = A | "(" S ")" | "id" ; A = C "+" "id" | C "*" "id" ; C = S | "id" "(" S ")" ;"#,
    r#"S = A | "(" S ")" | "id" ; A = C Z ; C = S | "id" "(" S ")" ;"#,
    r#"S = A | "(" S ")" | "id" ; A = S Z | "id" "(" S ")" Z ;"#,
    r#"S = S Z | "id" "(" S ")" Z | "(" S ")" | "id" ;"#,
    r#"S = "id" "(" S ")" Z Y | "(" S ")" Y | "id" Y ; Y = Z Y | "" ;"#,
    r#"S = "id" X | "(" S ")" Y ; X = "(" S ")" Z Y | Y ; Y = Z Y | "" ;"#,
];

/// The caption's verdicts hold, but it slips twice. Substituting `A` gives (d), where it says (e). And
/// it meets left recursion only in (b), though (a) has it already, through `S`, `A` and `C`.
#[test]
fn figure_1_is_left_recursive_four_times_then_ll2_then_ll1() {
    let verdicts = FIGURE_1.map(|rules| {
        let analysis = analyse(&format!(
            r#"{rules} Z = "+" "id" | "*" "id" ; skip W = " " ;"#
        ));
        assert_eq!(classes(&analysis), [true; 3], "{rules}");
        analysis.ll().unwrap().lookahead().clone()
    });
    assert_eq!(verdicts[..4], [const { Lookahead::LeftRecursive }; 4]);
    assert_eq!(verdicts[4..], [Lookahead::Least(2), Lookahead::Least(1)]);
}

#[test]
fn figure_6_has_the_first_sets_that_the_paper_derives() {
    let text = r#"S = A B ; A = C "a" | D E ; B = "v" S | "" ; C = "c" S ; D = "" ; E = "" ;"#;
    assert_eq!(analyse(text).ll_k(), Some(1));
    let sets = lookahead_sets(&load(text), 1, TableLimits::default()).unwrap();
    let sets = sets.map(|it| {
        format!(
            "{} {} / {}",
            it.rule,
            it.first.join(" "),
            it.follow.join(" ")
        )
    });
    let expected = [
        r#"S "" "v" "c" / "a" $"#,
        r#"A "" "c" / "a" "v" $"#,
        r#"B "" "v" / "a" $"#,
        r#"C "c" / "a""#,
        r#"D "" / "a" "v" $"#,
        r#"E "" / "a" "v" $"#,
    ];
    let unordered = |line: &str| {
        let sets = line
            .split('/')
            .map(|set| set.split(' ').map(str::to_owned).collect());
        sets.collect::<Vec<std::collections::BTreeSet<_>>>()
    };
    assert_eq!(
        Vec::from_iter(sets.map(|it| unordered(&it))),
        expected.map(unordered)
    );
}

#[test]
fn aho_and_ullmans_grammar_is_ll2_though_not_strong_ll2() {
    let grammar = load(r#"S = "a" A "a" "a" | "b" A "b" "a" ; A = "b" | "" ;"#);
    let table = LlTable::new(&grammar, TableLimits::default()).unwrap();
    assert_eq!(*table.lookahead(), Lookahead::Least(2));
    let contexts: Vec<_> = table.rows().filter_map(|row| row.context).collect();
    assert_eq!(contexts, [[r#""a" "a""#], [r#""b" "a""#]]);
}
