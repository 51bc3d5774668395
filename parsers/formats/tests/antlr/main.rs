//! The ANTLR reader, overlays and the writer.

mod faults;
mod operators;
mod overlays;
mod public;
mod writer;

use std::fs;
use std::sync::Arc;

use pleach_engines::{ParseError, Parser};
use pleach_formats::{Options, load, load_str, write};
use pleach_grammar::{Diagnostic, Grammar, GrammarError};

/// Loads the first of some files, each a name and a text.
fn try_files(files: &[(&str, &str)]) -> Result<Arc<Grammar>, GrammarError> {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    load(&folder.path().join(files[0].0), &Options::default()).map(Arc::new)
}

fn files(files: &[(&str, &str)]) -> Arc<Grammar> {
    try_files(files).unwrap_or_else(|error| panic!("{error}"))
}

fn antlr(text: &str) -> Arc<Grammar> {
    files(&[("G.g4", text)])
}

fn warnings(grammar: &Grammar) -> String {
    Diagnostic::render_all(grammar.warnings(), grammar.sources(), false)
}

fn accepts(grammar: &Arc<Grammar>, input: &str) -> bool {
    match Parser::new(grammar.clone()).parse(input.as_bytes()) {
        Ok(_) => true,
        Err(ParseError::Rejected(_)) => false,
        Err(limit) => panic!("{limit}"),
    }
}

/// The grammar once written and read again. Writing that must give the same text.
fn converted(grammar: &Grammar) -> Arc<Grammar> {
    let text = write(grammar.spec());
    let again = load_str(&text).unwrap_or_else(|error| panic!("{error}"));
    assert_eq!(write(again.spec()), text);
    Arc::new(again)
}

#[test]
fn the_rules_that_antlr_states_hold_before_and_after_converting() {
    let cases: Vec<&str> = include_str!("cases.txt").split("\n== ").skip(1).collect();
    assert!(!cases.is_empty());
    for case in cases {
        let (title, lines) = case.split_once('\n').unwrap();
        let (mut texts, mut inputs) = (Vec::<(String, String)>::new(), Vec::new());
        for line in lines.lines() {
            if let Some(input) = line.strip_prefix(['+', '-']) {
                inputs.push((
                    line.starts_with('+'),
                    serde_json::from_str::<String>(input).unwrap(),
                ));
                continue;
            }
            if let Some((_, rest)) = line.split_once("grammar ") {
                texts.push((format!("{}.g4", &rest[..1]), String::new()));
            }
            texts.last_mut().unwrap().1 += &format!("{line}\n");
        }

        texts.sort_by_key(|(name, _)| name != "G.g4");
        let texts: Vec<_> = texts
            .iter()
            .map(|(name, text)| (&**name, &**text))
            .collect();
        let grammar = files(&texts);
        for grammar in [converted(&grammar), grammar] {
            for (is_valid, input) in &inputs {
                assert_eq!(accepts(&grammar, input), *is_valid, "{title}: {input:?}");
            }
        }
    }
}

#[test]
fn the_start_rule_is_guessed() {
    for (rules, start) in [
        ("a : b b ; b : 'x' ;", "a"),
        (
            "atom : 'x' | '(' sum ')' ; sum : atom ('+' atom)* ; file : sum EOF ;",
            "file",
        ),
        (
            "one : a EOF ; all : (a | b)* EOF ; a : 'a' ; b : 'b' ;",
            "all",
        ),
        ("file : line* ; line : 'x' (';' | EOF) ;", "file"),
        ("probe : 'x' EOF ; unit : a b ; a : b ; b : 'b' ;", "unit"),
        ("block : '{' item* '}' ; item : block | 'x' ;", "block"),
    ] {
        let grammar = antlr(&format!("grammar G; {rules}"));
        assert_eq!(grammar[grammar.start()].name, start, "{rules}");
        assert!(grammar.spec().start_is_guess);
    }
}

