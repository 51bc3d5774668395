//! `pleach growth`, on a harness whose costs are known.

use std::collections::BTreeMap;
use std::fs;
use std::io::{BufRead, BufReader};
use std::process::Stdio;

use serde_json::Value;

use crate::scratch::Scratch;

const GRAMMAR: &str = r#"
    input = "K" key* | "N" nest | "Q" queue | "B" both ;
    key   = " " [a-z]+ ;
    nest  = "(" nest ")" | [a-z]+ ;
    queue = [0-9] ("," [0-9])* ;
    both  = "[" both "]" | "x" ;"#;

const BUILD: &str = "$PLEACH cc --sanitizer none costs.c -o harness";

fn with_costs(build: &str) -> Scratch {
    let scratch = Scratch::with_sources();
    scratch.write("g.pleach", GRAMMAR);
    scratch.shell(build).expect(0);
    scratch
}

/// Reads findings until there is one for each first letter of a reproducer, and then kills the search.
fn findings(scratch: &Scratch, options: &str, letters: &str) -> BTreeMap<char, Value> {
    let mut command = scratch.command(&format!(
        "growth {options} --artifacts found --json --seed 1 -j 1 --time 90"
    ));
    let mut search = command
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let mut found = BTreeMap::new();
    for line in BufReader::new(search.stdout.take().unwrap()).lines() {
        let finding: Value = serde_json::from_str(&line.unwrap()).unwrap();
        let input = fs::read(scratch.path().join(finding["path"].as_str().unwrap())).unwrap();
        assert!(finding["len"] == input.len() && input.len() <= 1 << 20);
        found.entry(char::from(input[0])).or_insert(finding);
        if letters.chars().all(|letter| found.contains_key(&letter)) {
            break;
        }
    }
    search.kill().unwrap();
    search.wait().unwrap();
    assert!(
        letters.chars().all(|letter| found.contains_key(&letter)),
        "{found:#?}"
    );
    found
}

#[test]
fn every_sort_of_growth_is_found_and_its_reproducer_fails() {
    let scratch = with_costs(BUILD);
    let found = findings(&scratch, "./harness -g g.pleach", "BKNQ");
    let exponent = |letter| found[&letter]["exponent"].as_f64().unwrap();
    assert!(
        (1.6..3.0).contains(&exponent('K'))
            && (1.6..3.0).contains(&exponent('Q'))
            && exponent('B') > 6.0,
        "{found:#?}"
    );
    assert!(
        found[&'K']["pattern"].as_str().unwrap().contains("{i}") && found[&'K']["rule"] == "key",
        "{found:#?}"
    );
    assert_eq!(
        (&found[&'N']["kind"], &found[&'N']["rule"]),
        (&"stack-overflow".into(), &"nest".into())
    );
    for finding in found.values() {
        scratch
            .run(&format!("run ./harness {} --timeout 0.4", finding["path"]))
            .expect(1);
    }
}

#[test]
fn with_no_grammar_stretches_of_the_corpus_are_repeated() {
    let scratch = with_costs(BUILD);
    scratch.write("corpus/keys", "K one two");
    scratch.write("corpus/nest", "N(a)");
    let found = findings(&scratch, "./harness corpus", "KN");
    assert!(found[&'K']["kind"] == "superlinear" && found[&'K']["rule"].is_null());
    assert_eq!(scratch.files("corpus").len(), 2);
}

#[test]
fn a_plain_command_is_timed_too() {
    let main = "#include <stdio.h>\n#include \"costs.c\"\nstatic uint8_t data[2 << 20];\n\
                int main(void) { return LLVMFuzzerTestOneInput(data, fread(data, 1, sizeof data, stdin)); }";
    let scratch = with_costs(&format!(
        "echo '{main}' > main.c; clang -O1 -g main.c -o program"
    ));
    findings(&scratch, "--cmd ./program -g g.pleach", "KN");
}

#[test]
fn lengths_are_kept_right() {
    let body = "if (size < 4 || (data[0] | data[1] << 8 | data[2] << 16 | (size_t)data[3] << 24) != size - 4) return 0;
                for (size_t one = 4; one < size; one++) for (size_t other = 4; other < one; other++) sink += data[other];";
    let scratch = Scratch::with_harness("volatile int sink;", body);
    scratch.write(
        "g.pleach",
        "%bytes ;\nframe = length:%u32le data:body ;\nwhere frame: length = size(data) ;\nbody = [a-z]* ;",
    );
    let ran = scratch
        .run("growth ./harness -g g.pleach --artifacts found --json -j 1 --time 12")
        .expect(1);
    assert_eq!(ran.json()[0]["kind"], "superlinear");
}

#[test]
fn linear_and_sorting_targets_raise_no_alarm() {
    let scratch = with_costs(&format!("{BUILD} -DFIXED"));
    let ran = scratch
        .run("growth ./harness -g g.pleach --artifacts found --json --time 6")
        .expect(0);
    assert!(ran.stdout.is_empty() && !scratch.path().join("found").exists());
}

#[test]
fn a_target_may_have_the_name_of_its_grammar() {
    let scratch = Scratch::with_sources();
    scratch
        .shell("$PLEACH cc --sanitizer none -DHARNESS -DFAULTS=0 json.c -o json")
        .expect(0);
    let ran = scratch.run("growth ./json -g json --artifacts found --time 3 --max-len 20000");
    ran.expect(0).says("grammar json");
}

#[test]
fn known_findings_pass_and_no_work_does_not() {
    let scratch = with_costs(BUILD);
    let known = "--known superlinear --known 'stack overflow'";
    let ran = scratch
        .run(&format!(
            "growth ./harness -g g.pleach --artifacts found --json --time 8 {known}"
        ))
        .expect(0);
    assert_eq!(ran.summary()["known"], true);
    scratch
        .run("growth ./harness --time 1 --max-len 1")
        .expect(3)
        .says("no pattern was timed");
    scratch
        .run("growth ./harness missing")
        .expect(2)
        .says("missing");
}
