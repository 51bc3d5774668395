//! `pleach diff`, on a checker of JSON with faults that can be turned on.

use std::fs;

use serde_json::{Value, json};

use crate::scratch::{Ran, Scratch};

/// A folder with a harness for each pair of a name and its `FAULTS`.
fn with_harnesses(all: &[(&str, u32)]) -> Scratch {
    let scratch = Scratch::with_sources();
    for (name, faults) in all {
        let build =
            format!("$PLEACH cc --sanitizer none -DHARNESS -DFAULTS={faults} json.c -o {name}");
        scratch.shell(&build).expect(0);
    }
    scratch
}

fn diff(scratch: &Scratch, options: &str) -> Ran {
    scratch.run(&format!(
        "diff --artifacts found --json --seed 1 -j 1 --timeout 30 {options}"
    ))
}

/// The input of each cause, as its file has it, and its verdicts.
fn causes(scratch: &Scratch, ran: &Ran) -> Vec<(String, Value)> {
    let input = |row: &Value| fs::read(scratch.path().join(row["path"].as_str().unwrap())).unwrap();
    let mut all = Vec::from_iter(ran.json().iter().map(|row| {
        (
            String::from_utf8_lossy(&input(row)).into_owned(),
            row["verdicts"].clone(),
        )
    }));
    all.sort_by_key(|(input, _)| input.clone());
    all
}

#[test]
fn each_fault_is_one_row_and_can_be_made_known() {
    let scratch = with_harnesses(&[("lax", 31), ("strict", 0)]);
    let ran = diff(&scratch, "./lax ./strict -g json --time 8").expect(1);
    let (lenient, strict) = (json!(["accept", "reject"]), json!(["reject", "accept"]));
    let wanted = [
        ("\"\t\"", &lenient),
        (r#""\/""#, &strict),
        ("00", &lenient),
        ("NaN", &lenient),
        ("[0,]", &lenient),
    ];
    assert_eq!(
        causes(&scratch, &ran),
        wanted.map(|(input, verdicts)| (input.to_owned(), verdicts.clone()))
    );
    assert_eq!(scratch.files("found").len(), wanted.len());

    fs::remove_dir_all(scratch.path().join("found")).unwrap();
    let option = |row: &Value| {
        format!(
            "--known {} ",
            shlex::try_quote(row["signature"].as_str().unwrap()).unwrap()
        )
    };
    let known: String = ran.json().iter().map(option).collect();
    let again = diff(
        &scratch,
        &format!("./lax ./strict -g json --time 3 {known}"),
    )
    .expect(0);
    assert_eq!(causes(&scratch, &again), causes(&scratch, &ran));
}

#[test]
fn sides_that_agree_pass() {
    let scratch = with_harnesses(&[("one", 3), ("other", 3)]);
    assert!(
        diff(&scratch, "./one ./other -g json --time 2")
            .expect(0)
            .stdout
            .is_empty()
    );
}

#[test]
fn a_single_program_is_held_to_the_grammar() {
    let scratch = Scratch::new();
    scratch.write(
        "list.abnf",
        "list = item *(\",\" item)\nitem = \"a\" / \"b\" / \"cd\"\n",
    );
    // The program knows no capital D, and lets a list end in a comma.
    let program = r#"--cmd 'grep -zxE "([abAB]|[cC]d)(,([abAB]|[cC]d))*,?"'"#;
    let found = causes(
        &scratch,
        &diff(&scratch, &format!("{program} -g list.abnf --time 8")).expect(1),
    );
    assert!(
        found.contains(&("a,".to_owned(), json!(["accept", "reject"]))),
        "{found:?}"
    );
    assert!(
        found.contains(&("cD".to_owned(), json!(["reject", "accept"]))),
        "{found:?}"
    );
}

#[test]
fn outputs_are_compared_as_bytes_as_json_or_through_a_filter() {
    let scratch = Scratch::new();
    scratch.write("g.pleach", "word = [a-c]+ ;");
    let run = |sides: &str, options: &str| {
        diff(&scratch, &format!("{sides} -g g.pleach --time 2 {options}"))
    };
    let spaced = r#"--cmd 'echo [1,2.0]' --cmd 'echo [1, 2]'"#;
    let row = run(spaced, "--compare output").expect(1).summary();
    assert_eq!(
        (&row["outputs"], &row["outputs_differ"]),
        (&json!(["[1,2.0]\n", "[1, 2]\n"]), &json!(true))
    );
    run(spaced, "--compare json").expect(0);
    run(spaced, "").expect(0);

    let ran = run("--cmd cat --cmd 'tr b B'", "--compare output").expect(1);
    assert!(
        causes(&scratch, &ran).iter().any(|(input, _)| input == "b"),
        "{ran:?}"
    );
    run("--cmd cat --cmd 'tr b B'", "--filter 'tr B b'").expect(0);
}

#[test]
fn a_crash_is_one_row_whatever_the_other_side_says() {
    let scratch = Scratch::new();
    scratch.write("g.pleach", "word = [a-c]+ ;");
    let sides = r#"--cmd 'sh -c "grep -q cab && kill -SEGV $$; true"' --cmd true"#;
    let ran = diff(&scratch, &format!("{sides} -g g.pleach --time 6")).expect(1);
    assert_eq!(
        causes(&scratch, &ran),
        [("cab".to_owned(), json!(["signal", "accept"]))]
    );
}

#[test]
fn what_cannot_be_compared_is_refused() {
    let scratch = Scratch::with_harness("", "");
    diff(&scratch, "--cmd true")
        .expect(2)
        .says("needs a grammar");
    diff(&scratch, "--cmd true -g json --compare output")
        .expect(2)
        .says("two programs");
    diff(&scratch, "--cmd true --cmd no-such-program -g json")
        .expect(2)
        .says("no-such-program");
    diff(&scratch, "--cmd false --cmd false -g json --time 1")
        .expect(2)
        .says("rejects every input");
    diff(&scratch, "./harness -g json")
        .expect(2)
        .says("never rejects an input");
    scratch
        .run("run --cmd true --cmd true")
        .expect(2)
        .says("only `diff`");
}
