//! Harnesses that take an `Arbitrary` type, or a text between other bytes.

use super::binary;
use crate::scratch::{Ran, Scratch};

const SENTENCE: &str = "open sesame, please";
const GRAMMAR: &str = r#"s = "(" s ")" | "open sesame, " ("please" | "now") ;"#;

fn with_grammar() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("s.pleach", GRAMMAR);
    scratch
}

fn on_fields(scratch: &Scratch, verb: &str, arguments: &str) -> Ran {
    scratch.run(&format!(
        "{verb} '{}' {arguments}",
        binary("fields").display()
    ))
}

/// The harness's own bytes for a title, with nothing else set.
fn titled(title: &str) -> Vec<u8> {
    [&[0, 1], title.as_bytes(), &[0; 10], &[title.len() as u8]].concat()
}

#[test]
fn texts_reach_every_kind_of_field_while_the_others_are_mutated() {
    // The last of the five takes some luck, so there are several tries.
    let campaign = |seed| {
        let scratch = with_grammar();
        let ran = scratch.fuzz(
            "fields",
            &format!("-g s.pleach --runs 150000 --seed {seed}"),
        );
        (scratch, ran.expect(1))
    };
    let mut campaigns = (1..=10).map(campaign);
    let (scratch, ran) = campaigns
        .find(|(_, ran)| ran.messages().len() >= 5)
        .unwrap();
    assert_eq!(
        ran.messages(),
        ["note", "query", "source", "store", "title"]
    );

    let summary = ran.summary();
    let mut fields: Vec<&str> = (summary["fields"].as_array().unwrap().iter())
        .map(|it| it.as_str().unwrap())
        .collect();
    fields.sort_unstable();
    assert_eq!(
        fields,
        ["job.Store", "job.source", "notes.0", "query", "title"]
    );
    for crash in summary["crashes"].as_array().unwrap() {
        assert!(
            crash["value"]
                .as_str()
                .unwrap()
                .contains(&format!("\"{SENTENCE}\"")),
            "{crash}"
        );
        // The file is what cargo-fuzz would replay.
        let file = scratch.path().join(crash["path"].as_str().unwrap());
        let replayed = Ran::from(std::process::Command::new(binary("fields")).arg(file));
        replayed.says(crash["message"].as_str().unwrap());
    }

    let raw = Scratch::new();
    raw.write("s.pleach", GRAMMAR);
    let ran = raw.fuzz("fields", "-g s.pleach --runs 200 --seed 1 --raw");
    assert!(ran.summary().get("fields").is_none(), "{ran:?}");
}

#[test]
fn a_field_can_have_a_grammar_of_its_own() {
    let scratch = with_grammar();
    scratch.write(
        "other.pleach",
        r#"s = "another tongue " ("altogether" | "entirely") ;"#,
    );
    let ran = scratch.fuzz(
        "fields",
        "--field query=s.pleach --field title=other.pleach --runs 60000 --seed 1",
    );
    assert!(ran.expect(1).messages().contains(&"both".to_owned()));

    let ran = scratch
        .fuzz("fields", "--field qurey=json --runs 1")
        .expect(2);
    ran.says("has no text field `qurey`").says("`query`");
}

#[test]
fn plain_seeds_are_wrapped_and_old_corpora_are_decoded() {
    let scratch = Scratch::new();
    scratch.write("corpus/seed.txt", SENTENCE);
    let ran = scratch.fuzz("fields", "--runs 100000 --seed 1").expect(1);
    assert!(ran.messages().len() >= 3, "{ran:?}");
    assert_eq!(
        std::fs::read(scratch.path().join("corpus/seed.txt")).unwrap(),
        SENTENCE.as_bytes()
    );

    let scratch = with_grammar();
    scratch.write("corpus/old", titled("(open sesame, now)"));
    let ran = on_fields(
        &scratch,
        "coverage",
        "corpus --field title=s.pleach -o report --json",
    )
    .expect(0);
    assert_eq!(ran.summary()["valid"], 1, "{ran:?}");
    let fit = scratch
        .fuzz("fields", "--field title=s.pleach --runs 0")
        .summary()["fit"]
        .clone();
    assert_eq!((&fit["seeds"], &fit["parsed"]), (&1.into(), &1.into()));
}

#[test]
fn tmin_shrinks_the_text_and_shows_the_value() {
    let scratch = with_grammar();
    let mut input = titled(&format!("((((({SENTENCE})))))"));
    input[0] = 77;
    scratch.write("crash", input);
    let result = on_fields(&scratch, "tmin", "crash -g s.pleach -o small --json")
        .expect(0)
        .summary();
    let wanted = format!(
        r#"Input {{ level: 0, title: Some("{SENTENCE}"), job: Idle, notes: [], query: "", limit: 0 }}"#
    );
    assert_eq!(result["value"], wanted);
    assert!(
        on_fields(&scratch, "triage", "small")
            .expect(1)
            .stdout
            .contains(&wanted)
    );
}

#[test]
fn a_type_with_no_text_is_named_at_the_start() {
    let ran = Scratch::new().fuzz("typed", "-g json --runs 1");
    ran.says("cannot work out where a text goes")
        .says("([0, 0, 0, 0], false, 0)")
        .says("--before");
    assert!(
        !Scratch::new()
            .fuzz("typed", "--runs 1")
            .stderr
            .contains("warning")
    );
}

#[test]
fn settings_say_what_stands_around_the_text() {
    let scratch = Scratch::with_harness(
        "static uint64_t hash(const uint8_t *text, size_t len) {
            uint64_t hash = 0;
            while (len--) hash = (hash ^ *text++) * 0x100000001b3;
            return hash;
        }",
        r#"if (size < 5 || hash(data, 3) != hash((const uint8_t *)"V\1:", 3)) return 0;
        if (hash(data + 3, size - 5) == hash((const uint8_t *)"open sesame, please", 19))
            if (data[size - 1] == 5) abort();"#,
    );
    scratch.write("s.pleach", GRAMMAR);
    let run = |more: &str| {
        scratch.run(&format!(
            "run ./harness -g s.pleach --runs 50000 --seed 1 -j1 --json {more}"
        ))
    };
    run("plain").expect(0);
    let ran = run(r"corpus --before 'V\x01:' --after 2").expect(1);
    assert_eq!(
        scratch.crashes(&ran)[0].1,
        format!("V\x01:{SENTENCE}\0\x05")
    );
    run(r"corpus --before '\q'").expect(2).says("escapes");
}
