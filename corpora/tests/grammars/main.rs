//! The built-in grammars, judged by their seeds, public suites and real parsers.

mod archives;
mod documents;
mod generated;
mod languages;
mod suites;

use std::fs;
use std::path::Path;
use std::sync::Arc;

use pleach_engines::{ParseError, Parser};
use pleach_grammar::Grammar;

fn load(name: &str) -> Arc<Grammar> {
    let builtin = pleach_corpora::find(name).expect("a built-in grammar");
    let grammar = pleach_formats::load_str(builtin.grammar);
    Arc::new(grammar.unwrap_or_else(|error| panic!("{name}: {error}")))
}

fn assert_accepts(parser: &mut Parser, input: &[u8]) {
    if let Err(error) = parser.parse(input) {
        panic!("{error}\nin {:?}", String::from_utf8_lossy(input));
    }
}

fn assert_rejects(parser: &mut Parser, input: &[u8]) {
    let rejected = matches!(parser.parse(input), Err(ParseError::Rejected(_)));
    assert!(
        rejected,
        "not rejected: {:?}",
        String::from_utf8_lossy(input)
    );
}

#[test]
fn every_grammar_loads_without_a_warning() {
    for builtin in pleach_corpora::all() {
        let grammar = load(builtin.name);
        let warnings = grammar.warnings();
        assert!(warnings.is_empty(), "{}: {warnings:?}", builtin.name);
    }
}

#[test]
fn every_grammar_accepts_its_seeds() {
    for builtin in pleach_corpora::all() {
        let mut parser = Parser::new(load(builtin.name));
        for seed in builtin.seeds {
            assert_accepts(&mut parser, seed);
        }
    }
}

#[test]
fn every_grammar_and_seed_on_disk_is_embedded() {
    for entry in fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR"))).unwrap() {
        let folder = entry.unwrap().path();
        if !folder.join("grammar.pleach").exists() {
            continue;
        }
        let name = folder.file_name().unwrap().to_str().unwrap();
        let builtin = pleach_corpora::find(name).unwrap_or_else(|| panic!("{name} is not listed"));

        for seed in fs::read_dir(folder.join("seeds")).unwrap() {
            let seed = seed.unwrap().path();
            let bytes = fs::read(&seed).unwrap();
            assert!(
                builtin.seeds.contains(&&bytes[..]),
                "{seed:?} is not listed"
            );
        }
    }
}
