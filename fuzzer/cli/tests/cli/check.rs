//! `check`, the table engines of `parse`, and pictures.

use std::fs;

use serde_json::json;

use crate::scratch::{Ran, Scratch};

const ASSIGNMENTS: &str = "S = L \"=\" R | R ;\nL = \"*\" R | \"id\" ;\nR = L ;\n";
const SUMS: &str = "e = e \"+\" e | \"n\" ;\n";

fn with(grammar: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("g.pleach", grammar);
    scratch
}

/// Asserts that standard output has a line for each of some texts, however its words are spaced.
#[track_caller]
fn prints(ran: &Ran, lines: &[&str]) {
    let squeezed = |line: &str| line.split_whitespace().collect::<Vec<_>>().join(" ");
    for expected in lines {
        let found = ran.stdout.lines().any(|it| squeezed(it).contains(expected));
        assert!(found, "expected {expected:?} in:\n{}", ran.stdout);
    }
}

#[test]
fn the_report_has_classes_counts_and_the_conflict() {
    let scratch = with(ASSIGNMENTS);
    let report = &scratch
        .run("check g.pleach --engine tables --json")
        .expect(0)
        .json()[0];
    assert_eq!(
        report["classes"],
        json!({"ll1": false, "slr": false, "lalr": true, "lr1": true})
    );
    assert_eq!(report["states"], json!({"lr0": 10, "lalr": 10, "lr1": 14}));
    assert_eq!(report["conflicts"]["slr"]["shift_reduce"], 1);
    assert_eq!(report["explained"][0]["example"], "id•=");
    assert_eq!(
        (&report["ll_k"], &report["warnings"]),
        (&json!(null), &json!([]))
    );

    let expected = [
        "SLR(1) shift/reduce conflict in state 2, on \"=\"",
        "reduce: R = L •",
        "shift: S = L • \"=\" R",
        "LR(1) yes 14 states",
        "It is unambiguous.",
    ];
    prints(&scratch.run("check g.pleach").expect(0), &expected);
}

#[test]
fn an_ambiguous_input_comes_with_both_trees() {
    let scratch = with(SUMS);
    let ambiguity = &scratch.run("check g.pleach --json").expect(0).json()[0]["ambiguity"];
    assert_eq!(ambiguity["text"], "n+n+n");
    let first_end = |tree: usize| &ambiguity["trees"][tree]["children"][0]["end"];
    assert_eq!([first_end(0), first_end(1)], [3, 1]);

    let alike = with("s = \"a\"* \"a\"? ;").run("check g.pleach").expect(0);
    prints(
        &alike,
        &["ambiguous: \"a\"", "# tree 2", "the trees look alike"],
    );
}

#[test]
fn precedence_settles_conflicts_and_says_so() {
    let scratch = with(&format!("%left \"+\" ;\n{SUMS}"));
    let ran = scratch.run("check g.pleach").expect(0);
    prints(
        &ran,
        &["LALR(1) yes 5 states; 1 conflict settled by precedence"],
    );
}

