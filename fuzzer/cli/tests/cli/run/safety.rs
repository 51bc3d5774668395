//! Nothing is lost, and nothing is left behind, however a campaign ends.

use std::fs;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use crate::scratch::{Ran, Scratch};

pub(crate) fn wait_until(mut condition: impl FnMut() -> bool) {
    let began = Instant::now();
    while !condition() {
        assert!(began.elapsed() < Duration::from_secs(120), "waited in vain");
        std::thread::sleep(Duration::from_millis(10));
    }
}

pub(super) fn interrupt(child: &Child) {
    let kill = format!("kill -INT {}", child.id());
    let killed = Command::new("sh").args(["-c", &kill]).status();
    assert!(killed.unwrap().success());
}

pub(super) fn start(command: &mut Command) -> Child {
    command
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap()
}

/// The live processes that run in the scratch folder: pleach and its targets.
fn processes(scratch: &Scratch) -> usize {
    let folder = scratch.path().canonicalize().unwrap();
    let all = fs::read_dir("/proc").unwrap().filter_map(Result::ok);
    all.filter(|entry| fs::read_link(entry.path().join("cwd")).is_ok_and(|place| place == folder))
        .count()
}

fn has_corpus(scratch: &Scratch) -> bool {
    fs::read_dir(scratch.path().join("corpus")).is_ok_and(|files| files.count() >= 20)
}

fn assert_whole(scratch: &Scratch) {
    for (name, content) in scratch.files("corpus") {
        assert_eq!(name, pleach_project::files::digest(&content));
    }
}

#[test]
fn after_an_interrupt_there_is_a_summary_and_the_next_run_resumes() {
    let scratch = Scratch::new();
    let child = start(&mut scratch.campaign("calm", "-g json -j 2"));
    wait_until(|| has_corpus(&scratch));
    interrupt(&child);
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success());
    assert_eq!(processes(&scratch), 0);
    assert_whole(&scratch);

    let first: serde_json::Value = serde_json::from_str(
        str::from_utf8(&output.stdout)
            .unwrap()
            .lines()
            .last()
            .unwrap(),
    )
    .unwrap();
    let resumed = scratch
        .fuzz("calm", "-g json --runs 0 --no-builtin-seeds")
        .expect(0)
        .summary();
    assert_eq!(
        (&resumed["edges"], &resumed["corpus"]),
        (&first["edges"], &first["corpus"])
    );
}

#[test]
fn a_kill_leaves_the_corpus_whole() {
    let scratch = Scratch::new();
    let mut child = start(&mut scratch.campaign("calm", "-g json -j 2"));
    wait_until(|| has_corpus(&scratch));
    child.kill().and_then(|()| child.wait()).unwrap();
    assert_whole(&scratch);
}

#[test]
fn a_kill_leaves_no_target_behind_even_one_that_hangs() {
    let scratch = Scratch::new();
    scratch.write("corpus/seed", "sleep");
    let mut child = start(
        scratch
            .campaign("faults", "--timeout 1000")
            .env("FAULTS", "sleep"),
    );
    // pleach, the supervisor and the harness.
    wait_until(|| processes(&scratch) == 3);
    std::thread::sleep(Duration::from_millis(300));
    child.kill().and_then(|()| child.wait()).unwrap();
    wait_until(|| processes(&scratch) == 0);
}

#[test]
fn a_corpus_that_cannot_be_written_ends_the_campaign_with_its_name() {
    let scratch = Scratch::new();
    scratch.write("corpus", "a file in the way");
    let target = super::binary("calm");
    scratch
        .run(&format!("run {target:?} corpus/inner --runs 1000"))
        .expect(2)
        .says("corpus/inner");
}

#[test]
fn two_campaigns_share_a_corpus() {
    let scratch = Scratch::new();
    let mut other = start(&mut scratch.campaign("calm", "-g json --runs 30000 --seed 1"));
    Ran::from(&mut scratch.campaign("calm", "-g json --runs 30000 --seed 1")).expect(0);
    assert!(other.wait().unwrap().success());
    assert!(has_corpus(&scratch));
    assert_whole(&scratch);
}
