//! No verb deletes or rewrites a file unless the target works and the folder is what it seems.

use std::fs;

use super::safety::{interrupt, start, wait_until};
use crate::scratch::Scratch;

/// Has a branch for each first letter up to `c`.
const LETTERS: &str = "static volatile int seen;
    if (size && data[0] == 'a') seen = 1;
    if (size && data[0] == 'b') seen = 2;
    if (size && data[0] == 'c') seen = 3;";

impl Scratch {
    fn write_all(&self, names: &str) {
        for (index, name) in names.split(' ').enumerate() {
            self.write(name, format!("a{index}"));
        }
    }

    /// Runs a command that must be refused, and asserts that no file has changed.
    #[track_caller]
    fn refuses(&self, arguments: &str, cause: &str) -> String {
        let all = || {
            self.shell("find . -type f | sort | xargs sha1sum")
                .expect(0)
                .stdout
        };
        let before = all();
        let ran = self.run(arguments).expect(2).says(cause);
        assert_eq!(all(), before, "{arguments}");
        ran.stderr
    }
}

#[test]
fn cmin_changes_nothing_if_the_target_does_not_work() {
    let scratch = Scratch::with_harness("", "");
    scratch.write_all("corpus/1 corpus/2 corpus/3");
    scratch.write("plain.sh", "exit 0");
    for (target, cause) in [
        ("--cmd \"sh -c 'no-such-program @@'\"", "no-such-program"),
        ("--cmd \"sh -c './plain.sh @@'\"", "status 126"),
        ("--cmd 'sh no-such-script @@' -g expr", "status"),
        ("--cmd 'grep -q z' -g expr", "status 0 on no file"),
        ("--cmd true", "same effect as the empty input"),
        ("./harness", "same effect as the empty input"),
    ] {
        scratch.refuses(&format!("cmin {target} corpus --timeout 60"), cause);
    }
}

#[test]
fn a_folder_that_is_more_than_inputs_is_not_changed_in_place() {
    for (files, cause) in [
        (
            "in/default/fuzzer_stats in/default/queue/id:0 in/default/queue/id:1",
            "output of AFL++",
        ),
        (
            "in/plot_data in/queue/id:0 in/queue/id:1",
            "output of AFL++",
        ),
        (
            "in/Cargo.toml in/src/lib.rs in/src/main.rs",
            "sources of a project",
        ),
        ("in/corpus/1 in/corpus/2 in/crashers/3", "`corpus`"),
        (
            "in/parse/1 in/print/2 in/.pleach-history-parse.jsonl",
            "`parse`",
        ),
        ("in/crash-1 in/timeout-2", "reproducers"),
    ] {
        let scratch = Scratch::with_harness("", LETTERS);
        scratch.write_all(files);
        scratch.refuses("repair json in --in-place", cause);
        let message = scratch.refuses("cmin ./harness in", cause);
        let (_, command) = message.split_once(": pleach ").unwrap();
        scratch.run(command).expect(0);
        assert_eq!(scratch.files("minimised").len(), 1);
    }
}

#[test]
fn of_the_output_of_afl_only_inputs_are_read() {
    let scratch = Scratch::with_harness("", "if (size && data[0] == 'a') abort();");
    scratch.write_all("out/fuzzer_stats out/plot_data out/crashes/README.txt out/crashes/id:0");
    scratch.write("out/queue/id:0", "fine");
    let totals = scratch
        .run("triage ./harness out --json")
        .expect(1)
        .summary();
    assert_eq!((&totals["files"], &totals["fixed"]), (&1.into(), &0.into()));
}

#[test]
fn hidden_files_and_documentation_are_left_alone() {
    let scratch = Scratch::with_harness("", LETTERS);
    let others = [".gitignore", ".git/config", "deep/.keep", "README.md"];
    others
        .iter()
        .for_each(|name| _ = scratch.write(&format!("in/{name}"), "c *.tmp"));
    scratch.write("in/one", "[a");
    scratch.write("in/two", "b");

    scratch.run("cmin ./harness in").expect(0);
    scratch.run("repair json in --in-place").expect(0);
    for name in others {
        assert_eq!(
            fs::read(scratch.path().join("in").join(name)).unwrap(),
            b"c *.tmp"
        );
    }
    fs::remove_file(scratch.path().join("in/README.md")).unwrap();
    scratch.run("parse -q json in").expect(0);
}

#[test]
fn a_corpus_that_is_removed_during_a_campaign_is_saved_again() {
    for removal in ["rm -rf corpus", "rm -f corpus/[0-7]* corpus/seed"] {
        let scratch = Scratch::new();
        scratch.write("corpus/seed", "[12, words]");
        let child = start(&mut scratch.campaign("calm", "-g json -j 2"));
        let count = || fs::read_dir(scratch.path().join("corpus")).map_or(0, Iterator::count);
        wait_until(|| count() >= 40);
        let before = scratch.files("corpus");
        scratch.shell(&format!("{removal} || true")).expect(0);
        interrupt(&child);

        let output = child.wait_with_output().unwrap();
        assert!(output.status.success());
        assert!(String::from_utf8_lossy(&output.stdout).contains("saved again from memory"));
        let after = scratch.files("corpus");
        assert!(before.iter().all(|file| after.contains(file)), "{removal}");
    }
}

#[test]
fn a_corpus_that_is_minimised_during_a_campaign_stays_small() {
    let scratch = Scratch::with_harness("", LETTERS);
    scratch.write_all("corpus/1");
    let fuzz = "run ./harness corpus --artifacts found -j 1 --json";
    let child = start(&mut scratch.command(fuzz));
    wait_until(|| scratch.files("corpus").len() >= 3);
    scratch.run("cmin ./harness corpus").expect(0);
    interrupt(&child);
    let output = child.wait_with_output().unwrap();
    assert!(!String::from_utf8_lossy(&output.stdout).contains("saved again"));
    assert!(!scratch.path().join("corpus/1").exists());
}
