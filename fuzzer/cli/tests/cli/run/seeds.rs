//! `pleach seeds`

use std::fs;

use super::binary;
use super::fit::with_parser;
use crate::scratch::{Ran, Scratch};

/// Each seed's source and text, sorted.
fn gathered(scratch: &Scratch, ran: &Ran) -> Vec<String> {
    let describe = |line: serde_json::Value| {
        let text = fs::read_to_string(scratch.path().join(line["path"].as_str().unwrap())).unwrap();
        format!(
            "{} {} {text}",
            line["source"].as_str().unwrap(),
            line["line"]
        )
    };
    let mut all: Vec<String> = ran.json().into_iter().map(describe).collect();
    all.sort();
    all
}

#[test]
fn files_literals_and_blocks_that_the_target_takes_and_that_add_coverage() {
    let scratch = with_parser();
    scratch.write("tests/cases.rs", "fn test() {\n    ok(\"<(a)>\"); ok(r#\"<(aa)>\"#); ok(\"<(aaa)>\");\n    bad(\"<(b\", \"expected a letter\");\n}\n");
    scratch.write("tests/data/one.txt", "=1;!(c)");
    scratch.write("target/CACHEDIR.TAG", "");
    scratch.write("target/built.txt", "(d)");
    let docs = "Write this:\r\n\r\n```c\r\nparse(\"(e)=2;\");\r\n```\r\n";
    scratch.write("README.md", docs);

    let wanted = [
        "README.md 4 (e)=2;",
        "tests/cases.rs 2 <(a)>",
        "tests/data/one.txt null =1;!(c)",
    ];
    for (folder, grammar) in [("with", "-g src/items.pleach"), ("without", "")] {
        let command = format!("seeds ./harness -o .{folder} {grammar} --json");
        assert_eq!(gathered(&scratch, &scratch.run(&command).expect(0)), wanted);
        assert_eq!(
            scratch.run(&command).expect(0).says("0 seeds added").stdout,
            ""
        );
    }
    assert_eq!(
        fs::read_to_string(scratch.path().join("README.md")).unwrap(),
        docs
    );

    scratch
        .run("seeds ./harness nowhere")
        .expect(2)
        .says("nowhere does not exist");
    scratch
        .run("run ./harness --runs 1")
        .says("the corpus is empty")
        .says("pleach seeds ./harness\n");
    scratch.run("seeds ./harness").expect(0);
    assert!(
        !scratch
            .run("run ./harness --runs 1")
            .stderr
            .contains("the corpus is empty")
    );
}

#[test]
fn a_text_that_fails_is_kept_in_a_typed_harness_s_own_bytes() {
    let scratch = Scratch::new();
    scratch.write("tests/a.py", "\n\ncheck('open sesame, please')");
    let command = format!(
        "seeds '{}' tests --artifacts found --json",
        binary("fields").display()
    );
    scratch.write("s.pleach", "s = \"open\" ;");
    let ran = scratch
        .run(&format!("{command} --field title=s.pleach"))
        .expect(1);
    let crash = ran.summary();
    assert_eq!(
        (&crash["message"], &crash["line"]),
        (&"title".into(), &3.into())
    );
    assert_eq!(scratch.files("found").len(), 1);
    scratch
        .run(&format!("{command} --field title=s.pleach --known title"))
        .expect(0);
}
