//! What a campaign can find, and from what it can start.

mod by_hand;
mod comparisons;
mod libraries;

use std::fs;
use std::process::Command;

use crate::scratch::Scratch;

#[test]
fn magic_keys_strings_and_numbers_behind_a_parser_are_found() {
    let grammar = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/tests/project/grammars/magic.pleach"
    );
    let scratch = Scratch::new();
    let ran = scratch
        .fuzz("magic", &format!("-g {grammar:?} --runs 600000 --seed 1"))
        .expect(1);
    assert_eq!(ran.messages(), ["negative", "number", "string"]);
    assert!(
        scratch
            .crashes(&ran)
            .iter()
            .any(|(_, input)| input == "retry_budget=8675309001")
    );
}

#[test]
fn a_typed_harness_needs_no_grammar() {
    let scratch = Scratch::new();
    let ran = scratch
        .fuzz("typed", "--runs 200000 --seed 1 --stop-on-crash")
        .expect(1);
    let path = ran.summary()["crashes"][0]["path"]
        .as_str()
        .unwrap()
        .to_owned();
    let shown = scratch
        .run(&format!("fmt {:?} {path}", super::binary("typed")))
        .expect(0);
    assert!(
        shown.stdout.contains("true") && shown.stdout.contains(&0xfeed_beef_u32.to_string()),
        "{shown:?}"
    );
}

#[test]
fn c_with_over_65536_edges_is_covered() {
    let scratch = Scratch::new();
    let ran = scratch.fuzz("wide", "--runs 30000 --seed 1").expect(1);
    assert!(scratch.crashes(&ran)[0].1.ends_with("far side"));
    assert!(ran.summary()["edges"].as_u64().unwrap() > 2000);
}

#[test]
fn the_good_parts_of_an_invalid_seed_become_fragments() {
    let scratch = Scratch::new();
    scratch.write("g.pleach", r#"s = (word ";")* ; word = [a-z]+ ;"#);
    // The seed is too long to run whole, so its last word can only arrive as a fragment.
    let seed = scratch.write(
        "corpus/seed",
        "a;@;bbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbb;xylophone;",
    );
    let ran = scratch
        .fuzz(
            "bounds",
            "-g g.pleach --runs 30000 --seed 1 -- -max_len=24 -only_ascii=1",
        )
        .expect(1);
    assert_eq!(
        ran.says("corpus/seed does not parse").messages(),
        ["the word"]
    );
    assert!(fs::read(seed).unwrap().starts_with(b"a;@;"));
}

#[test]
fn a_grammar_of_bytes_reaches_the_corpus_unchanged() {
    let scratch = Scratch::new();
    scratch.write("g.pleach", r#"%bytes ; s = "\x80" "\x00" "\xfe" ;"#);
    scratch
        .fuzz("calm", "-g g.pleach --runs 8 --seed 1")
        .expect(0);
    assert!(
        scratch
            .files("corpus")
            .iter()
            .any(|(_, content)| content == b"\x80\x00\xfe")
    );
}

#[test]
fn one_worker_with_a_limit_on_runs_repeats_itself() {
    let corpus = |seed: u32| {
        let scratch = Scratch::new();
        scratch
            .fuzz("calm", &format!("-g json --runs 20000 --seed {seed}"))
            .expect(0);
        scratch.files("corpus")
    };
    let first = corpus(1);
    assert!(
        first == corpus(1),
        "the corpora differ. They can if address randomisation cannot be turned off, as under Docker's \
         default seccomp profile; `setarch -R true` gave {:?}",
        Command::new("setarch").args(["-R", "true"]).output()
    );
    assert!(first != corpus(2));
}

#[test]
fn of_the_finds_that_raise_a_count_only_the_last_are_saved() {
    let scratch = Scratch::new();
    let campaign = |runs: u32| {
        let options = format!("-g json --runs {runs} --seed 1");
        let summary = scratch.fuzz("calm", &options).expect(0).summary();
        let yields = summary["yields"].as_array().unwrap().iter();
        let finds: u64 = yields.map(|row| row["finds"].as_u64().unwrap()).sum();
        (finds, summary["edges"].as_u64().unwrap())
    };
    let (finds, edges) = campaign(20_000);
    let files = scratch.files("corpus").len() as u64;
    assert!(files < finds, "{files} of {finds}");
    assert_eq!(campaign(0), (0, edges));

    // Had the highest counts been lost, they would be found again at once.
    let (again, _) = campaign(3_000);
    assert!(again < finds / 10, "{again} after {finds}");
}

#[cfg(feature = "z3")]
#[test]
fn a_synthesised_grammar_leads_a_campaign() {
    let scratch = Scratch::new();
    scratch.write("good", "x\n( x )\n( ( x ) )\n");
    let grammar = scratch.run("synth --accept good --seed 1").expect(0).stdout;
    scratch.write("g.pleach", grammar);
    scratch
        .fuzz("calm", "-g g.pleach --runs 2000 --seed 1")
        .expect(0);

    let judged = scratch.run("parse g.pleach corpus -q --json").json();
    assert!(judged.iter().any(|line| line["ok"] == true), "{judged:?}");
}

#[test]
fn paths_that_the_corpus_lacks_are_tried() {
    let scratch = Scratch::new();
    let calm = super::binary("calm");
    let command = format!("run {calm:?} corpus -g json -j 1 --runs 20000 --seed 1");
    let ran = scratch.run(&command).expect(0);
    let row = ran
        .stdout
        .lines()
        .find_map(|line| line.trim().strip_prefix("untried path"));
    let runs = row.and_then(|row| row.split_whitespace().next());
    assert!(runs.is_some_and(|runs| runs != "0"), "{}", ran.stdout);
}

#[test]
fn words_that_the_grammar_lacks_are_learnt_from_the_target() {
    let campaign = |options: &str| {
        let scratch = Scratch::new();
        let grammar = r#"s = ("PLANT" | "PRUNE") NAME ; token NAME = [a-z]+ ; skip S = " " ;"#;
        scratch.write("g.pleach", grammar);
        scratch.fuzz(
            "dialect",
            &format!("-g g.pleach --runs 40000 --seed 1 {options}"),
        )
    };
    let ran = campaign("").expect(1);
    assert_eq!(ran.messages(), ["grafted"]);
    let summary = ran.summary();
    let lessons = summary["learnt"]["words"].as_array().unwrap().iter();
    let words: Vec<&str> = lessons.map(|it| it["text"].as_str().unwrap()).collect();
    // The binary has many more words, and some were in finds, but the parser acts on these alone.
    let matters = |word: &&str| ["GRAFT", "MEDLAR", "ONTO", "QUINCE"].contains(word);
    assert!(
        words.contains(&"GRAFT") && words.iter().all(matters),
        "{words:?}"
    );

    let summary = campaign("--without learning").expect(0).summary();
    let mut yields = summary["yields"].as_array().unwrap().iter();
    assert!(yields.all(|row| row["mutator"] != "expected words"));
}

#[test]
fn some_mutator_must_be_left_on() {
    let ran = Scratch::new().fuzz("calm", "--runs 10 --without generate,tokens,bytes");
    ran.expect(2).says("leaves no mutator");
}
