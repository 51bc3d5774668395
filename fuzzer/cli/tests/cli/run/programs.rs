//! The family `programs`, on the small interpreter in `tests/native`.

use std::fs;

use serde_json::Value;

use crate::scratch::{Ran, Scratch};

const GRAMMAR: &str = r#"program = statement* ;
statement = "set" NAME "=" value ";" | "show" value ";" | "attempt" "{" statement* "}" ;
value = NUMBER | NAME | NAME "(" value ")" ;
token NAME = [a-zA-Z]+ ;
token NUMBER = [0-9]+ ;
skip SPACE = [ \n]+ ;"#;

/// Leaves only the family under test, and one that never runs dry.
const ALONE: &str =
    "--without subtrees,lists,leaves,untried,tokens,learning,operands,bytes,repair,solver";

/// The interpreter, built with some of its macros.
fn interpreter(macros: &str) -> Scratch {
    let scratch = Scratch::with_sources();
    scratch.write("g.pleach", GRAMMAR);
    let build = format!("$PLEACH cc --sanitizer none -O0 {macros} interpreter.c -o interpreter");
    scratch.shell(&build).expect(0);
    scratch
}

fn campaign(scratch: &Scratch, corpus: &str, options: &str) -> Ran {
    let options =
        format!("-g g.pleach --artifacts {corpus}-found --runs 30000 -j 1 --json {options}");
    scratch.run(&format!("run ./interpreter {corpus} {options}"))
}

#[test]
fn names_functions_and_a_guard_are_learnt() {
    let scratch = interpreter("");
    for seed in 1..=3 {
        let ran = campaign(
            &scratch,
            &format!("corpus-{seed}"),
            &format!("--seed {seed} {ALONE}"),
        )
        .expect(1);
        assert_eq!(ran.summary()["learnt"]["programs"]["guard"], "attempt{}");

        // The bug needs two functions that only the binary names, and a variable that is set and then used.
        let (_, reproducer) = scratch.crashes(&ran).remove(0);
        let parts = ["set", "enbox", "unbox"];
        assert!(
            parts.iter().all(|part| reproducer.contains(part)),
            "{reproducer}"
        );
    }

    let options = format!("--seed 1 {ALONE},programs");
    let summary = campaign(&scratch, "without", &options).expect(0).summary();
    assert!(summary["learnt"]["programs"].is_null());
}

#[test]
fn a_campaign_with_programs_repeats_itself() {
    let scratch = interpreter("");
    let [first, second] = ["first", "second"].map(|corpus| {
        let summary = campaign(&scratch, corpus, "--seed 5").summary();
        (summary["learnt"].clone(), scratch.files(corpus))
    });
    assert!(first.0["programs"]["accepted"].as_u64() > Some(100));
    assert_eq!(first, second);
}

/// What a campaign with the family alone has learnt. It must have found the bug.
fn learnt_with_bug(scratch: &Scratch, options: &str) -> Value {
    let ran = campaign(scratch, "corpus", &format!("--seed 1 {ALONE} {options}"));
    ran.expect(1).summary()["learnt"].clone()
}

#[test]
fn line_ends_that_the_grammar_skips_are_learnt() {
    for (macros, has_lines) in [("-DLINES", true), ("", false)] {
        let scratch = interpreter(macros);
        learnt_with_bug(&scratch, "--write-overlay o.pleach");
        let overlay = fs::read_to_string(scratch.path().join("o.pleach")).unwrap();
        let program = overlay.lines().find(|it| it.contains("){0,")).unwrap();
        assert_eq!(program.contains("\\n"), has_lines, "{overlay}");
    }
}

#[test]
fn a_header_that_the_grammar_has_as_a_statement_is_learnt() {
    let scratch = interpreter("-DHEADER");
    let grammar = GRAMMAR.replace(
        r#"statement = "set""#,
        r#"statement = "unit" NAME ";" | "set""#,
    );
    scratch.write("g.pleach", grammar);
    let ran = campaign(&scratch, "corpus", &format!("--seed 1 {ALONE}")).expect(1);
    assert!(scratch.crashes(&ran)[0].1.starts_with("unit"));
}

#[test]
fn an_error_that_garbage_never_reaches_is_a_rejection() {
    let options = format!("--seed 1 {ALONE},program-guards");
    let summary = campaign(&interpreter("-DAPART"), "corpus", &options).summary();
    let programs = &summary["learnt"]["programs"];
    let [tried, accepted] = ["tried", "accepted"].map(|it| programs[it].as_u64().unwrap());
    assert!(10 * accepted < 9 * tried, "{programs}");
}

