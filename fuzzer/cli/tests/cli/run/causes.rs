//! Several bugs at one assertion, and failures that are known.

use std::fs;

use serde_json::Value;

use crate::scratch::{Ran, Scratch};

const GRAMMAR: &str = r#"list = "[" item* "]" ; item = list | WORD | "-" NUMBER | NUMBER ;
    token WORD = [a-z]+ ; token NUMBER = [0-9]+ ; skip SPACE = " "+ ;"#;

/// A copy of the input, which is faulty in as many ways as `bugs` says, must equal the input.
fn with_bugs(bugs: usize) -> Scratch {
    let scratch = Scratch::with_harness(
        "",
        &format!(
            "int depth = 0, differs = 0;
            for (size_t at = 0; at < size; at++) {{
                uint8_t copy = data[at];
                if (copy == '[') depth++;
                if (copy == ']') depth--;
                if (copy == '-') copy = '+';
                if ({bugs} > 1 && copy == 'q') copy = 'k';
                if ({bugs} > 2 && depth == 3) copy = '(';
                differs |= copy != data[at];
            }}
            if (differs) abort();"
        ),
    );
    scratch.write("list.pleach", GRAMMAR);
    scratch
}

fn variants(scratch: &Scratch, group: &Value) -> Vec<String> {
    let read =
        |path: &Value| fs::read_to_string(scratch.path().join(path.as_str().unwrap())).unwrap();
    let mut texts: Vec<String> = group["variants"]
        .as_array()
        .unwrap()
        .iter()
        .map(read)
        .collect();
    texts.sort();
    texts
}

fn fuzz(scratch: &Scratch, more: &str) -> Ran {
    scratch.run(&format!(
        "run ./harness corpus --artifacts found -j1 --seed 1 --json {more}"
    ))
}

#[test]
fn each_cause_gets_one_small_reproducer() {
    for (bugs, wanted) in [(1, &["-"][..]), (3, &["-", "[[[", "q"])] {
        let scratch = with_bugs(bugs);
        let summary = fuzz(&scratch, "-g list.pleach --runs 3000")
            .expect(1)
            .summary();
        let [crash] = &summary["crashes"].as_array().unwrap()[..] else {
            panic!("{summary}");
        };
        assert_eq!(variants(&scratch, crash), wanted);
        assert_eq!(crash["variants"][0], crash["path"]);
        assert_eq!(scratch.files("found").len(), bugs);
    }
}

#[test]
fn triage_names_one_file_of_each_cause() {
    let scratch = with_bugs(3);
    for (name, text) in ["[1 -2]", "[[-33] 4]", "[quick]", "[a [bq] 55]", "[x [[7]]]"]
        .into_iter()
        .enumerate()
    {
        scratch.write(&format!("found/{name}"), text);
    }
    let groups = scratch
        .run("triage ./harness found -g list.pleach --json")
        .expect(1)
        .json();
    assert_eq!(groups[0]["count"], 5);
    assert_eq!(
        variants(&scratch, &groups[0]),
        ["[1 -2]", "[quick]", "[x [[7]]]"]
    );
}

#[test]
fn known_failures_are_shown_and_neither_fail_the_job_nor_stop_it() {
    let scratch = Scratch::with_harness(
        "",
        "if (size && data[0] == 'a') abort();\nif (size && data[0] == 'b') abort();",
    );
    scratch.write("first/a", "a");
    let triaged = scratch
        .run("triage ./harness first --json")
        .expect(1)
        .json();
    let text = triaged[0]["known_text"].as_str().unwrap();
    let printed = scratch.run("triage ./harness first").stdout;
    assert!(
        printed.contains(&format!(
            "[targets.harness]\n             known = [\"{text}\"]"
        )),
        "{printed}"
    );

    let known = format!("--known '{text}'");
    for verb in [
        "triage ./harness first",
        "run ./harness first/a",
        "run ./harness first --runs 0",
    ] {
        let ran = scratch.run(&format!("{verb} {known}")).expect(0);
        assert!(ran.stdout.contains("(known)"), "{ran:?}");
    }
    let summary = fuzz(
        &scratch,
        &format!("first --runs 100000 --stop-on-crash {known}"),
    )
    .expect(1)
    .summary();
    let marks: Vec<&Value> = summary["crashes"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| &it["known"])
        .collect();
    assert_eq!(marks, [true, false]);
    let summary = fuzz(&scratch, "--runs 2000 --stop-on-crash --known SIGABRT")
        .expect(0)
        .summary();
    assert_eq!(summary["runs"], 2000);
    fuzz(&scratch, "--known ''").expect(2);
}

#[test]
fn a_failure_that_is_known_by_its_message_hides_no_other_at_its_line() {
    let scratch = Scratch::with_harness(
        "",
        "if (size && data[0] / 2 == 'b' / 2) { fprintf(stderr, \"Assertion `letter-%c' failed.\\n\", data[0]); abort(); }",
    );
    let summary = fuzz(&scratch, "--runs 5000 --known letter-b")
        .expect(1)
        .summary();
    let crashes = summary["crashes"].as_array().unwrap().iter();
    let mut found: Vec<_> = crashes
        .map(|it| (variants(&scratch, it), it["known"].as_bool().unwrap()))
        .collect();
    found.sort();
    assert_eq!(
        found,
        [(vec!["b".to_owned()], true), (vec!["c".to_owned()], false)]
    );
}
