//! The built-in grammars, judged by their seeds, public suites and real parsers.

use std::fs;
use std::path::Path;

use pleach_grammar::Grammar;

fn load(name: &str) -> Grammar {
    let builtin = pleach_corpora::find(name).expect("a built-in grammar");
    pleach_formats::load_str(builtin.grammar).unwrap_or_else(|error| panic!("{name}: {error}"))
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