#[test]
fn the_least_k_is_sought_up_to_a_bound() {
    let scratch = with(r#"s = "x" "x" "a" | "x" "x" "b" ;"#);
    let k = |options: &str| {
        let ran = scratch.run(&format!("check g.pleach --json {options}"));
        ran.expect(0).json()[0]["ll_k"].clone()
    };
    assert_eq!([k(""), k("--max-k 2")], [json!(3), json!(null)]);
    scratch.run("check g.pleach --max-k 0").expect(2);
}

#[test]
fn faults_are_warnings_with_their_lines() {
    let grammar = "s = K | I | N | b ;\nb = \"<\" b \">\" ;\ntoken I = [a-z]+ ;\ntoken K = \"k\" ;\ntoken N ;";
    let ran = with(grammar)
        .run("check g.pleach --json")
        .expect(0)
        .says("g.pleach:2:1");
    let warnings = ran.json()[0]["warnings"].to_string();
    for expected in [
        "g.pleach:2:1: `b` can never finish",
        "g.pleach:4:7: the token `K` can never be matched",
        "no spelling: `N`",
    ] {
        assert!(warnings.contains(expected), "{warnings}");
    }
    with("s = \"<\" s \">\" ;")
        .run("check g.pleach")
        .expect(2)
        .says("can never finish");
}

#[test]
fn a_peg_is_in_no_class() {
    let ran = with(r#"s = "a" / "ab" ;"#)
        .run("check g.pleach --json")
        .expect(0);
    let report = &ran.json()[0];
    assert_eq!(report["classes"]["lr1"], false);
    assert!(report["obstacle"].as_str().unwrap().contains("PEG"));
}

#[test]
fn sets_and_tables_are_printed() {
    let scratch = with(r#"S = "a" A "a" "a" | "b" A "b" "a" ; A = "b" | "" ;"#);
    let sets = scratch.run("check g.pleach --sets -k 2").expect(0);
    prints(&sets, &["A (nullable)", r#"FOLLOW "a" "a", "b" "a""#]);
    let table = scratch.run("check g.pleach --table ll").expect(0);
    prints(&table, &[r#"A, before "b" "a""#, r#"A = "b" on "b" "b""#]);

    let table = with(ASSIGNMENTS)
        .run("check g.pleach --table slr")
        .expect(0);
    prints(
        &table,
        &[
            r#"R = L • {"=" $}"#,
            "conflict: shift 6, or reduce R = L",
            "$ accept",
        ],
    );
}

#[test]
fn a_trace_ends_in_acceptance_an_error_or_a_conflict() {
    let scratch = with(r#"s = "(" s ")" | "x" ;"#);
    scratch.write("good", "(x)");
    scratch.write("bad", "(x");
    let actions = |class: &str| {
        let ran = scratch.run(&format!(
            "check g.pleach --trace good --with {class} --json"
        ));
        let steps = ran.expect(0).json();
        let words = steps
            .iter()
            .map(|step| step["action"].as_str().unwrap().split(' ').next().unwrap());
        words.collect::<Vec<_>>().join(" ")
    };
    assert_eq!(actions("lr1"), "shift shift reduce shift reduce accept");
    assert_eq!(actions("ll"), "predict match predict match match accept");
    let ran = scratch
        .run("check g.pleach --trace bad")
        .expect(1)
        .says("bad:1:3: expected \")\"");
    prints(&ran, &["0 \"(\" 2 s 4 $ error"]);

    let scratch = with(SUMS);
    scratch.write("sum", "n+n+n");
    scratch
        .run("check g.pleach --trace sum")
        .expect(2)
        .says("conflict");
    scratch
        .run("check g.pleach --trace sum --with ll")
        .expect(2)
        .says("left-recursive");
}

#[test]
fn an_engine_that_cannot_take_the_grammar_explains_the_conflict() {
    let scratch = with(ASSIGNMENTS);
    scratch.write("input", "*id=id");
    let parse = |engine: &str| scratch.run(&format!("parse g.pleach input --engine {engine}"));
    parse("slr")
        .expect(2)
        .says("shift/reduce conflict")
        .says("id•=");
    parse("ll").expect(2).says("LL(8) conflict in `S`");
    let tree = parse("earley").expect(0).stdout;
    assert_eq!([parse("lalr").stdout, parse("lr1").stdout], [&tree[..]; 2]);
}

#[test]
fn a_state_explosion_ends_at_the_limit() {
    let rule = |own: u8| {
        let others = (b'a'..=b'z').filter(|&other| other != own);
        let others: String = others
            .map(|it| format!("'{}' r{own} | ", it as char))
            .collect();
        format!(
            "r{own} = {others} '{}' ;\n",
            own.to_ascii_uppercase() as char
        )
    };
    let all: Vec<_> = (b'a'..=b'z').map(|own| format!("r{own}")).collect();
    let rules: String = (b'a'..=b'z').map(rule).collect();
    let scratch = with(&format!("s = {} ;\n{rules}", all.join(" | ")));
    scratch.write("input", "aB");

    let ran = scratch
        .run("check g.pleach --max-states 3000 --json")
        .expect(3);
    assert_eq!(
        ran.says("3000 states; --max-states").json()[0]["classes"]["lalr"],
        json!(null)
    );
    scratch
        .run("parse g.pleach input --engine lr1 --max-states 3000")
        .expect(3);
    scratch.run("parse g.pleach input").expect(0);
}

#[test]
fn pictures_are_whole_documents() {
    let scratch = with(SUMS);
    scratch.write("one", "n+n+n");
    scratch.write("two", "n");
    let cases = [
        ("check g.pleach --railroad", "<svg", "</svg>"),
        ("check g.pleach --automaton lr0", "digraph automaton", "}"),
        ("parse g.pleach one --format svg", "<svg", "</svg>"),
        ("parse g.pleach one --format svg --all", "<svg", "</svg>"),
        (
            "parse g.pleach one --format dot --all",
            "digraph forest",
            "}",
        ),
        ("parse g.pleach one two --format dot", "digraph tree", "}"),
    ];
    for (command, first, last) in cases {
        let picture = scratch.run(command).expect(0).stdout;
        assert!(
            picture.starts_with(first) && picture.trim_end().ends_with(last),
            "{picture}"
        );
    }
    scratch
        .run("parse g.pleach one two --format svg")
        .expect(2)
        .says("one input");

    scratch.write("g.pleach", "s = 'n'* ;");
    scratch.write("long", "n".repeat(200_000));
    let ran = scratch.run("parse g.pleach long --format svg").expect(3);
    assert_eq!(ran.says("limit of 200000").stdout, "");
}

#[pleach_testdata::test]
fn real_yacc_grammars_have_bisons_counts() {
    let data = pleach_testdata::folder!();
    let folder = data.join("grammars/yacc");
    let index = fs::read_to_string(folder.join("index.tsv")).unwrap();
    for row in index.lines().filter(|row| !row.starts_with('#')) {
        let cells: Vec<_> = row.split('\t').collect();
        let scratch = Scratch::new();
        let mut command = scratch.command("check --json --max-states 20000 --max-conflicts 0");
        let ran = Ran::from(command.arg(folder.join(cells[0]).join(cells[2])));
        let report = &ran.expect(0).json()[0];

        let conflicts = &report["conflicts"]["lalr"];
        let states = format!(" {} states", report["states"]["lalr"].as_u64().unwrap() + 1);
        let conflicts = format!(
            " {} shift/reduce, {} reduce/reduce",
            conflicts["shift_reduce"], conflicts["reduce_reduce"]
        );
        assert!(
            row.contains(&states) && row.contains(&conflicts),
            "{states},{conflicts}: {row}"
        );
    }
}
