//! `parse`

use std::io::{Read, Write};
use std::process::Stdio;

use serde_json::{Value, json};

use crate::scratch::Scratch;

const SUMS: &str = r#"
    sum = NUMBER ("+" NUMBER)* ;
    token NUMBER = [0-9]+ ;
    skip SPACE = " "+ ;
"#;

const AMBIGUOUS: &str = r#"e = e "+" e | "n" ;"#;

/// A folder with `g.pleach` and `input`.
fn folder(grammar: &str, input: impl AsRef<[u8]>) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("g.pleach", grammar);
    scratch.write("input", input);
    scratch
}

/// The leaves and skipped text of a JSON tree, joined.
fn bytes_of(node: &Value) -> Vec<u8> {
    if let Some(children) = node["children"].as_array() {
        return children.iter().flat_map(bytes_of).collect();
    }
    let Some(hex) = node["hex"].as_str() else {
        return node["text"].as_str().unwrap().into();
    };
    (0..hex.len())
        .step_by(2)
        .map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap())
        .collect()
}

#[test]
fn a_text_tree_shows_tokens_and_skipped_text() {
    let ran = folder(SUMS, " 1+ 23").run("parse g.pleach input").expect(0);
    let right =
        "sum\n  (skipped) \" \"\n  NUMBER \"1\"\n  \"+\"\n  (skipped) \" \"\n  NUMBER \"23\"\n";
    assert_eq!(ran.stdout, right);
}

#[test]
fn a_json_tree_gives_back_its_input() {
    for (grammar, input) in [
        (SUMS, &b" 1 +2  "[..]),
        (r"%bytes ; s = [\x00-\xff]+ ;", b"\x00A\xff"),
    ] {
        let line = &folder(grammar, input)
            .run("parse g.pleach input --json")
            .expect(0)
            .json()[0];
        assert_eq!(
            (&line["path"], &line["ok"]),
            (&json!("input"), &json!(true))
        );
        assert_eq!(bytes_of(&line["tree"]), input);
    }
}

#[test]
fn an_input_cannot_drive_the_terminal() {
    let ran = folder("s = .* ;", "\x1b[2J")
        .run("parse g.pleach input")
        .expect(0);
    assert!(ran.stdout.contains(r"\x1b") && !ran.stdout.contains('\x1b'));
}

