//! `pleach gen` on the grammars of programming languages, and with `%generate`.

use std::collections::BTreeSet;

use crate::scratch::Scratch;

const LANGUAGE: &str = r#"program = statement* ;
statement = "let" ID "=" sum ";" | "while" sum block | "if" sum block ("else" block)? | sum ";" ;
block = "{" statement* "}" ;
sum = sum ("+" | "*") atom | atom ;
atom = ID | NUMBER | TEXT | ID "(" (sum ("," sum)*)? ")" | "(" sum ")" ;
token ID = [\p{L}_] [\p{L}0-9_]* ;
token NUMBER = [0-9]+ ;
token TEXT = '"' [^"]* '"' ;
skip SPACE = [ \t\n]+ ;
skip COMMENT = "/*" .*? "*/" ;
"#;

/// What `gen` makes, once `parse` has accepted all of it.
fn texts(scratch: &Scratch, grammar: &str, options: &str) -> Vec<String> {
    _ = std::fs::remove_dir_all(scratch.path().join("made"));
    let ran = scratch.run(&format!("gen {grammar} --seed 1 -o made --json {options}"));
    let texts = ran.expect(0).json().into_iter();
    scratch.run(&format!("parse {grammar} made")).expect(0);
    texts
        .map(|it| it["text"].as_str().unwrap().to_owned())
        .collect()
}

/// The distinct runs of letters in some texts.
fn words(texts: &[String]) -> BTreeSet<&str> {
    let all = texts
        .iter()
        .flat_map(|text| text.split(|it: char| !it.is_alphabetic()));
    all.filter(|word| !word.is_empty()).collect()
}

fn with_grammar(text: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("g.pleach", text);
    scratch
}

#[test]
fn a_language_gets_few_names_and_indented_lines() {
    let scratch = with_grammar(LANGUAGE);
    let made = texts(&scratch, "g.pleach", "-n 100 --min-len 100 --max-len 400");
    assert!(made.iter().all(|text| (100..=400).contains(&text.len())));
    assert!(
        made.iter()
            .all(|text| !text.contains("/*") && text.contains('\n'))
    );
    assert!(made.iter().filter(|text| text.contains("{\n    ")).count() > 50);

    let wild = texts(
        &scratch,
        "g.pleach",
        "-n 100 --min-len 100 --max-len 400 --wild",
    );
    let (few, many) = (words(&made), words(&wild));
    assert!(
        ["let", "while", "if", "else"]
            .iter()
            .all(|it| few.contains(it))
    );
    assert!(5 * few.len() < many.len(), "{few:?}");

    let lines = scratch.run("gen g.pleach --seed 1 -n 50").expect(0).stdout;
    assert_eq!(lines.lines().count(), 50);
    assert_eq!(
        lines,
        scratch
            .run("gen g.pleach --seed 1 -n 50 -j 3")
            .expect(0)
            .stdout
    );
}

/// The statement before `then` is not one of the list, though it looks like the first of it.
#[test]
fn programs_are_valid_where_their_statements_are_not_one_plain_list() {
    let start = r#"program = statement "then" statement* ;"#;
    let scratch = with_grammar(&LANGUAGE.replace("program = statement* ;", start));
    assert_eq!(texts(&scratch, "g.pleach", "-n 50").len(), 50);
}

#[test]
fn weights_and_formats_of_data_are_generated_as_they_are_written() {
    let weighted = LANGUAGE.replace(r#"sum ";" ;"#, r#"sum ";" @9 ;"#);
    let data =
        r#"file = pair* ; pair = ID "=" (ID | "true") ";" ; token ID = [a-z]+ ; skip S = " " ;"#;
    for grammar in [&weighted, data] {
        let scratch = with_grammar(grammar);
        assert_eq!(
            texts(&scratch, "g.pleach", "-n 20"),
            texts(&scratch, "g.pleach", "-n 20 --wild")
        );
    }
}

#[pleach_testdata::test]
fn public_grammars_give_programs_of_a_few_plain_names() {
    let folder = pleach_testdata::folder!().join("grammars");
    let files = [
        "antlr-actions/golang/GoParser.g4",
        "antlr-actions/javascript/JavaScriptParser.g4",
        "antlr-actions/python3/Python3Parser.g4",
        "antlr/java8/Java8Parser.g4",
        "antlr/sqlite/SQLiteParser.g4",
        "tree-sitter/go/grammar.json",
    ];
    for file in files {
        let path = folder.join(file);
        let grammar = shlex::try_quote(path.to_str().unwrap()).unwrap();
        let made = texts(
            &Scratch::new(),
            &grammar,
            "-n 40 --min-len 60 --max-len 300",
        );
        let is_plain = |text: &&String| {
            text.replace('é', "").is_ascii() && words(&[text.to_string()]).len() < 40
        };
        assert!(
            made.iter().filter(is_plain).count() >= 32,
            "{file}: {made:#?}"
        );
    }
}

#[test]
fn a_fragment_can_be_generated_in_place_of_the_start_rule() {
    let scratch = with_grammar(LANGUAGE);
    let overlay =
        r#"%import "g.pleach" ; %generate calls ; fragment calls = ("f(" [0-9] ");" | "f(;")+ ;"#;
    scratch.write("o.pleach", overlay);
    let converted = scratch.run("convert o.pleach").expect(0);
    assert_eq!(converted.stderr, "");
    scratch.write("c.pleach", converted.stdout);
    for grammar in ["o.pleach", "c.pleach"] {
        let made = texts(&scratch, grammar, "-n 30 --max-len 20");
        assert_eq!(words(&made), BTreeSet::from(["f"]));
    }
    assert!(words(&texts(&scratch, "o.pleach --start sum", "-n 30")).len() > 1);

    for (name, message) in [
        ("sum", "is not a fragment"),
        ("call", "did you mean `calls`"),
    ] {
        scratch.write(
            "bad.pleach",
            overlay.replace("%generate calls", &format!("%generate {name}")),
        );
        scratch.run("gen bad.pleach").expect(2).says(message);
    }
}
