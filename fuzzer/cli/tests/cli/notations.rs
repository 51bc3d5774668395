//! Other notations through the verbs: generating from them, and tokens that have no spelling.

use std::fs;

use crate::scratch::Scratch;

/// Generates 20 inputs, checks that they parse, and gives them.
fn generate(scratch: &Scratch, grammar: &str, options: &str) -> Vec<Vec<u8>> {
    let command = format!("gen {grammar} {options} -n 20 --seed 1 -j 1 -o out");
    scratch.run(&command).expect(0);
    scratch.run(&format!("parse {grammar} out -q")).expect(0);
    let files = fs::read_dir(scratch.path().join("out")).unwrap();
    files
        .map(|file| fs::read(file.unwrap().path()).unwrap())
        .collect()
}

#[pleach_testdata::test]
fn each_public_grammar_generates_varied_inputs_that_parse() {
    let data = pleach_testdata::folder!();
    for notation in [
        "abnf",
        "ebnf",
        "gbnf",
        "json",
        "lark",
        "pest",
        "tree-sitter",
    ] {
        let folder = data.join("grammars").join(notation);
        let index = fs::read_to_string(folder.join("index.tsv")).unwrap();
        for row in index.lines().filter(|row| !row.starts_with('#')) {
            let cells: Vec<&str> = row.split('\t').collect();
            let path = folder
                .join(cells[0])
                .join(cells[2].split(' ').next().unwrap());
            let grammar = format!("'{}' --start '{}'", path.display(), cells[1]);

            let mut inputs = generate(&Scratch::new(), &grammar, "--max-len 300");
            inputs.sort();
            inputs.dedup();
            assert!(inputs.len() >= 10, "{grammar}: {inputs:?}");
        }
    }
}

#[test]
fn a_long_input_keeps_every_condition_of_a_peg() {
    let scratch = Scratch::new();
    scratch.write(
        "g.pest",
        r##"file = { SOI ~ (raw | name | "<" | "<=" ~ "never")+ ~ EOI }
            raw = @{ "'" ~ PUSH("="*) ~ "[" ~ (!("]" ~ PEEK) ~ ('['..']' | "="))* ~ "]" ~ POP ~ "'" }
            name = @{ !"ab" ~ ('a'..'b')+ }
            WHITESPACE = _{ " " | "\n" }
            COMMENT = _{ "#" ~ (!"\n" ~ ASCII)* }"##,
    );
    let inputs = generate(&scratch, "g.pest", "--max-len 4000");
    let quotes = |input: &Vec<u8>| input.iter().filter(|&&byte| byte == b'\'').count();
    assert!(inputs.iter().any(|input| quotes(input) >= 40));
    for part in ["'==[", "]='", "ba", "#"] {
        let has_part = |input: &&Vec<u8>| String::from_utf8_lossy(input).contains(part);
        assert!(inputs.iter().filter(has_part).count() >= 3, "{part}");
    }
}

#[test]
fn priorities_of_lark_choose_the_tree_and_what_is_generated() {
    let scratch = Scratch::new();
    scratch.write(
        "g.lark",
        "start: LOW \".\" | HIGH \"!\"\nLOW: /[ab]+/\nHIGH.2: /a[ab]*/\n",
    );
    let inputs = generate(&scratch, "g.lark", "");
    let low: Vec<_> = inputs
        .iter()
        .filter(|input| input.ends_with(b"."))
        .collect();
    assert!(
        !low.is_empty() && low.iter().all(|input| input[0] == b'b'),
        "{low:?}"
    );

    scratch.write("g.lark", "start: low | high\nlow: \"a\"\nhigh.2: \"a\"\n");
    scratch.write("input", "a");
    let tree = scratch.run("parse g.lark input").expect(0).stdout;
    assert!(tree.contains("high"), "{tree}");
}

#[test]
fn tokens_with_no_spelling_stop_only_the_verbs_that_need_text() {
    let scratch = Scratch::new();
    scratch.write(
        "g.y",
        "%token NUMBER PRINT UNUSED\n%%\nline: PRINT NUMBER '\\n';\n",
    );
    scratch.write("input", "print 12\n");
    scratch
        .run("convert g.y")
        .expect(0)
        .says("no spelling: `NUMBER`, `PRINT`");
    scratch
        .run("gen g.y")
        .expect(2)
        .says("2 tokens have no spelling");

    let refusal = scratch.run("parse g.y input").expect(2).stderr;
    scratch.write("g.pleach", &refusal[refusal.find("%import").unwrap()..]);
    scratch.run("parse g.pleach input").expect(0);
}
