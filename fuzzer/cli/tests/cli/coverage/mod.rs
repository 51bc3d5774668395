//! `pleach coverage`. Lines are judged by the comments in `tests/native/lines.c`.

mod page;

use std::collections::BTreeMap;
use std::fs;

use serde_json::{Value, json};

use crate::scratch::{Ran, Scratch};

impl Scratch {
    /// Makes a report in the folder `report`.
    fn cover(&self, arguments: &str) -> Ran {
        self.shell(&format!(
            "$PLEACH coverage --json --lcov --timeout 60 -o report {arguments}"
        ))
    }

    fn text(&self, file: &str) -> String {
        fs::read_to_string(self.path().join(file)).unwrap()
    }

    /// The records of one kind for a source file in the report's `lcov.info`, as pairs of fields.
    fn records(&self, file: &str, kind: &str) -> Vec<(String, String)> {
        let all = self.text("report/lcov.info");
        let (_, section) = all.split_once(&format!("/{file}\n")).expect(&all);
        let lines = section.lines().take_while(|&line| line != "end_of_record");
        lines
            .filter_map(|line| line.strip_prefix(kind)?.split_once(','))
            .map(|(first, second)| (first.to_owned(), second.to_owned()))
            .collect()
    }

    /// Asserts that just those lines are reached which inputs with some first letters reach.
    #[track_caller]
    fn assert_lines(&self, file: &str, letters: &str) {
        let counts: BTreeMap<_, _> = self.records(file, "DA:").into_iter().collect();
        let mut judged = 0;
        for (line, number) in self.text(file).lines().zip(1..).skip(1) {
            let Some((_, comment)) = line.split_once("/* ") else {
                continue;
            };
            let is_reached = comment.contains(|letter| letters.contains(letter));
            let count = counts.get(&number.to_string()).map(String::as_str);
            assert_eq!(count, Some(if is_reached { "1" } else { "0" }), "{line}");
            judged += 1;
        }
        assert!(judged > 0);
    }
}

fn totals(ran: Ran) -> Value {
    ran.expect(0).json().remove(0)
}

/// The same inputs reach the same lines, however the target is built and run.
fn check_kind(build: &str, target: &str, counts_edges: bool) {
    let scratch = Scratch::with_sources();
    scratch.shell(build).expect(0);
    scratch.write("corpus/1", "a");
    let first = totals(scratch.cover(&format!("{target} corpus")));
    scratch.assert_lines("lines.c", "a");

    // The files after one that fails still run, and the lines before its failure count.
    scratch.write("corpus/0", "c");
    scratch.write("corpus/2", "b");
    let ran = scratch.cover(&format!("{target} corpus -j 1"));
    let second = totals(ran.says("corpus/0 fails: SIGABRT"));
    scratch.assert_lines("lines.c", "abc");
    assert_eq!(second["files"], 3);
    assert_eq!(second["failures"][0]["path"], "corpus/0");
    assert_eq!(
        second["edges"].as_u64() > first["edges"].as_u64(),
        counts_edges
    );

    // No runtime of a fuzzer or sanitizer counts as the target's code.
    let lcov = scratch.text("report/lcov.info");
    let mut files = lcov.lines().filter(|line| line.starts_with("SF:"));
    assert!(
        files.all(|file| file.ends_with("/lines.c") || file.ends_with("/from_file.c")),
        "{lcov}"
    );

    let entered = scratch.records("lines.c", "FNDA:");
    let entered: Vec<String> = entered
        .iter()
        .map(|(count, name)| format!("{name} {count}"))
        .collect();
    assert_eq!(entered, ["inlined 1", "rare 0", "LLVMFuzzerTestOneInput 1"]);
}

#[test]
fn a_harness_in_c() {
    check_kind("$PLEACH cc lines.c -o lines", "./lines", true);
}

#[test]
fn a_binary_for_afl_persistent_or_forked() {
    check_kind(
        "afl-clang-fast -O1 -g -fsanitize=fuzzer lines.c -o lines",
        "./lines",
        true,
    );
    check_kind(
        "afl-clang-fast -O1 -g lines.c from_file.c -o lines",
        "--cmd './lines @@'",
        true,
    );
}

#[test]
fn a_command_that_knows_nothing_of_pleach() {
    for compiler in ["clang -O1", "cc -no-pie", "cc -fsanitize=address"] {
        let build = format!("{compiler} -g lines.c from_file.c -o lines");
        check_kind(&build, "--cmd './lines @@'", false);
    }
}

