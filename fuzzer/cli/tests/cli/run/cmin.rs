//! `pleach cmin`. In `letters.c` each letter is a branch, so the best corpus can be worked out by hand.

use std::fs;
use std::time::{Duration, Instant};

use pleach_project::files::digest;

use super::safety::{interrupt, start, wait_until};
use super::{Ran, Scratch, binary, project};

/// Taking the shortest first would keep the single letters. The empty file is the first to run.
const LETTERS: [&str; 11] = [
    "", "aa", "bb", "cc", "dd", "abcd", "abcd", "abcd....", "efgh", "ee", "efg",
];
const BEST: [&str; 2] = ["abcd", "efgh"];

const CMIN: &str = "cmin ./letters corpus --artifacts found --timeout 60 --json";

impl Scratch {
    fn with_letters() -> Self {
        let scratch = Self::with_sources();
        scratch
            .shell("$PLEACH cc --sanitizer none -O0 letters.c -o letters")
            .expect(0);
        scratch
    }

    fn fill(&self, inputs: impl IntoIterator<Item = impl AsRef<[u8]>>) {
        for (index, input) in inputs.into_iter().enumerate() {
            self.write(&format!("corpus/{index}"), input);
        }
    }

    /// What the files in a folder hold, sorted.
    fn texts(&self, folder: &str) -> Vec<String> {
        let mut all: Vec<_> = self
            .files(folder)
            .into_iter()
            .map(|(_, input)| String::from_utf8(input).unwrap())
            .collect();
        all.sort();
        all
    }

    /// Minimises the corpus, and asserts that doing so again changes nothing.
    fn minimise(&self, arguments: &str) -> Ran {
        let ran = self.run(arguments).expect(0);
        let first = self.files("corpus");
        self.run(arguments).expect(0);
        assert_eq!(self.files("corpus"), first, "{arguments}");
        ran
    }
}

#[test]
fn a_c_harness_keeps_the_best_cover_named_by_digest() {
    let scratch = Scratch::with_letters();
    scratch.fill(LETTERS);
    let summary = scratch.minimise(CMIN).summary();
    assert_eq!(scratch.texts("corpus"), BEST);
    assert!(
        scratch
            .files("corpus")
            .iter()
            .all(|(name, input)| *name == digest(input))
    );
    assert_eq!(
        (&summary["before"]["files"], &summary["after"]["bytes"]),
        (&11.into(), &8.into())
    );
}

#[test]
fn an_afl_binary_keeps_the_best_cover() {
    for (main, target) in [
        ("persistent.c", "./afl"),
        ("from_file.c", "--cmd './afl @@'"),
    ] {
        let scratch = Scratch::with_afl(&format!("afl-clang-fast letters.c {main}"));
        scratch.fill(LETTERS);
        scratch.minimise(&format!("cmin {target} corpus --timeout 60"));
        assert_eq!(scratch.texts("corpus"), BEST, "{main}");
    }
}

