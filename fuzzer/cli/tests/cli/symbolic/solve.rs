//! `solve`.

use std::collections::BTreeSet;
use std::io::{BufRead, BufReader};
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, Stdio};

use serde_json::Value;

use super::{public, with};
use crate::scratch::Scratch;

/// Every string of it has a derivation, but ordered choice takes none of them.
const HOPELESS: &str = r#"%peg ; s = t "b" ; t = [ab] t / "a" t / "" ;"#;

/// The inputs, which are all distinct.
#[track_caller]
fn solve(scratch: &Scratch, arguments: &str) -> BTreeSet<String> {
    let ran = scratch.run(&format!("solve {arguments} --seed 1 --json"));
    let lines = ran.expect(0).json();
    let texts = BTreeSet::from_iter(lines.iter().map(|it| it["text"].as_str().unwrap().into()));
    assert_eq!(texts.len(), lines.len(), "{arguments}");
    texts
}

fn set<const N: usize>(texts: [&str; N]) -> BTreeSet<String> {
    texts.map(String::from).into()
}

#[test]
fn no_solution_and_out_of_time_are_different_answers() {
    let scratch = with(r#"s = [a-c]+ "-" [a-c]+ ;"#);
    let none = scratch.run("solve g.pleach --len 2").expect(1);
    assert_eq!(none.says("no solution").stdout, "");
    let late = with(HOPELESS).run("solve g.pleach --len 60 --timeout 0.05");
    late.expect(3).says("--timeout");
    let huge = scratch.run("solve g.pleach --len 1000000000");
    huge.expect(3).says("--max-clauses");
}

#[test]
fn all_are_listed_when_there_are_fewer_than_asked() {
    let scratch = with(r#"s = [a-c]+ "-" [a-c]+ ;"#);
    assert_eq!(solve(&scratch, "g.pleach --len 5 -n 1000").len(), 3 * 81);
    assert_eq!(
        solve(
            &scratch,
            "g.pleach --len 4 --prefix a --suffix c --contains -b"
        ),
        set(["a-bc"])
    );
    let ran = scratch.run("solve g.pleach --len 3").expect(0);
    ran.says("that is all: 9 inputs of 3 characters");

    let optional = with(r#"s = "a"? ;"#);
    assert_eq!(solve(&optional, "g.pleach --len 0"), set([""]));
}

#[test]
fn tokens_are_spelt_so_that_they_lex_back() {
    let scratch = with(r#"s = "ab" ID ; token ID = [ab]{1,2} ; skip S = " " ;"#);
    let texts = solve(&scratch, "g.pleach --len 2 -o out");
    let names = texts.iter().map(|it| it.trim()[2..].trim().to_owned());
    assert_eq!(
        BTreeSet::from_iter(names),
        set(["a", "b", "aa", "ba", "bb"])
    );
    scratch.run("parse g.pleach out -q").expect(0);

    let touching = with("s = ID ID ; token ID = [a-z]+ ;").run("solve g.pleach --len 2");
    touching.expect(1).says("no spelling");
}

#[test]
fn serde_takes_the_json_and_it_is_varied() {
    let scratch = Scratch::new();
    let texts = solve(
        &scratch,
        "json --len 21 -n 30 --prefix '{' --contains '[ null'",
    );
    let mut shapes = BTreeSet::new();
    for text in &texts {
        // A number may be too large for a float, and an escape half of a surrogate pair.
        serde_json::from_str::<serde::de::IgnoredAny>(text).unwrap();
        assert!(text.starts_with('{') && text.contains("[ null"), "{text}");
        shapes.insert(String::from_iter(text.matches(['{', '}', '[', ']'])));
    }
    assert!(texts.len() == 30 && shapes.len() > 15, "{shapes:?}");
    assert_eq!(
        texts,
        solve(
            &scratch,
            "json --len 21 -n 30 --prefix '{' --contains '[ null'"
        )
    );
}

#[test]
fn a_text_may_be_part_of_a_token() {
    let scratch = Scratch::new();
    for text in solve(&scratch, "json --len 1 --contains name") {
        assert_eq!(serde_json::from_str::<Value>(&text).unwrap(), "name");
    }
    let keyword = with(r#"s = "select" ID ; token ID = [a-z]+ ; skip S = " " ;"#);
    let texts = solve(&keyword, "g.pleach --len 2 --prefix sel");
    assert!(texts.len() == 10 && texts.iter().all(|it| it.starts_with("select ")));
    keyword.run("solve g.pleach --len 2 --contains @").expect(1);
}

#[test]
fn a_rule_or_a_token_can_be_required() {
    let scratch = with(r#"s = (pair | "x")+ ; pair = "(" s? ")" ;"#);
    let texts = solve(&scratch, "g.pleach --len 3 --uses pair");
    assert_eq!(texts, set(["()x", "(x)", "x()"]));
    scratch.run("solve g.pleach --len 1 --uses pair").expect(1);
    let typo = scratch.run("solve g.pleach --len 3 --uses pairs");
    typo.expect(2).says("did you mean `pair`?");

    let tokens = with(r#"s = ("x" | ONE)+ ; token ONE = "1" | "I" ;"#);
    assert_eq!(
        solve(&tokens, "g.pleach --len 1 --uses ONE"),
        set(["1", "I"])
    );
}

#[test]
fn a_peg_is_judged_as_a_peg() {
    let scratch = with(r#"s = ("a" / "ab") ("c" / "bd") ;"#);
    assert_eq!(solve(&scratch, "g.pleach --len 3"), set(["abd"]));
    scratch.run("solve g.pleach --len 4").expect(1);
}

#[track_caller]
fn assert_solutions_parse(grammar: &str) {
    let scratch = Scratch::new();
    let inputs = solve(&scratch, &format!("{grammar} --len 15 -n 5 -o out"));
    assert_eq!(inputs.len(), 5, "{grammar}");
    scratch.run(&format!("parse {grammar} out -q")).expect(0);
}

#[test]
fn built_in_grammars_give_inputs_that_parse() {
    for grammar in ["csv", "expr", "lua", "regex", "sql", "toml", "url", "xml"] {
        assert_solutions_parse(grammar);
    }
}

#[pleach_testdata::test]
fn public_grammars_give_inputs_that_parse() {
    let files = [
        "antlr/sqlite/SQLiteParser.g4",
        "antlr/xml/XMLParser.g4",
        "abnf/toml/toml.abnf",
        "pest/json/json.pest",
    ];
    for file in files {
        assert_solutions_parse(&public(file));
    }
}

/// Z3 has a handler of its own, which would turn the signal into an answer.
#[test]
fn ctrl_c_ends_the_process() {
    let scratch = with(r#"s = s s | "a" | "b" ;"#);
    let solve = scratch.command("solve g.pleach --len 60 -n 1000000000");
    // A shell starts a background job, as these tests may be, with the signal ignored.
    let mut child = Command::new("env")
        .arg("--default-signal=INT")
        .arg(solve.get_program())
        .args(solve.get_args())
        .current_dir(scratch.path())
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    assert_eq!(lines.next().unwrap().unwrap().len(), 60);

    let kill = format!("kill -INT {}", child.id());
    assert!(
        Command::new("sh")
            .args(["-c", &kill])
            .status()
            .unwrap()
            .success()
    );
    assert!(lines.all(|line| line.unwrap().len() == 60));
    assert_eq!(child.wait().unwrap().signal(), Some(2));
}

#[test]
fn constraints_hold_in_what_is_listed_and_in_what_is_derived() {
    let scratch = with(r#"s = one:[ab] "-" other:[ab] ; where s: other = one ;"#);
    assert_eq!(solve(&scratch, "g.pleach --len 3"), set(["a-a", "b-b"]));
    scratch.write("input", "a-b");
    scratch
        .run("check g.pleach --engine smt --derives input")
        .expect(1);
}

#[test]
fn an_encoded_region_is_never_said_to_have_no_solution() {
    let scratch = Scratch::new();
    scratch.write("g.pleach", r#"s = %base16("a") ;"#);
    scratch.write("in", "61");
    scratch.run("parse g.pleach in").expect(0);
    scratch
        .run("solve g.pleach --len 2")
        .expect(3)
        .says("encoded region");
}
