//! The composer of programs, judged by the grammar's parser.

use std::sync::Arc;

use pleach_engines::Parser;
use pleach_formats::{Options, load, load_str};
use pleach_grammar::Grammar;
use pleach_inputs::programs::{Composer, Merit, Parts};
use pleach_inputs::{Plan, Random};

fn composer(grammar: &Arc<Grammar>) -> Option<Composer> {
    let mut composer = Composer::new(Plan::new(grammar.clone()).unwrap(), Parts::default())?;
    composer.words_mut().list(b"alpha");
    composer.words_mut().list(b"beta");
    Some(composer)
}

fn with_names(rules: &str) -> Arc<Grammar> {
    let text = format!("{rules} token ID = [a-z]+ ; skip SPACE = \" \" ;");
    Arc::new(load_str(&text).unwrap())
}

#[test]
fn statements_are_found_however_their_list_is_written() {
    let lists = [
        ("s = t* ;", "go a go a"),
        (r#"s = t (";" t)* ;"#, "go a;go a"),
        (r#"s = (t ";")* t? ;"#, "go a;go a"),
        (r#"s = "{" (t ";")+ "}" ;"#, "{go a;go a;}"),
        (r#"s = s "," t | t ;"#, "go a,go a"),
        (r#"s = t ";" s | "" ;"#, "go a;go a;"),
        (r#"s = "unit" ID ("use" ID)* t* ;"#, "unit z go a go a"),
    ];
    for (list, text) in lists {
        let rules = format!(r#"{list} t = "go" v | "stop" v v ; v = ID | "(" v ")" ;"#);
        let mut composer = composer(&with_names(&rules)).unwrap();
        let sample = composer.sample(&mut Random::new(1, 0), 0).unwrap().program;
        let written = composer.write([&sample, &sample], None);
        assert_eq!(String::from_utf8_lossy(written), text, "{list}");
    }
}

#[test]
fn a_grammar_with_no_names_or_no_list_has_no_composer() {
    let numbers = load_str("s = t* ; t = N \";\" ; token N = [0-9]+ ;").unwrap();
    assert!(composer(&Arc::new(numbers)).is_none());
    assert!(composer(&with_names(r#"s = ID "=" ID ;"#)).is_none());
}

#[pleach_testdata::test]
fn drafts_of_public_grammars_parse() {
    let folder = pleach_testdata::folder!().join("grammars");
    let files = [
        "antlr-actions/javascript/JavaScriptParser.g4",
        "antlr-actions/python3/Python3Parser.g4",
        "antlr/sqlite/SQLiteParser.g4",
        "tree-sitter/go/grammar.json",
    ];
    for file in files {
        let grammar = Arc::new(load(&folder.join(file), &Options::default()).unwrap());
        let (mut composer, mut parser) = (composer(&grammar).unwrap(), Parser::new(grammar));
        let (mut random, mut invalid) = (Random::new(1, 0), Vec::new());
        let merit = Merit {
            is_accepted: true,
            edges: 1,
            cost: 1.0,
        };
        for index in 0..1000 {
            let sample = composer.sample(&mut random, index);
            let draft = sample
                .or_else(|| (0..100).find_map(|_| composer.draft(&mut random)))
                .unwrap();
            let text = composer.write([&draft.program], None).to_vec();
            let is_valid = parser.parse(&text).is_ok();
            composer.note_verdict(&draft, is_valid);
            match is_valid {
                true => composer.keep(&draft, draft.program.clone(), merit),
                false => invalid.push(String::from_utf8_lossy(&text).into_owned()),
            }
        }
        assert!(
            invalid.len() < 100,
            "{file}: {} of {invalid:?}",
            invalid.len()
        );
    }
}