#[test]
fn a_command_keeps_the_parts_of_the_grammar_and_the_kinds_of_exit() {
    let scratch = Scratch::new();
    scratch.write("words.pleach", r#"s = ("red" | "green" | "blue")+ ;"#);
    scratch.fill([
        "red",
        "redred",
        "redgreenblue",
        "redgreenblueblue",
        "?",
        "??",
    ]);
    scratch.minimise("cmin --cmd 'grep -q e' corpus -g words.pleach --timeout 60");
    assert_eq!(scratch.texts("corpus"), ["?", "redgreenblue"]);
}

#[test]
fn a_target_of_a_project_keeps_all_edges_on_any_number_of_workers() {
    let scratch = Scratch::new();
    let calm = binary("calm");
    scratch.run("gen json -n 300 -o corpus --seed 1").expect(0);
    let edges = |folder: &str| {
        scratch
            .run(&format!(
                "run {calm:?} {folder} --runs 0 -j 1 --artifacts found --timeout 60 --json"
            ))
            .expect(0)
            .summary()["edges"]
            .clone()
    };
    let (before, all) = (scratch.files("corpus"), edges("corpus"));

    scratch
        .run(&format!(
            "cmin calm corpus -o one -j 1 --timeout 60 {}",
            project()
        ))
        .expect(0);
    assert_eq!(scratch.files("corpus"), before);
    assert_eq!(edges("one"), all);
    assert!(scratch.files("one").len() < before.len() / 4);

    scratch.minimise(&format!("cmin {calm:?} corpus -j 3 --timeout 60"));
    assert_eq!(scratch.files("corpus"), scratch.files("one"));

    let bytes = |folder| {
        scratch
            .files(folder)
            .iter()
            .map(|(_, input)| input.len())
            .sum::<usize>()
    };
    scratch.minimise(&format!(
        "cmin {calm:?} corpus --shrink -g json --timeout 60"
    ));
    assert!(bytes("corpus") < bytes("one"));
    assert!(edges("corpus").as_u64() >= all.as_u64());
}

#[test]
fn shrinking_leaves_only_what_covers_something() {
    let scratch = Scratch::with_letters();
    scratch.fill(["..a..b..c..d..", "the.fog"]);
    scratch.minimise(&format!("{CMIN} --shrink"));
    let mut left: Vec<char> = scratch.texts("corpus").concat().chars().collect();
    left.sort_unstable();
    assert_eq!(String::from_iter(left), "abcdefgh");
}

#[test]
fn files_that_crash_or_hang_are_set_aside_and_named() {
    let scratch = Scratch::with_letters();
    scratch.fill(["A", "T", "W", "A", "abcd"]);
    let mut command = scratch.command("cmin ./letters corpus --artifacts found --timeout 1");
    let ran = Ran::from(command.env("HANG", "1")).expect(1);
    assert_eq!(scratch.texts("corpus"), ["abcd"]);
    assert_eq!(scratch.texts("found"), ["A", "T", "W"]);
    for text in [
        "corpus/0: SIGABRT",
        "corpus/1: timeout",
        "corpus/2: SIGSEGV",
        "corpus/3: SIGABRT",
        &format!("found/timeout-{}", digest(b"T")),
    ] {
        assert!(ran.stdout.contains(text), "{text} is not in {}", ran.stdout);
    }
}

#[test]
fn a_file_that_takes_a_branch_by_chance_is_kept() {
    let scratch = Scratch::with_letters();
    let minimise = |phase: usize| {
        let tally = scratch.write("tally", "?".repeat(phase));
        Ran::from(scratch.command(CMIN).env("TALLY", tally)).expect(0);
        scratch.texts("corpus")
    };
    scratch.fill(["abcd", "efgh", "ab?"]);
    for phase in 0..3 {
        assert_eq!(minimise(phase), ["ab?", "abcd", "efgh"]);
    }

    // That is no reason to keep what never adds anything.
    scratch.fill(["ab"]);
    assert_eq!(minimise(2), ["ab?", "abcd", "efgh"]);
}

#[test]
fn what_is_no_input_stays_and_names_can_be_kept() {
    let scratch = Scratch::with_letters();
    for (name, content) in [
        (".gitignore", "a"),
        (".git/HEAD", "b"),
        ("old/one", "abcd"),
        ("old/two", "aa"),
        ("three", "efgh"),
    ] {
        scratch.write(&format!("real/{name}"), content);
    }
    scratch.shell("ln -s real corpus").expect(0);
    scratch.run(&format!("{CMIN} --keep-names")).expect(0);
    let listed = scratch
        .shell("test -L corpus; find real -type f | LC_ALL=C sort")
        .expect(0);
    assert_eq!(
        listed.stdout,
        "real/.git/HEAD\nreal/.gitignore\nreal/old/one\nreal/three\n"
    );
}

#[test]
fn what_would_destroy_too_much_is_refused() {
    let scratch = Scratch::with_letters();
    scratch.fill(["A", "W"]);
    for (arguments, cause) in [
        ("./letters corpus", "no file runs without failing"),
        ("./letters .", "holds the working directory"),
        ("./letters corpus -o corpus/.", "names the corpus itself"),
        (
            "./letters corpus --artifacts corpus",
            "also the folder for reproducers",
        ),
        ("./letters corpus/0", "is not a folder"),
        ("./letters absent", "does not exist"),
    ] {
        scratch
            .run(&format!("cmin {arguments} --timeout 60"))
            .expect(2)
            .says(cause);
    }
    assert_eq!(scratch.texts("corpus"), ["A", "W"]);
}

#[test]
fn an_interrupt_changes_nothing() {
    let scratch = Scratch::new();
    scratch.fill(["one", "two"]);
    let mut command =
        scratch.command("cmin --cmd 'sh -c \"touch $BEGUN; sleep 1000\"' corpus --timeout 1000");
    let mut child = start(command.env("BEGUN", scratch.path().join("begun")));
    wait_until(|| scratch.path().join("begun").exists());
    scratch
        .run("cmin --cmd true corpus")
        .expect(2)
        .says("another cmin is at work");
    interrupt(&child);
    assert_eq!(child.wait().unwrap().code(), Some(3));
    assert_eq!(scratch.texts("corpus"), ["one", "two"]);
}

#[test]
fn killed_at_any_moment_it_leaves_the_old_corpus_or_the_new() {
    const KILLS: u32 = 16;
    let scratch = Scratch::with_letters();
    let restore = || {
        _ = fs::remove_dir_all(scratch.path().join("corpus"));
        scratch.fill(
            (0..400)
                .map(|index| format!("aa{index}"))
                .chain(["abcd", "efgh", "A"].map(String::from)),
        );
    };
    restore();
    let (old, began) = (scratch.files("corpus"), Instant::now());
    scratch.run(CMIN).expect(1);
    let (new, whole) = (scratch.files("corpus"), began.elapsed());

    // Each kill comes earlier if the last found the new corpus, so they gather around the change.
    let (mut delay, mut step) = (whole / 2, whole / 4);
    for _ in 0..KILLS {
        restore();
        _ = fs::remove_dir_all(scratch.path().join("found"));
        let mut child = start(&mut scratch.command(CMIN));
        std::thread::sleep(delay);
        child.kill().and_then(|()| child.wait()).unwrap();

        let left = scratch.files("corpus");
        if left == old {
            delay += step;
        } else {
            assert_eq!(
                (left, scratch.texts("found")),
                (new.clone(), vec!["A".to_owned()])
            );
            delay = delay.saturating_sub(step);
        }
        step = (step * 2 / 3).max(Duration::from_millis(1));
    }

    restore();
    scratch.write(".pleach-cmin-corpus/litter", "from a kill");
    scratch.run(CMIN).expect(1);
    assert_eq!(scratch.files("corpus"), new);
    assert!(!scratch.path().join(".pleach-cmin-corpus").exists());
}
