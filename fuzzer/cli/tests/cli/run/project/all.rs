//! `run --all`

use serde_json::Value;

use super::{harness, project_with};
use crate::scratch::Scratch;

/// A project with a target that passes, one that panics, and a binary that is no harness.
fn project(name: &str) -> Scratch {
    let scratch = project_with(&format!("{name}_calm"), "assert!(data.len() <= 7)", "");
    scratch.write(
        &format!("fuzz/src/bin/{name}_loud.rs"),
        harness("if data.len() > 2 { std::process::abort() }"),
    );
    scratch.write(&format!("fuzz/src/bin/{name}_tool.rs"), "fn main() {}");
    scratch.write(
        "fuzz/pleach.toml",
        format!("[targets.{name}_calm]\nmax-len = 7\n"),
    );
    scratch
}

fn statuses(lines: &[Value]) -> Vec<String> {
    lines
        .iter()
        .map(|line| format!("{} {}", line["target"].as_str().unwrap(), line["status"]))
        .collect()
}

#[test]
fn every_target_runs_with_its_own_settings_within_one_budget() {
    let scratch = project("every");
    let ran = scratch
        .build("run --all --time 3 --json --artifacts found")
        .expect(1);
    let lines = ran.says("skipped: `every_tool` has a `main`").json();
    assert_eq!(statuses(&lines), ["every_calm 0", "every_loud 1"]);
    assert!(lines.iter().all(|line| line["runs"].as_u64() > Some(0)));
    assert!(
        lines[1]["crashes"][0]["path"]
            .as_str()
            .unwrap()
            .starts_with("found/every_loud/crash-")
    );

    let table = scratch
        .build("run --all --runs 500 --known SIGABRT")
        .expect(0)
        .stdout;
    let rows: Vec<Vec<&str>> = table
        .lines()
        .rev()
        .take(2)
        .map(|row| row.split_whitespace().collect())
        .collect();
    assert_eq!(
        [rows[0][0], rows[0][3], rows[0][6], rows[0][7], rows[0][8]],
        ["every_loud", "500", "0", "1", "passed"]
    );
    scratch.build("run --all every_calm").expect(2);
}

#[test]
fn a_target_that_does_not_build_fails_the_job_and_stops_no_other() {
    let scratch = project("rest");
    scratch.write("fuzz/src/bin/rest_broken.rs", harness("no_such_function()"));
    let lines = scratch
        .build("run --all --runs 200 --known SIGABRT --json")
        .expect(2)
        .json();
    assert_eq!(
        statuses(&lines),
        ["rest_broken 2", "rest_calm 0", "rest_loud 0"]
    );
    assert!(
        lines[0]["error"]
            .as_str()
            .unwrap()
            .contains("could not build")
    );
    assert_eq!(lines[2]["runs"], 200);
    scratch.build("run --all --runs 200").expect(1);
}
