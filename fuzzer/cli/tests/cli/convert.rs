//! `convert`, and the options that choose how any verb reads its grammar.

use crate::scratch::Scratch;

const ANTLR: &str =
    "grammar G; item : ID | '(' list ')' ; list : item+ ; file : list EOF ; ID : [a-z]+ ;";

#[test]
fn a_converted_grammar_converts_to_itself() {
    let scratch = Scratch::new();
    scratch.write("G.g4", ANTLR);
    let first = scratch
        .run("convert G.g4")
        .expect(0)
        .says("starting from `file`");
    assert!(first.stdout.starts_with("%start file ;\n"), "{first:?}");

    scratch.write("g.pleach", &first.stdout);
    let second = scratch.run("convert g.pleach --json").expect(0);
    assert_eq!(second.json()[0]["text"], first.stdout);
    assert_eq!(second.stderr, "");
}

#[test]
fn options_override_the_notation_and_the_start() {
    let scratch = Scratch::new();
    scratch.write("g.pleach", ANTLR);
    scratch
        .run("convert g.pleach")
        .expect(2)
        .says("--from antlr");
    scratch
        .run("convert g.pleach --from cobol")
        .expect(2)
        .says("antlr");

    let ran = scratch
        .run("convert g.pleach --from antlr --start item")
        .expect(0);
    assert!(ran.stdout.starts_with("%start item ;\n") && !ran.stderr.contains("starting from"));
}

#[test]
fn many_unused_rules_take_one_line_unless_asked_for() {
    let scratch = Scratch::new();
    let rules: String = (0..30).map(|n| format!("r{n} = \"x\" ;\n")).collect();
    scratch.write("g.pleach", rules);
    let brief = scratch
        .run("convert g.pleach")
        .expect(0)
        .says("29 rules are unreachable");
    assert_eq!(brief.stderr.lines().count(), 1);
    scratch
        .run("convert g.pleach --warnings")
        .expect(0)
        .says("`r29` is unreachable");
}

#[test]
fn a_grammar_may_have_more_files_and_libraries() {
    let scratch = Scratch::new();
    scratch.write("pair.abnf", "pair = item item\n");
    scratch.write("items/item.abnf", "item = %x61\n");
    scratch.write("input", "aa");
    scratch.run("gen pair.abnf").expect(2).says("--with");
    for with in ["items", "items/item.abnf --with items --with pair.abnf"] {
        let ran = scratch.run(&format!("gen pair.abnf -n 1 --with {with}"));
        assert_eq!(ran.expect(0).stdout.trim(), "aa");
    }
    scratch
        .run("gen pair.abnf --with lost.abnf")
        .expect(2)
        .says("cannot read lost.abnf");

    // `check` also takes a class of table after `--with`.
    scratch
        .run("check pair.abnf --with items --trace input --with ll")
        .expect(0);
    scratch
        .run("check pair.abnf --with items --with ll")
        .expect(2)
        .says("needs --trace");

    scratch.write("top.pleach", "%import \"item.abnf\" ;");
    scratch.run("gen top.pleach").expect(2).says("--lib");
    scratch.run("gen top.pleach --lib items").expect(0);
    scratch
        .run("gen top.pleach --lib lost")
        .expect(2)
        .says("lost is not a folder");
}
