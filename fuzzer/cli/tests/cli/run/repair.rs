//! Repair and the solver, as parts of a campaign.

use std::fs;

use serde_json::Value;

use crate::scratch::{Ran, Scratch};

impl Ran {
    /// A line of the table of yields.
    fn yield_of(&self, mutator: &str) -> Option<Value> {
        let yields = self.summary()["yields"].as_array().unwrap().clone();
        yields.into_iter().find(|line| line["mutator"] == mutator)
    }
}

#[test]
fn the_repair_of_a_seed_joins_the_corpus_once_and_the_seed_stays() {
    let scratch = Scratch::new();
    let broken = r#"{"kept": [1, 2 3], "too": null"#;
    let seed = scratch.write("corpus/seed", broken);
    let options = "-g json --no-builtin-seeds --runs 0";

    let ran = scratch.fuzz("calm", &format!("{options} --no-repair"));
    assert_eq!(ran.expect(0).yield_of("repair"), None);
    assert_eq!(scratch.files("corpus").len(), 1);

    for _ in 0..2 {
        let ran = scratch.fuzz("calm", options).expect(0).says("repaired: 1");
        assert_eq!(ran.yield_of("repair").unwrap()["finds"], 1);
        let files = scratch.files("corpus");
        assert_eq!(files.len(), 2);
        let repaired: Value = serde_json::from_slice(&files[0].1).unwrap();
        assert_eq!(
            repaired,
            serde_json::json!({"kept": [1, 2, 3], "too": null})
        );
    }
    assert_eq!(fs::read_to_string(seed).unwrap(), broken);
}

#[test]
fn a_repair_keeps_to_the_greatest_length() {
    let scratch = Scratch::new();
    scratch.write("corpus/seed", r#"[[[[[[[[[[[[[[[[[[[[1, 2"#);
    let options = "-g json --no-builtin-seeds --runs 50 --seed 1 -- -max_len=24 -only_ascii=1";
    scratch.fuzz("bounds", options).expect(0);
}

#[test]
fn finds_that_leave_the_grammar_are_repaired() {
    let scratch = Scratch::new();
    let ran = scratch.fuzz("calm", "-g json --no-builtin-seeds --runs 20000 --seed 1");
    let line = ran.expect(0).yield_of("repair").unwrap();
    assert!(line["runs"].as_u64().unwrap() > 0);
}

#[cfg(feature = "z3")]
#[test]
fn when_coverage_stalls_the_solver_is_asked_for_what_the_corpus_lacks() {
    // The target cannot tell these words apart, so few of them are ever kept.
    let words: Vec<_> = ('a'..='z')
        .map(|letter| format!(r#""q{letter}""#))
        .collect();
    let scratch = Scratch::new();
    scratch.write("g.pleach", format!("s = {} ;", words.join(" | ")));
    let options = "-g g.pleach --max-len 4";

    let ran = scratch.fuzz("calm", &format!("{options} --time 0.5 --no-solver"));
    assert_eq!(ran.expect(0).yield_of("solver"), None);

    // A busy machine takes longer to stall, and each campaign goes on from the last.
    let has_run = ["1", "2", "4", "8", "16"].iter().any(|seconds| {
        let ran = scratch.fuzz("calm", &format!("{options} --time {seconds}"));
        ran.expect(0).yield_of("solver").unwrap()["runs"] != 0
    });
    assert!(has_run);
}

#[cfg(feature = "z3")]
#[test]
fn the_solver_keeps_a_compared_value_in_a_system_of_relations() {
    let scratch = Scratch::with_harness(
        "",
        "uint16_t fields[3];
        if (size != sizeof fields) return 0;
        memcpy(fields, data, size);
        if (3 * fields[0] + 5 * fields[1] != 7 * fields[2] + 1000) return 0;
        if (fields[0] == 12345 && fields[2] == 30005) abort();",
    );
    scratch.write(
        "g.pleach",
        "%bytes ; s = a:%u16le b:%u16le c:%u16le ; where s: 3 * a + 5 * b = 7 * c + 1000 ;",
    );
    let options = "-g g.pleach -j 1 --seed 1 --artifacts found --time 100 --stop-on-crash --json";
    let ran = scratch
        .run(&format!("run ./harness corpus {options}"))
        .expect(1);
    assert!(ran.yield_of("solve fields").unwrap()["runs"].as_u64() > Some(0));
}
