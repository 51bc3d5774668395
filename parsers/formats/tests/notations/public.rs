//! The public grammars under `PLEACH_TESTDATA`, with their samples.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use pleach_formats::{Options, load, load_bytes, require_spellings, write};
use pleach_grammar::Grammar;

use crate::{accepts, converted};

const FOLDERS: [&str; 8] = [
    "abnf",
    "ebnf",
    "gbnf",
    "json",
    "lark",
    "pest",
    "tree-sitter",
    "yacc",
];

/// Each grammar's file and start rule.
fn grammars() -> Vec<(PathBuf, String)> {
    let data = pleach_testdata::folder!();
    let mut all = Vec::new();
    for folder in FOLDERS.map(|name| data.join("grammars").join(name)) {
        let index = fs::read_to_string(folder.join("index.tsv")).unwrap();
        for row in index.lines().filter(|row| !row.starts_with('#')) {
            let cells: Vec<&str> = row.split('\t').collect();
            let file = cells[2].split(' ').next().unwrap();
            all.push((folder.join(cells[0]).join(file), cells[1].to_owned()));
        }
    }
    all
}

fn open(path: &Path, start: Option<String>) -> Arc<Grammar> {
    let options = Options {
        start,
        ..Options::default()
    };
    Arc::new(load(path, &options).unwrap_or_else(|error| panic!("{error}")))
}

#[pleach_testdata::test]
fn each_loads_and_parses_its_samples_before_and_after_converting() {
    let mut rejected = Vec::new();
    for (path, start) in grammars() {
        let grammar = open(&path, Some(start));
        let again = converted(&grammar);
        assert_eq!(
            write(again.spec()),
            write(grammar.spec()),
            "{}",
            path.display()
        );
        if require_spellings(&grammar).is_err() {
            assert!(require_spellings(&again).is_err());
            continue;
        }

        let samples = fs::read_dir(path.with_file_name("examples"))
            .into_iter()
            .flatten();
        for sample in samples.map(|entry| entry.unwrap().path()) {
            let input = fs::read(&sample).unwrap();
            if !accepts(&grammar, &input) || !accepts(&again, &input) {
                rejected.push(sample);
            }
        }
    }
    assert!(rejected.is_empty(), "{rejected:#?}");
}

#[pleach_testdata::test]
fn the_start_rule_is_found_without_being_asked_for() {
    // Python's grammar has three start rules, and Lark is told which to use.
    let grammars = grammars()
        .into_iter()
        .filter(|(path, _)| !path.ends_with("python.lark"));
    for (path, start) in grammars {
        let [guessed, stated] = [None, Some(start)].map(|start| open(&path, start));
        assert_eq!(
            guessed[guessed.start()].name,
            stated[stated.start()].name,
            "{}",
            path.display()
        );
    }
}

#[pleach_testdata::test]
fn the_notation_is_known_from_the_content_alone() {
    for (path, _) in grammars() {
        let unnamed = path.with_extension("txt");
        let found = load_bytes(
            unnamed.to_str().unwrap(),
            &fs::read(&path).unwrap(),
            &Options::default(),
        );
        let found = found.unwrap_or_else(|error| panic!("{error}"));
        assert_eq!(write(found.spec()), write(open(&path, None).spec()));
    }
}

#[pleach_testdata::test]
fn the_overlay_that_is_offered_for_missing_spellings_loads() {
    for (path, _) in grammars() {
        let Err(error) = require_spellings(&open(&path, None)) else {
            continue;
        };
        let hint = error.diagnostics[0].hint.as_deref().unwrap();
        let overlay = &hint[hint.find("%import").unwrap()..];
        let name = path.with_extension("pleach");
        let spelt = load_bytes(
            name.to_str().unwrap(),
            overlay.as_bytes(),
            &Options::default(),
        );
        require_spellings(&spelt.unwrap_or_else(|error| panic!("{error}"))).unwrap();
    }
}
