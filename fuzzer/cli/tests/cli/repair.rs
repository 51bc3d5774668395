//! `pleach repair`

use std::fs;
use std::process::Command;

use serde_json::{Value, json};

use crate::scratch::{Ran, Scratch};

const ENGINES: &[&str] = &[
    "auto",
    "search",
    #[cfg(feature = "z3")]
    "smt",
];

#[test]
fn every_engine_gives_the_cost_the_edits_and_the_text() {
    let scratch = Scratch::new();
    scratch.write("in", "{\"é\": [1 2],\r\n  \"b\" 3}\n");
    for engine in ENGINES {
        let line = &scratch
            .run(&format!("repair json in --json --engine {engine}"))
            .expect(0)
            .json()[0];
        assert_eq!(
            (&line["path"], &line["cost"], &line["minimal"]),
            (&json!("in"), &json!(2), &json!(true))
        );
        assert!(serde_json::from_str::<Value>(line["text"].as_str().unwrap()).is_ok());
    }

    let line = &scratch.run("repair json in --json").json()[0];
    assert_eq!(line["text"], "{\"é\": [1, 2],\r\n  \"b\": 3}\n");
    let first = json!({"op": "insert", "offset": 9, "len": 0, "line": 1, "column": 9, "old": "", "new": ","});
    assert_eq!(line["edits"][0], first);
    assert_eq!(
        (&line["edits"][1]["line"], &line["edits"][1]["column"]),
        (&json!(2), &json!(6))
    );
}

