//! Overlays, on a small ANTLR grammar and on our own.

use std::sync::Arc;

use pleach_grammar::Grammar;

use super::{accepts, converted, files, try_files, warnings};

const BASE: &str = "grammar Base; options { caseInsensitive = true; } tokens { INDENT, DEDENT }
    file : statement* EOF ;
    statement : 'not'? (show | drop) ';' | INDENT statement DEDENT ;
    show : SHOW sum ; drop : DROP ID ;
    sum : sum '*' sum | sum '+' sum | ID ;
    SHOW : 'show' ; DROP : D R O P ; ID : [a-z]+ ; WS : ' ' -> skip ;
    fragment D : [d] ; fragment R : 'r' ; fragment O : 'o' ; fragment P : 'p' ;";

fn overlay(statements: &str) -> Result<Arc<Grammar>, String> {
    let text = format!("%import \"upstream/Base.g4\" ;\n{statements}");
    try_files(&[("mine.pleach", &text), ("upstream/Base.g4", BASE)])
        .map_err(|error| error.to_string())
}

#[track_caller]
fn assert_language(statements: &str, valid: &[&str], invalid: &[&str]) {
    let grammar = overlay(statements).unwrap_or_else(|error| panic!("{error}"));
    for grammar in [converted(&grammar), grammar] {
        valid
            .iter()
            .for_each(|input| assert!(accepts(&grammar, input), "{input}"));
        invalid
            .iter()
            .for_each(|input| assert!(!accepts(&grammar, input), "{input}"));
    }
}

#[test]
fn a_definition_replaces_the_imported_one() {
    assert_language("", &["show a + b; drop c;"], &["show;"]);
    assert_language("show = SHOW ;", &["show;"], &["show a;"]);
    assert_language(
        "ID = [a-z]{4} ;",
        &["show abcd;"],
        &["show a;", "show show;"],
    );
    assert_language("WS = \"_\" ;", &["show_a;"], &["show a;"]);
    assert_language(
        "token WS = \" \" ; show = SHOW WS ID ;",
        &["show a;"],
        &["show a ;"],
    );
}

#[test]
fn extend_adds_alternatives() {
    assert_language(
        "extend sum = N ; token N = [0-9]+ ;",
        &["show 1 * a + 2;"],
        &["drop 1;"],
    );
    assert_language(
        "extend ID = \"$\" [0-9] ;",
        &["drop $1;", "drop a;"],
        &["drop $;"],
    );
}

#[test]
fn a_literal_means_the_imported_token_that_it_spells() {
    let statements = "extend statement = \"SHOW\" \"drop\" ;";
    assert_language(statements, &["show DROP", "SHOW a; drop b;"], &["show"]);
}

#[test]
fn a_new_keyword_wins_ties_and_another_new_token_loses_them() {
    let statements =
        "extend statement = ANY | QUIT \"!\" ; token ANY = [a-z?]+ ; token QUIT = \"quit\" ;";
    assert_language(
        statements,
        &["quit!", "a?", "show a;"],
        &["a", "drop quit;"],
    );
}

#[test]
fn missing_tokens_are_spelt_and_the_warning_follows() {
    let both = "token INDENT = \"{\" ; token DEDENT = \"}\" ;";
    assert_language(both, &["{drop a;}"], &["{drop a;"]);
    assert_eq!(warnings(&overlay(both).unwrap()), "");
    assert!(overlay("").unwrap().has_indentation());
    assert!(warnings(&overlay("INDENT = \"{\" ;").unwrap()).contains("no spelling: `DEDENT`"));
}

#[test]
fn weight_finds_alternatives_by_what_they_hold() {
    let grammar =
        overlay("weight statement = show @9 | INDENT statement @0 ; weight sum = \"+\" @0.5 ;");
    let text = pleach_formats::write(grammar.unwrap().spec());
    assert!(
        text.contains("(show @9 | drop) \";\" | INDENT statement DEDENT @0 ;"),
        "{text}"
    );
    assert!(
        text.contains("sum \"*\" sum | sum \"+\" sum @0.5 | ID ;"),
        "{text}"
    );
}

#[test]
fn the_start_is_the_import_s_unless_the_overlay_has_its_own() {
    assert_language("%start drop ;", &["drop a"], &["drop a;"]);
    assert_language("pair = sum \",\" sum ;", &["a, b"], &["drop a;"]);
    assert_language(
        "name = ID ID ; drop = DROP name ;",
        &["drop a b;"],
        &["a b"],
    );
}

#[test]
fn imports_nest_share_files_and_pass_on_bytes() {
    let grammar = files(&[
        (
            "top.pleach",
            "%import 'a.pleach' ; %import 'b.txt' as pleach ; s = a b \"\\xff\" ;",
        ),
        ("a.pleach", "%import 'c.pleach' ; a = c ;"),
        ("b.txt", "%import 'c.pleach' ; b = c c ;"),
        ("c.pleach", "%bytes ; c = [\\x80] ;"),
    ]);
    let mut parser = pleach_engines::Parser::new(grammar);
    assert!(parser.parse(b"\x80\x80\x80\xff").is_ok());
}

#[test]
fn faults_are_named() {
    for (statements, said) in [
        ("extend statment = ID ;", "did you mean `statement`?"),
        (
            "weight sum = drop @2 ;",
            "no alternative in `sum` holds this",
        ),
        ("weight sum = ID ;", "no weight"),
        ("show = ID ; show = SHOW ;", "defined twice"),
        ("%import \"mine.pleach\" ;", "cycle"),
        ("%import \"gone.g4\" ;", "there is no file"),
        ("%import \"upstream\" ;", "there is no file"),
        ("%import \"x\" as cobol ;", "no notation `cobol`"),
        ("%bytes ;", "cannot be joined"),
    ] {
        let error = overlay(statements).expect_err(statements);
        assert!(
            error.contains(said) && error.contains("mine.pleach:"),
            "{error}"
        );
    }
}
