//! `check --engine smt`, and `--derives`.

use serde_json::json;

use super::{public, with};
use crate::scratch::Scratch;

#[track_caller]
fn assert_engines_agree(scratch: &Scratch, grammar: &str) {
    let [tables, smt] = ["tables", "smt"].map(|engine| {
        let command = format!("check {grammar} --engine {engine} --max-k 3 --json");
        let report = &scratch.run(&command).expect(0).json()[0];
        ["classes", "ll_k", "states"].map(|field| report[field].clone())
    });
    assert_eq!(smt, tables, "{grammar}");
}

#[test]
fn the_verdicts_are_those_of_the_tables() {
    for grammar in [
        r#"S = "a" A B "b" ; A = "a" A "c" | "" ; B = "b" B | "c" ;"#,
        r#"s = "let" "x" | "lex" ;"#,
        r#"e = e "+" "n" | "n" ;"#,
        r#"s = "a"* "a"? ;"#,
        r#"s = "a"* "b" | "a"* "c" ;"#,
        r#"s = "a" $ | "a" "b" $ ;"#,
        r#"s = !"ab" "a" [a-z] | "b" ;"#,
        r#"s = "a" / "b" ;"#,
    ] {
        assert_engines_agree(&with(grammar), "g.pleach");
    }
    for grammar in ["json", "csv", "expr", "toml"] {
        assert_engines_agree(&Scratch::new(), grammar);
    }
}

#[pleach_testdata::test]
fn the_engines_agree_on_public_grammars() {
    let files = [
        "antlr/xml/XMLParser.g4",
        "abnf/uri/uri.abnf",
        "yacc/jq/parser.y",
    ];
    for file in files {
        assert_engines_agree(&Scratch::new(), &public(file));
    }
}

#[test]
fn a_conflict_has_a_witness() {
    let scratch =
        with("s = \"go\" t ;\nt = ID \"=\" ID\n | ID ;\ntoken ID = [a-z]+ ; skip S = \" \" ;");
    let report = &scratch
        .run("check g.pleach --engine smt --json")
        .expect(0)
        .json()[0];
    assert_eq!(report["ll_k"], 2);
    let conflict = &report["explained"][0];
    assert_eq!(conflict["message"], "LL(1) conflict in `t`, on ID");
    assert_eq!(conflict["example"], "go •a");
    assert_eq!(conflict["places"].as_array().unwrap().len(), 2);
}

#[test]
fn a_limit_leaves_the_class_open() {
    let ran = Scratch::new().run("check json --engine smt --max-clauses 5 --json");
    let report = &ran.expect(3).says("--max-clauses").json()[0];
    assert_eq!(report["classes"]["ll1"], json!(null));
}

#[test]
fn an_input_is_derived_or_not() {
    let scratch = with(r#"s = ("a" / "ab") "c" ;"#);
    for (grammar, input, offset) in [
        ("json", r#"{"a": [1, null]}"#, None),
        ("json", "[1,]", Some(3)),
        ("json", "[@]", Some(1)),
        ("json", "", Some(0)),
        ("g.pleach", "ac", None),
        ("g.pleach", "abc", Some(1)),
    ] {
        scratch.write("input", input);
        for engine in ["smt", "tables"] {
            let command = format!("check {grammar} --engine {engine} --derives input --json");
            let lines = scratch.run(&command).expect(offset.is_some().into()).json();
            let expected = json!({"path": "input", "derived": offset.is_none(), "offset": offset});
            assert_eq!(lines, [expected]);
        }
    }
}
