//! The family `programs`, on the small interpreter in `tests/native`.

use crate::scratch::{Ran, Scratch};

const GRAMMAR: &str = r#"program = statement* ;
statement = "set" NAME "=" value ";" | "show" value ";" | "attempt" "{" statement* "}" ;
value = NUMBER | NAME | NAME "(" value ")" ;
token NAME = [a-zA-Z]+ ;
token NUMBER = [0-9]+ ;
skip SPACE = " "+ ;"#;

/// Leaves only the family under test, and one that never runs dry.
const ALONE: &str =
    "--without subtrees,lists,leaves,untried,tokens,learning,operands,bytes,repair,solver";

fn interpreter() -> Scratch {
    let scratch = Scratch::with_sources();
    scratch.write("g.pleach", GRAMMAR);
    scratch
        .shell("$PLEACH cc --sanitizer none -O0 interpreter.c -o interpreter")
        .expect(0);
    scratch
}

fn campaign(scratch: &Scratch, corpus: &str, options: &str) -> Ran {
    let options =
        format!("-g g.pleach --artifacts {corpus}-found --runs 30000 -j 1 --json {options}");
    scratch.run(&format!("run ./interpreter {corpus} {options}"))
}

#[test]
fn names_functions_and_a_guard_are_learnt() {
    let scratch = interpreter();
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
    let scratch = interpreter();
    let [first, second] = ["first", "second"].map(|corpus| {
        let summary = campaign(&scratch, corpus, "--seed 5").summary();
        (summary["learnt"].clone(), scratch.files(corpus))
    });
    assert!(first.0["programs"]["accepted"].as_u64() > Some(100));
    assert_eq!(first, second);
}