#[test]
fn a_rejection_names_the_place_and_what_was_expected() {
    let scratch = folder(SUMS, "1 + + 2");
    scratch
        .run("parse g.pleach input")
        .expect(1)
        .says(r#"input:1:5: expected NUMBER, found "+""#);
    let line = &scratch.run("parse g.pleach input --json").expect(1).json()[0];
    assert_eq!(
        [&line["ok"], &line["offset"], &line["expected"]],
        [&json!(false), &json!(4), &json!(["NUMBER"])]
    );
}

#[test]
fn a_rejection_says_when_the_way_of_saving_is_why() {
    let lines = r#"s = [a-z]+ ("\n" [a-z]+)* $ ;"#;
    let cases: [(&[u8], &str); 6] = [
        (b"\xef\xbb\xbfab", "byte-order mark"),
        (b"\xff\xfea\0b\0", "UTF-16"),
        (b"a\0b\0", "UTF-16"),
        (b"a\r\nb", "CRLF"),
        (b"ab\r\n", "final line end"),
        (b"ab\n", "final line end"),
    ];
    for (input, cause) in cases {
        folder(lines, input)
            .run("parse g.pleach input -q")
            .expect(1)
            .says(cause);
    }
    folder(SUMS, "1\n")
        .run("parse g.pleach input -q")
        .expect(1)
        .says("final line end");
}

#[test]
fn a_cause_is_found_away_from_the_error() {
    let continued = r#"s = TEXT ; token TEXT = "'" ([a-z] | "\\\n")* "'" ;"#;
    folder(continued, "'a\\\r\nb'")
        .run("parse g.pleach input")
        .expect(1)
        .says("input:1:1")
        .says("CRLF");
    assert!(
        !folder(continued, "'a?\r\n")
            .run("parse g.pleach input")
            .expect(1)
            .stderr
            .contains("CRLF")
    );
}

#[test]
fn no_engine_takes_a_grammar_whose_language_it_would_change() {
    folder(r#"a = "a" | "a" a ;"#, "aa")
        .run("parse g.pleach input --engine peg")
        .expect(2)
        .says("might lose sentences");
    folder(r#"a = "a" / "ab" ;"#, "ab")
        .run("parse g.pleach input --engine earley")
        .expect(2)
        .says("ordered choice");
    folder(SUMS, "1+2")
        .run("parse g.pleach input --engine peg")
        .expect(0);
}

#[test]
fn files_come_in_order_on_any_number_of_workers() {
    let scratch = folder(SUMS, "");
    for number in 0..200 {
        let sum = if number % 7 == 3 {
            "+".to_owned()
        } else {
            format!("{}{number}", "1+".repeat(number % 5 * 50))
        };
        scratch.write(&format!("corpus/{number:03}"), sum);
    }
    let one = scratch.run("parse g.pleach corpus --json -j 1").expect(1);
    assert_eq!(
        scratch
            .run("parse g.pleach corpus --json -j 4")
            .expect(1)
            .stdout,
        one.stdout
    );
    for (number, line) in one.json().iter().enumerate() {
        assert_eq!(
            (&line["path"], &line["ok"]),
            (
                &json!(format!("corpus/{number:03}")),
                &json!(number % 7 != 3)
            )
        );
    }
}

#[test]
fn a_missing_file_is_named_and_the_rest_are_judged() {
    let ran = folder(SUMS, "1")
        .run("parse g.pleach absent input -q --json")
        .expect(2)
        .says("absent");
    assert_eq!(ran.json()[1], json!({"path": "input", "ok": true}));
}

#[test]
fn standard_input_is_an_input() {
    let scratch = folder(SUMS, "");
    let mut command = scratch.command("parse g.pleach - --count");
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    child.stdin.take().unwrap().write_all(b"1+2").unwrap();
    assert_eq!(child.wait_with_output().unwrap().stdout, b"1\n");
}

#[test]
fn the_output_for_a_deep_tree_is_linear() {
    const DEPTH: usize = 100_000;
    let scratch = folder(r#"l = "ab" l | "" ;"#, "ab".repeat(DEPTH));
    for options in ["", "--json"] {
        let printed = scratch
            .run(&format!("parse g.pleach input {options}"))
            .expect(0)
            .stdout
            .len();
        assert!((10 * DEPTH..250 * DEPTH).contains(&printed), "{printed}");
    }
}

#[test]
fn trees_are_counted_exactly() {
    // The 50th Catalan number.
    let scratch = folder(AMBIGUOUS, format!("{}n", "n+".repeat(50)));
    let line = &scratch
        .run("parse g.pleach input --count -q --json")
        .expect(0)
        .json()[0];
    assert_eq!(line["trees"], "1978261657756160653623774456");
    assert_eq!(
        folder(r#"s = s | "n" ;"#, "n")
            .run("parse g.pleach input --count")
            .expect(0)
            .stdout,
        "infinite\n"
    );
}

#[test]
fn all_trees_are_listed() {
    let lines = folder(AMBIGUOUS, "n+n+n+n")
        .run("parse g.pleach input --all --json")
        .expect(0)
        .json();
    let trees: std::collections::HashSet<_> =
        lines.iter().map(|line| line["tree"].to_string()).collect();
    assert_eq!((lines.len(), trees.len()), (5, 5));
}

#[test]
fn a_closed_pipe_ends_an_endless_list_quietly() {
    let scratch = folder(AMBIGUOUS, format!("{}n", "n+".repeat(50)));
    let mut command = scratch.command("parse g.pleach input --all");
    let mut child = command
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    child
        .stdout
        .take()
        .unwrap()
        .read_exact(&mut [0; 100])
        .unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
}

#[test]
fn a_prefix_counts_only_when_asked_for() {
    let scratch = folder(SUMS, "1 + 2 + x");
    scratch.run("parse g.pleach input").expect(1);
    let line = &scratch
        .run("parse g.pleach input --prefix --json")
        .expect(0)
        .json()[0];
    assert_eq!(
        (&line["prefix"], bytes_of(&line["tree"])),
        (&json!(5), b"1 + 2".to_vec())
    );
    folder(SUMS, "x")
        .run("parse g.pleach input --prefix")
        .expect(1);
}

#[test]
fn a_hopeless_input_ends_at_a_limit() {
    let scratch = folder(r#"s = s s s | s s | "a" ;"#, "a".repeat(20_000));
    scratch
        .run("parse g.pleach input --timeout 0.1")
        .expect(3)
        .says("limit of 0.1 s; --timeout");
    scratch
        .run("parse g.pleach input --count --max-memory 2")
        .expect(3)
        .says("limit of 2 MiB of memory");
}

#[test]
fn json_escapes_what_would_end_a_line_or_drive_a_terminal() {
    let (scratch, text) = (Scratch::new(), "é\u{85}\u{9b}\u{2028}\u{202e}\u{7f}");
    scratch.write("g.pleach", "s = ALL ; token ALL = .+ ;");
    scratch.write(text, text);
    let ran = scratch
        .run(&format!("parse g.pleach '{text}' --json"))
        .expect(0);
    assert!(!ran.stdout.contains(|it| it != 'é' && text.contains(it)));
    let line = &ran.json()[0];
    assert_eq!(
        [&line["path"], &line["tree"]["children"][0]["text"]],
        [text; 2]
    );
}
