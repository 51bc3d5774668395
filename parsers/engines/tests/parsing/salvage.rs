//! The forgiving parse.

use std::fs;
use std::path::Path;

use pleach_engines::{Limits, Parser};
use pleach_grammar::{Label, Node, Tree};
use rand::prelude::*;

use crate::load;
use crate::random::{Style, grammars};
use crate::trees::{assert_derives, sketch};

const LISTS: &str = r#"
    value = "[" (value ("," value)*)? "]" | NUMBER ;
    token NUMBER = [0-9]+ ;
    skip SPACE = " "+ ;
"#;

const QUERIES: &str = r#"
    script = (query ";")* $ ;
    query = "select" ID ("," ID)* "from" ID filter? ;
    filter = "where" ID "=" ID ;
    token ID = [a-z]+ ;
    skip SPACE = " "+ ;
"#;

#[track_caller]
fn check(text: &str, input: &str, right: &str, flaws: &[&str]) {
    let grammar = load(text);
    let tree = Parser::new(grammar.clone())
        .salvage(input.as_bytes())
        .unwrap();
    assert_derives(&grammar, &tree, input.as_bytes());
    assert_eq!(sketch(&grammar, &tree), right);
    let found = tree
        .flaws()
        .iter()
        .map(|flaw| &input[flaw.start as usize..flaw.end as usize]);
    assert_eq!(found.collect::<Vec<_>>(), flaws);
}

#[test]
fn the_items_around_a_bad_one_are_kept() {
    check(
        r#"s = item* ; item = [a-z] ";" ;"#,
        "a;@;b;",
        "s(item(a ;) item(<[a-z] @> ;) item(b ;))",
        &["@"],
    );
}

#[test]
fn a_stray_token_stays_in_a_gap() {
    check(LISTS, "[1, ] 2]", "value([ value(1) , value(2) ])", &["]"]);
    check(LISTS, "[1] ? ?", "value([ value(1) ])", &["? ?"]);
}

#[test]
fn what_is_missing_becomes_a_hole() {
    check(
        LISTS,
        "[1,,2]",
        "value([ value(1) , <value> , value(2) ])",
        &[""],
    );
    check(
        LISTS,
        "[[1,",
        r#"value([ value([ value(1) , <value> <"]">) <"]">)"#,
        &[""],
    );
    check(
        r#"s = "true" "!" ;"#,
        "tr",
        r#"s(<"true" tr> <"!">)"#,
        &["tr"],
    );
}

#[test]
fn an_unknown_keyword_costs_only_itself() {
    let right = r#"script(query(<"select" pick> a , b from t filter(where a = b)) ;)"#;
    check(QUERIES, "pick a, b from t where a = b;", right, &["pick"]);
    let right = r#"script(query(select a from t filter(<"where" when> a = b)) ;)"#;
    check(QUERIES, "select a from t when a = b;", right, &["when"]);
}

/// One keyword of each seed is replaced, and the tokens that still get their terminal are counted.
#[test]
fn real_sql_with_one_unknown_word_keeps_nearly_all_its_tokens() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../corpora/sql");
    let grammar = load(&fs::read_to_string(folder.join("grammar.pleach")).unwrap());
    let mut parser = Parser::new(grammar.clone());
    let terminals = |tree: &Tree| -> Vec<_> {
        let is_terminal = |node: &&Node| matches!(node.label(), Label::Terminal(_));
        tree.nodes()
            .iter()
            .filter(is_terminal)
            .map(Node::span)
            .collect()
    };

    let (mut kept, mut all) = (0, 0);
    for file in fs::read_dir(folder.join("seeds")).unwrap() {
        let seed = fs::read(file.unwrap().path()).unwrap();
        let tokens = terminals(&parser.parse(&seed).unwrap());
        let words = tokens
            .iter()
            .filter(|&span| seed[span.clone()].iter().all(u8::is_ascii_alphabetic));
        for word in words.step_by(5) {
            let mut input = seed.clone();
            input[word.clone()].fill(b'z');
            let tree = parser.salvage(&input).unwrap();
            assert_derives(&grammar, &tree, &input);
            if !tree.flaws().is_empty() {
                (kept, all) = (kept + terminals(&tree).len(), all + tokens.len());
            }
        }
    }
    println!("{kept} of {all} tokens were kept");
    assert!(all > 1_000 && kept * 100 >= all * 90);
}

#[test]
fn an_input_with_nothing_good_is_one_piece() {
    check(LISTS, " ?? ", "<value  ??>", &[" ?? "]);
    check(LISTS, "", "<value>", &[""]);
}

#[test]
fn what_only_a_condition_rules_out_is_still_flawed() {
    let grammar = load(r#"s = [a-z]+ - "if" ;"#);
    assert!(
        !Parser::new(grammar)
            .salvage(b"if")
            .unwrap()
            .flaws()
            .is_empty()
    );
}

#[test]
fn every_input_gets_a_tree() {
    let mut random = StdRng::seed_from_u64(1);
    let styles = [Style::Plain, Style::Lists, Style::Conditions, Style::Peg];
    for (text, grammar) in styles
        .into_iter()
        .flat_map(|style| grammars(2, style).take(200))
    {
        let mut parser = Parser::new(grammar.clone());
        for len in 0..24 {
            let input: Vec<u8> = (0..len)
                .map(|_| *b"aaabbb?\xff".choose(&mut random).unwrap())
                .collect();
            let tree = parser.salvage(&input).unwrap();
            assert_derives(&grammar, &tree, &input);
            match parser.parse(&input) {
                Ok(parsed) => assert_eq!(tree, parsed, "{input:?} in\n{text}"),
                Err(_) => assert!(!tree.flaws().is_empty(), "{input:?} in\n{text}"),
            }
        }
    }
}

#[test]
fn noise_and_deep_nesting_take_few_steps_for_each_byte() {
    const LEN: usize = 50_000;
    let mut random = StdRng::seed_from_u64(3);
    let noise: Vec<u8> = (0..LEN).map(|_| random.random()).collect();
    let tokens: Vec<u8> = (0..LEN)
        .map(|_| *b"[[[],1 ?".choose(&mut random).unwrap())
        .collect();
    let grammar = load(LISTS);
    let mut parser = Parser::new(grammar.clone());
    parser.set_limits(Limits {
        steps: Some(200 * LEN as u64),
        ..Limits::default()
    });
    for input in [noise, tokens, vec![b'['; LEN]] {
        assert_eq!(parser.salvage(&input).unwrap().bytes(), input);
    }
}