#[test]
fn a_command_may_block_signals_start_threads_and_fork() {
    let scratch = Scratch::new();
    scratch.write(
        "busy.c",
        "#include <pthread.h>
         #include <signal.h>
         #include <stdio.h>
         #include <sys/wait.h>
         #include <unistd.h>
         static void *work(void *all) {
             pthread_sigmask(SIG_SETMASK, all, NULL);
             if (fork() == 0)
                 _exit(0); /* a */
             wait(NULL); /* a */
             return NULL;
         }
         int main(void) {
             sigset_t all;
             pthread_t thread;
             sigfillset(&all);
             sigprocmask(SIG_BLOCK, &all, NULL);
             raise(SIGTERM);
             pthread_create(&thread, NULL, work, &all);
             pthread_join(thread, NULL); /* a */
             if (getchar() == 'z')
                 puts(\"z\"); /* z */
         }",
    );
    scratch.write("corpus/1", "a");
    scratch.shell("cc -g -pthread busy.c -o busy").expect(0);
    assert_eq!(
        totals(scratch.cover("--cmd ./busy corpus"))["failures"],
        json!([])
    );
    scratch.assert_lines("busy.c", "a");
}

#[test]
fn a_target_of_a_cargo_fuzz_project() {
    let scratch = Scratch::new();
    scratch.write(
        "Cargo.toml",
        "[package]\nname = \"sums\"\nedition = \"2021\"\n",
    );
    scratch.write(
        "src/lib.rs",
        "pub struct Long;
         pub struct Short;
         impl Long {
             pub fn show<T: std::fmt::Debug>(it: T) {
                 println!(\"long {it:?}\"); /* z */
             }
         }
         impl Short {
             pub fn show<T: std::fmt::Debug>(it: T) {
                 eprintln!(\"short {it:?}\"); /* a */
             }
         }",
    );
    scratch.run("init -t covered").expect(0);
    scratch.write(
        "fuzz/fuzz_targets/covered.rs",
        "#![no_main]
         libfuzzer_sys::fuzz_target!(|data: &[u8]| match data {
             [one] => sums::Short::show(one),
             [_, _] => sums::Short::show(data),
             _ => sums::Long::show(data),
         });",
    );
    scratch.write("fuzz/grammars/covered.pleach", r#"s = "a" | "zzz" ;"#);
    scratch.write("fuzz/corpus/covered/1", "a");

    let builds = shlex::try_quote(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let ran = scratch.run(&format!("coverage covered --lcov --target-dir {builds}"));
    let printed = ran.expect(0).stdout;
    assert!(printed.contains("productions  1 of 2 (50%)"), "{printed}");
    fs::rename(
        scratch.path().join("fuzz/coverage/covered"),
        scratch.path().join("report"),
    )
    .unwrap();
    scratch.assert_lines("src/lib.rs", "a");

    // Two methods of one name are two functions, and two instances of one are not.
    let counts = scratch
        .records("src/lib.rs", "FNDA:")
        .into_iter()
        .map(|(count, _)| count);
    assert_eq!(counts.collect::<Vec<_>>(), ["0", "1"]);
    assert!(!scratch.text("report/lcov.info").contains("/rustc/"));
}

#[test]
fn it_says_why_lines_cannot_be_shown_and_still_shows_the_grammar() {
    let scratch = Scratch::with_sources();
    scratch.write("g.pleach", r#"s = "a" t? | "b" ; t = "1" | "2" ;"#);
    scratch.write("corpus/valid", "a1");
    scratch.write("corpus/invalid", "?");
    scratch
        .shell(
            "clang -s lines.c from_file.c -o stripped; clang -g -static lines.c from_file.c -o static
             clang -g lines.c from_file.c -o plain; echo '#!/bin/sh' > script; chmod +x script",
        )
        .expect(0);

    for (program, why) in [
        ("stripped", "stripped has no debugging information"),
        ("static", "static is linked statically"),
        ("script", "script is a script"),
    ] {
        let ran = scratch.cover(&format!("--cmd './{program} @@' corpus -g g.pleach"));
        // The status is 2 only because `--lcov` was asked for.
        let totals = ran
            .expect(2)
            .says(why)
            .says("lcov.info is not written")
            .json()
            .remove(0);
        assert_eq!(
            (&totals["lines"], &totals["edges"]),
            (&Value::Null, &Value::Null)
        );
        assert_eq!(totals["productions"], json!({ "reached": 2, "total": 4 }));
        assert_eq!(totals["valid"], 1);
    }
    scratch
        .shell("RUSTC=absent $PLEACH coverage --cmd './plain @@' corpus -o report")
        .expect(0)
        .says("the probes cannot be built");
}

#[test]
fn every_tree_of_an_ambiguous_file_counts() {
    let scratch = Scratch::new();
    let grammar = r#"s = general | special | "x" ; general = [a-z]+ ; special = "a" "b" ;"#;
    scratch.write("g.pleach", grammar);
    scratch.write("corpus/1", "ab");
    let totals = totals(scratch.run("coverage --json -o report --cmd true corpus -g g.pleach"));
    assert_eq!(totals["productions"], json!({ "reached": 4, "total": 5 }));
}

#[test]
fn campaigns_record_their_progress_beside_the_corpus() {
    let scratch = Scratch::with_sources();
    scratch
        .shell("$PLEACH cc --sanitizer none lines.c -o lines; cp lines other")
        .expect(0);
    let campaign =
        || scratch.run("run ./lines corpus --artifacts found --runs 500 --timeout 60 -j 1");
    let campaigns =
        |target| totals(scratch.cover(&format!("{target} corpus")))["campaigns"].clone();

    campaign();
    // As `kill -9` might leave it.
    let history = scratch.text(".pleach-history-corpus.jsonl") + "\n{\"version\":1,\"tar";
    scratch.write(".pleach-history-corpus.jsonl", history);
    campaign();
    assert_eq!(
        (campaigns("./lines"), campaigns("./other")),
        (json!(2), json!(0))
    );

    // What was recorded of a corpus goes with it.
    fs::remove_dir_all(scratch.path().join("corpus")).unwrap();
    campaign();
    assert_eq!(campaigns("./lines"), 1);
}

#[test]
fn unusable_places_are_refused() {
    let scratch = Scratch::new();
    scratch.write("corpus/1", "a");
    scratch.write("file", "");
    for (arguments, why) in [
        ("absent", "absent does not exist"),
        ("corpus -o corpus/report", "within the corpus"),
        ("corpus -o file", "cannot make the folder file"),
        ("- -o report", "standard input"),
    ] {
        scratch
            .run(&format!("coverage --cmd true {arguments}"))
            .expect(2)
            .says(why);
    }
    assert_eq!(
        fs::read_dir(scratch.path().join("corpus")).unwrap().count(),
        1
    );
}