#[test]
fn a_peg_is_repaired_under_its_own_semantics() {
    let scratch = Scratch::new();
    scratch.write("g.pleach", r#"s = ("a" / "ab") "c" "d"* ;"#);
    scratch.write("in", "abcdd");
    for engine in ENGINES {
        let ran = scratch.run(&format!("repair g.pleach in --text --engine {engine}"));
        assert_eq!(ran.expect(0).stdout, "acdd");
    }
}

#[test]
fn forty_open_brackets_get_a_valid_repair_or_a_clean_stop() {
    let scratch = Scratch::new();
    scratch.write("g.pleach", r#"e = "[" e ("," e)* "]" | "0" ;"#);
    scratch.write("in", "[".repeat(40));
    let line = &scratch
        .run("repair g.pleach in --json --timeout 100")
        .expect(0)
        .json()[0];
    assert_eq!(
        (&line["cost"], &line["minimal"]),
        (&json!(21), &json!(true))
    );
    for engine in ENGINES {
        let ran = scratch.run(&format!(
            "repair g.pleach in -o {engine} --engine {engine} --timeout 1"
        ));
        if ran.status != 3 {
            scratch
                .run(&format!("parse g.pleach {engine} -q"))
                .expect(0);
        }
    }
}

#[test]
fn the_diff_is_one_that_git_applies() {
    let scratch = Scratch::new();
    let mut lines: Vec<String> = (0..40).map(|number| format!("\t[{number}],\r\n")).collect();
    for (at, line) in [(0, "\t[0]\r\n"), (3, "[3,,4],\n"), (20, "]\n"), (39, "[1")] {
        lines[at] = line.to_owned();
    }
    let path = scratch.write("in", format!("[{}", lines.concat()));
    let expected = scratch.run("repair json in --text").expect(0).stdout;
    let diff = scratch
        .run("repair json in")
        .expect(0)
        .says("nothing was written")
        .stdout;
    assert!(diff.starts_with("# in: 5 edits"), "{diff}");

    scratch.write("diff", diff);
    let mut git = Command::new("git");
    git.current_dir(scratch.path())
        .args(["apply", "-p0", "diff"]);
    Ran::from(&mut git).expect(0);
    assert_eq!(fs::read_to_string(path).unwrap(), expected);
}

#[test]
fn long_lines_and_control_characters_are_shown_safely() {
    let scratch = Scratch::new();
    scratch.write("in", format!("[{0}\x1b{0}2]", "1,".repeat(1000)));
    let diff = scratch.run("repair json in").expect(0).stdout;
    assert!(diff.contains("@@ line 1, column 2002 @@") && diff.contains(r",\x1b1,"));
    assert!(diff.len() < 300 && !diff.contains('\x1b'));
}

#[test]
fn a_folder_is_repaired_whole_and_valid_files_stay_as_they_are() {
    let scratch = Scratch::new();
    let files: [(&str, &[u8], &[u8]); 4] = [
        ("good", b" [ 1 ]\r\n", b" [ 1 ]\r\n"),
        ("deep/cut", b"[{\"a\": true", b"[{\"a\": true}]"),
        ("marked", b"\xef\xbb\xbf[\xff1]", b"[1]"),
        ("empty", b"", b"\"\""),
    ];
    for (name, input, _) in files {
        scratch.write(&format!("in/{name}"), input);
    }
    let read = |name: String| fs::read(scratch.path().join(name)).unwrap();

    scratch
        .run("repair json in -o out -q")
        .expect(0)
        .says("1 valid, 3 repaired with 5 edits");
    for (name, input, repaired) in files {
        assert_eq!(read(format!("in/{name}")), input);
        assert_eq!(read(format!("out/{name}")), repaired);
    }

    let changed = || {
        fs::metadata(scratch.path().join("in/good"))
            .unwrap()
            .modified()
            .unwrap()
    };
    let before = changed();
    scratch.run("repair json in --in-place").expect(0);
    assert_eq!(changed(), before);
    for (name, _, repaired) in files {
        assert_eq!(read(format!("in/{name}")), repaired);
    }
}

#[test]
fn no_file_takes_the_place_of_another() {
    let scratch = Scratch::new();
    let one = scratch.write("a/x", "[1");
    scratch.write("b/x", "[2");
    scratch
        .run("repair json a b -o out")
        .expect(2)
        .says("would both be written");
    scratch
        .run("repair json a -o b/../a")
        .expect(2)
        .says("--in-place");
    assert_eq!(fs::read(one).unwrap(), b"[1");

    let ran = scratch
        .run("repair json a missing --json")
        .expect(2)
        .says("cannot read missing");
    assert_eq!(ran.json()[0]["text"], "[1]");
    assert!(ran.json()[1]["error"].is_string());
}

#[pleach_testdata::test]
fn damaged_samples_of_public_grammars_are_repaired() {
    let data = pleach_testdata::folder!();
    let grammars = [
        "abnf/toml/toml.abnf",
        "antlr/sqlite/SQLiteParser.g4",
        "antlr/xml/XMLParser.g4",
        "lark/json/json.lark",
        "pest/toml/toml.pest",
    ];
    for grammar in grammars.map(|name| data.join("grammars").join(name)) {
        let scratch = Scratch::new();
        for sample in fs::read_dir(grammar.with_file_name("examples")).unwrap() {
            let (sample, mut bytes) = sample
                .map(|it| (it.file_name(), fs::read(it.path()).unwrap()))
                .unwrap();
            bytes.truncate((bytes.len() * 3 / 4).min(600));
            bytes.insert(bytes.len() / 2, b')');
            scratch.write(&format!("in/{}", sample.display()), bytes);
        }
        let grammar = grammar.display();
        let lines = scratch
            .run(&format!("repair '{grammar}' in -o out --json --timeout 60"))
            .expect(0)
            .json();
        scratch.run(&format!("parse '{grammar}' out -q")).expect(0);
        let costs: Vec<u64> = lines
            .iter()
            .map(|line| line["cost"].as_u64().unwrap())
            .collect();
        assert!(
            costs.iter().any(|&cost| cost > 0) && costs.iter().all(|&cost| cost <= 12),
            "{grammar}: {costs:?}"
        );
    }
}

#[pleach_testdata::test]
fn a_peg_is_repaired_though_its_productions_could_read_a_comment_as_code() {
    let data = pleach_testdata::folder!();
    let folder = data.join("grammars/pest/graphql");
    let sample = fs::read_to_string(folder.join("examples/kitchen-sink.graphql")).unwrap();
    let scratch = Scratch::new();
    scratch.write("in", sample.replace("@include(", "@("));
    let grammar = folder.join("graphql.pest");
    let ran = scratch.run(&format!("repair {grammar:?} in --json --timeout 100"));
    assert_eq!(ran.expect(0).json()[0]["cost"], 1);
}

#[test]
fn constraints_that_are_only_preferred_cost_no_proof() {
    let scratch = Scratch::new();
    scratch.write(
        "g.pleach",
        r#"s = ("(" name ")")+ ; name = [a-z] ; prefer s: unique name ;"#,
    );
    scratch.write("in", "(a(a");
    for engine in ENGINES {
        let ran = scratch.run(&format!("repair g.pleach in --json --engine {engine}"));
        let line = &ran.expect(0).json()[0];
        assert_eq!((&line["cost"], &line["minimal"]), (&json!(2), &json!(true)));
    }
}