#[test]
fn names_that_only_a_seed_or_a_dictionary_has_are_tried() {
    let scratch = interpreter("-DREVERSED");
    campaign(&scratch, "unseeded", &format!("--seed 1 {ALONE}")).expect(0);
    scratch.write("words", "\"unbox\"\n");
    scratch.write("corpus/seed", "show enbox;");
    learnt_with_bug(&scratch, "--dict words");
}

#[test]
fn each_part_can_be_turned_off() {
    let scratch = interpreter("");
    let run = |part: &str| {
        let ran = campaign(&scratch, part, &format!("--seed 1 {ALONE},program-{part}"));
        (ran.summary()["learnt"].clone(), scratch.files(part))
    };
    let (guards, words, verdicts) = (run("guards").0, run("words").0, run("verdicts").0);
    assert!(guards["programs"]["guard"].is_null() && guards["words"][0].is_object());
    assert_eq!(words["words"], Value::Array(Vec::new()));
    let [tried, accepted] =
        ["tried", "accepted"].map(|it| verdicts["programs"][it].as_u64().unwrap());
    assert!(100 * accepted > 95 * tried, "{verdicts}");

    campaign(&scratch, "all", &format!("--seed 1 {ALONE}")).expect(1);
    for part in ["names", "literals", "weights"] {
        assert_ne!(run(part).1, scratch.files("all"), "{part}");
    }
}

/// How many of 200 programs from a grammar run to their end, and how many call a function.
fn judge(scratch: &Scratch, grammar: &str) -> (usize, usize) {
    let script = format!(
        "clang -DJUDGE interpreter.c -o judge; rm -rf made
         $PLEACH gen {grammar} -n 200 --min-len 12 --max-len 200 --seed 1 -o made
         $PLEACH parse g.pleach made >/dev/null
         for file in made/*; do ./judge $file && echo $file || true; done"
    );
    let ran = scratch.shell(&script).expect(0);
    let texts = ran
        .stdout
        .lines()
        .map(|file| fs::read_to_string(scratch.path().join(file)).unwrap());
    let calls = texts.filter(|text| text.contains("halve") || text.contains("enbox"));
    (ran.stdout.lines().count(), calls.count())
}

#[test]
fn the_overlay_makes_gen_give_programs_that_run_to_their_end() {
    let scratch = interpreter("");
    scratch.write("kept/.keep", "");
    learnt_with_bug(
        &scratch,
        "--without program-guards --write-overlay kept/learnt.pleach",
    );
    let overlay = fs::read_to_string(scratch.path().join("kept/learnt.pleach")).unwrap();
    assert!(overlay.contains(r#"%import "../g.pleach" ;"#), "{overlay}");

    let (before, after) = (
        judge(&scratch, "g.pleach"),
        judge(&scratch, "kept/learnt.pleach"),
    );
    assert!(before.0 < 100 && before.1 == 0, "{before:?}");
    assert!(after.0 > 190 && after.1 > 50, "{after:?}");

    // The overlay parses all that the grammar does, and a grammar that is read with options is written in full.
    scratch.write("other", "set halve = enbox(x); show 1;");
    scratch.run("parse kept/learnt.pleach other").expect(0);
    let options = format!("--seed 1 {ALONE} --start program --write-overlay whole.pleach");
    campaign(&scratch, "second", &options).expect(1);
    assert_eq!(judge(&scratch, "whole.pleach").0, 200);
}

#[test]
fn an_overlay_replaces_no_file_and_says_why_it_was_not_written() {
    let scratch = interpreter("");
    let ran = campaign(&scratch, "corpus", "--write-overlay g.pleach");
    ran.expect(2).says("exists already");
    assert_eq!(
        fs::read_to_string(scratch.path().join("g.pleach")).unwrap(),
        GRAMMAR
    );
    let ran = campaign(&scratch, "corpus", "--write-overlay none/o.pleach");
    ran.expect(2).says("folder does not exist");
    let ran = scratch.run("run ./interpreter corpus --runs 9 --write-overlay o.pleach");
    ran.expect(2).says("needs a grammar");
    let ran = campaign(&scratch, "interpreter.c", "--write-overlay o.pleach");
    ran.expect(2).says("needs a campaign");

    let ran = campaign(
        &scratch,
        "corpus",
        &format!("--seed 1 {ALONE},programs --write-overlay o.pleach"),
    );
    ran.expect(3).says("no programs were learnt");
    assert!(!scratch.path().join("o.pleach").exists());
}
