//! One suite of cases, kept as data in `cases/`, for every engine that takes each grammar.
//!
//! A case is a line `== title`, a grammar, and some lines that begin with `>`:
//!
//! | line | means |
//! |---|---|
//! | ``> `input` ok`` | accepted; `\xNN` in an input is a byte |
//! | ``> `input` tree s(a b)`` | accepted, with this [sketch] |
//! | ``> `input` error 2`` | rejected at this offset |
//! | ``> `input` count 5`` | accepted, with this many trees |
//! | ``> `input` listed 2`` | accepted, with this many trees that go round no cycle |
//! | ``> `input` prefix 3`` | its longest prefix that parses has this length |
//! | `> takes Peg Earley`, `> refuses Peg` | these engines take the grammar, or do not |
//! | `> fault words` | loading the grammar gives an error or warning with these words |

use pleach_engines::{ParseError, Parser};

use crate::trees::{assert_derives, sketch};
use crate::{load, parsers};

#[test]
fn faults_that_users_of_other_tools_met() {
    run(include_str!("cases/reported.txt"));
}

#[test]
fn the_examples_of_the_fuzzing_book() {
    run(include_str!("cases/fuzzing-book.txt"));
}

#[test]
fn context_free_grammars() {
    run(include_str!("cases/context-free.txt"));
}

#[test]
fn parsing_expression_grammars() {
    run(include_str!("cases/peg.txt"));
}

fn run(suite: &str) {
    for case in suite.split("== ").skip(1) {
        let (title, rest) = case.split_once('\n').unwrap();
        let (text, checks) = rest.split_once("\n> ").expect(title);
        for check in checks.trim_end().split("\n> ") {
            println!("{title}: {check}");
            run_check(text, check);
        }
    }
}

fn run_check(text: &str, check: &str) {
    if let Some(words) = check.strip_prefix("fault ") {
        let said = match pleach_formats::load_str(text) {
            Ok(grammar) => grammar
                .warnings()
                .iter()
                .map(|warning| warning.message.clone())
                .collect(),
            Err(error) => error.to_string(),
        };
        return assert!(said.contains(words), "{said}");
    }

    let mut parsers = parsers(&load(text));
    let Some(check) = check.strip_prefix('`') else {
        let (verb, names) = check.split_once(' ').unwrap();
        for name in names.split(' ') {
            assert!(
                crate::ENGINES
                    .iter()
                    .any(|engine| format!("{engine:?}") == name),
                "no engine {name}"
            );
            let takes = parsers
                .iter()
                .any(|(engine, _)| format!("{engine:?}") == name);
            assert_eq!(if takes { "takes" } else { "refuses" }, verb, "{name}");
        }
        return;
    };

    let (input, claim) = check.split_once("` ").unwrap();
    let input = unescape(input);
    let first = parsers[0].1.parse(&input).ok();
    for (engine, parser) in &mut parsers {
        let tree = parser.parse(&input).ok();
        tree.iter()
            .for_each(|tree| assert_derives(parser.grammar(), tree, &input));
        assert!(tree == first, "{engine:?} has a tree of its own");
        assert_eq!(
            observe(parser, &input, claim.split(' ').next().unwrap()),
            claim,
            "{engine:?}"
        );
    }
}

/// What a parser finds, in the words of a claim on some `topic`.
fn observe(parser: &mut Parser, input: &[u8], topic: &str) -> String {
    let grammar = parser.grammar().clone();
    let found = match topic {
        "tree" => parser
            .parse(input)
            .map(|tree| format!("tree {}", sketch(&grammar, &tree))),
        "count" => parser
            .forest(input)
            .map(|forest| format!("count {}", forest.count().unwrap())),
        "listed" => parser
            .trees(input, 100)
            .map(|trees| format!("listed {}", trees.len())),
        "prefix" => parser
            .parse_prefix(input)
            .map(|tree| format!("prefix {}", tree.bytes().len())),
        _ => parser.parse(input).map(|_| "ok".to_owned()),
    };
    found.unwrap_or_else(|error| match error {
        ParseError::Rejected(rejection) => format!("error {}", rejection.offset),
        limit => limit.to_string(),
    })
}

fn unescape(input: &str) -> Vec<u8> {
    let mut pieces = input.split("\\x");
    let mut bytes = pieces.next().unwrap().as_bytes().to_vec();
    for piece in pieces {
        bytes.push(u8::from_str_radix(&piece[..2], 16).unwrap());
        bytes.extend(piece[2..].bytes());
    }
    bytes
}
