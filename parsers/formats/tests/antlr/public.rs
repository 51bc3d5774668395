//! The grammars of grammars-v4 under `PLEACH_TESTDATA`.

use std::fs;
use std::path::PathBuf;
use std::sync::Arc;

use pleach_engines::Parser;
use pleach_formats::{Options, load};
use pleach_grammar::Grammar;

use pleach_inputs::{Generator, Lengths, Plan, Random};

use super::converted;

/// Each grammar of a folder, loaded with no help, with its samples.
fn grammars(folder: &str) -> Vec<(Arc<Grammar>, Vec<PathBuf>)> {
    let data = pleach_testdata::folder!();
    let folder = data.join("grammars").join(folder);
    let index = fs::read_to_string(folder.join("index.tsv")).unwrap();
    let rows = index.lines().filter(|row| !row.starts_with('#'));
    rows.map(|row| {
        let fields: Vec<&str> = row.split('\t').collect();
        let root = fields[2]
            .split(' ')
            .find(|file| !file.ends_with("Lexer.g4"));
        let folder = folder.join(fields[0]);
        let grammar = load(&folder.join(root.unwrap()), &Options::default());
        let samples = fs::read_dir(folder.join("examples")).unwrap();
        let samples = samples.map(|entry| entry.unwrap().path()).collect();
        (
            Arc::new(grammar.unwrap_or_else(|error| panic!("{error}"))),
            samples,
        )
    })
    .collect()
}

#[pleach_testdata::test]
fn samples_parse_before_and_after_converting() {
    for (grammar, samples) in ["antlr", "antlr-actions"].into_iter().flat_map(grammars) {
        assert!(!samples.is_empty());
        let mut parsers = [converted(&grammar), grammar].map(Parser::new);
        for sample in samples {
            let input = fs::read(&sample).unwrap();
            let [after, before] = parsers.each_mut().map(|parser| {
                parser
                    .parse(&input)
                    .unwrap_or_else(|error| panic!("{sample:?}: {error}"))
            });
            assert_eq!(after.nodes().len(), before.nodes().len(), "{sample:?}");
        }
    }
}

#[pleach_testdata::test]
fn grammars_with_code_warn() {
    for (grammar, _) in grammars("antlr-actions") {
        assert!(grammar.warnings()[0].message.contains("never run"));
    }
}

/// ANTLR itself judges such inputs in `benches/antlr/`.
#[pleach_testdata::test]
fn generated_inputs_parse() {
    for (grammar, _) in ["antlr", "antlr-actions"].into_iter().flat_map(grammars) {
        let mut generator = Generator::new(Plan::new(grammar.clone()).unwrap());
        let mut parser = Parser::new(grammar);
        for number in 0..50 {
            let lengths = Lengths { min: 0, max: 300 };
            let input = generator
                .generate(&mut Random::new(1, number), lengths)
                .unwrap();
            if let Err(error) = parser.parse(input) {
                panic!("{error}\nin {:?}", String::from_utf8_lossy(input));
            }
        }
    }
}