#[test]
fn a_closing_eof_leaves_the_grammar_context_free() {
    assert!(antlr("grammar G; s : 'a' EOF | ('b' EOF | EOF) ;").is_context_free());
    assert!(!antlr("grammar G; s : a+ ; a : 'a' (';' | EOF) ;").is_context_free());
}

#[test]
fn eof_in_a_set_is_parsed_but_not_generated() {
    let grammar = antlr("grammar G; s : line+ ; line : 'a' (';' | EOF) ; WS : ' ' -> skip ;");
    assert!(accepts(&grammar, "a;a"));
    assert!(write(grammar.spec()).contains("(\";\" | $ @0)"));
}

#[test]
fn a_grammar_is_known_by_its_content_and_read_as_people_save_it() {
    let text = "\u{feff}/** Doc. */\r\n\r\ngrammar G;\r\ns : 'é' // note\r\n ;\r\n";
    assert!(accepts(&files(&[("grammar.txt", text)]), "é"));

    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let grammar = pleach_formats::load_bytes("G.g4", &utf16, &Options::default());
    assert!(accepts(&Arc::new(grammar.unwrap()), "é"));
}

#[test]
fn a_latin_1_letter_matters_only_in_a_terminal() {
    let read = |text: &[u8]| pleach_formats::load_bytes("G.g4", text, &Options::default());
    let grammar = read(b"// Andr\xe9\r\ngrammar G; s : '\xc3\xa9' /* \xa9 */ 'a' {\xfc} ;");
    assert!(accepts(&Arc::new(grammar.unwrap()), "éa"));

    let error = read(b"// Andr\xe9\r\ngrammar G; s : A ; A : [a\xe9] ;").unwrap_err();
    assert!(
        error
            .to_string()
            .contains("G.g4:2:26: this is not valid UTF-8"),
        "{error}"
    );
}

#[test]
fn grammars_may_import_each_other() {
    let grammar = files(&[
        ("G.g4", "grammar G; import A, G; s : a b ;"),
        ("A.g4", "grammar A; import B, G; a : 'a' ; s : 'hidden' ;"),
        ("B.g", "grammar B; import A; b : 'b' ; a : 'hidden' ;"),
    ]);
    assert!(accepts(&grammar, "ab") && !accepts(&grammar, "hiddenb"));
}

/// ANTLR's generated lexers obey these, though its interpreter takes them for actions.
#[test]
fn a_command_may_begin_with_a_capital() {
    let grammar = files(&[
        (
            "P.g4",
            "parser grammar P; options { tokenVocab = L; } s : A A ;",
        ),
        (
            "L.g4",
            "lexer grammar L; A : 'a' ; S : ' ' -> Channel(HIDDEN) ; T : '_' -> Skip ;
             OPEN : '<' -> More, PushMode(M) ; mode M; CLOSE : '>' -> Type(A), PopMode ;",
        ),
    ]);
    assert!(accepts(&grammar, "<> _a") && !accepts(&grammar, "a>"));
}

#[test]
fn tokens_that_nest_in_two_ways_do_not_explode() {
    let grammar = antlr(
        "grammar G; s : ANY ; ANY : HINT | NOTE ; HINT : '/*+' (ANY | .)*? '*/' ; NOTE : '/*' (ANY | .)*? '*/' ;",
    );
    assert!(accepts(&grammar, &("/*+ ".repeat(50) + &" */".repeat(50))));

    let hidden = grammar.tokens().find(|(_, token)| token.name == "NOTE");
    assert_eq!(
        pleach_grammar::Lexer::new(grammar.clone()).shortest_spelling(hidden.unwrap().0),
        None
    );
}

#[test]
fn a_predicate_does_not_hide_the_usual_token() {
    let grammar =
        antlr("grammar G; s : CLOSE ; INNER : {inside()}? '}' -> popMode ; CLOSE : '}' ;");
    assert!(accepts(&grammar, "}"));
    assert!(warnings(&grammar).contains("never run"));
}
