//! Every kind of failure is caught, grouped and shrunk, and the campaign goes on.

use std::process::Command;

use super::{binary, pairs};
use crate::scratch::{Ran, Scratch};

/// A campaign whose grammar is a list of the words that name some faults, and of harmless ones.
fn provoke(scratch: &Scratch, faults: &str, options: &str) -> Ran {
    let words: Vec<_> = faults.split(' ').map(|word| format!("{word:?}")).collect();
    scratch.write(
        "g.pleach",
        format!(
            "s = word (\" \" word)* ; word = {} | [a-c]+ @30 ;",
            words.join(" | ")
        ),
    );
    Ran::from(
        scratch
            .campaign("faults", &format!("-g g.pleach --seed 1 {options}"))
            .env("FAULTS", faults),
    )
}

#[test]
fn two_panics_are_two_groups_with_small_reproducers() {
    let scratch = Scratch::new();
    let ran = scratch
        .fuzz("panics", "-g expr --runs 5000 --seed 1 -j 2")
        .expect(1);
    assert_eq!(
        scratch.crashes(&ran),
        pairs([("panic", "(("), ("panic", "/0")])
    );
    assert_eq!(scratch.files("found").len(), 2);
    assert_eq!(ran.summary()["runs"], 5000);
}

#[test]
fn hangs_and_exits_are_recorded_and_the_worker_restarts() {
    let scratch = Scratch::new();
    let ran = provoke(&scratch, "sleep exit spin", "--runs 600 --timeout 1").expect(1);
    assert_eq!(
        scratch.crashes(&ran),
        pairs([("exit", "exit"), ("timeout", "sleep"), ("timeout", "spin")])
    );
    assert_eq!(ran.summary()["runs"], 600);
    assert!(
        scratch
            .files("found")
            .iter()
            .any(|(name, _)| name.starts_with("timeout-"))
    );
}

#[test]
fn signals_overflows_and_memory_are_told_apart() {
    let scratch = Scratch::new();
    let ran = provoke(
        &scratch,
        "abort wild deep huge hoard",
        "--runs 600 --timeout 30 -- -rss_limit_mb=64",
    )
    .expect(1);
    let expected = [
        ("oom", "hoard"),
        ("oom", "huge"),
        ("signal", "abort"),
        ("signal", "wild"),
        ("stack-overflow", "deep"),
    ];
    assert_eq!(scratch.crashes(&ran), pairs(expected));
    assert!(
        ran.stdout.contains("stack overflow in") && ran.stdout.contains("descend"),
        "{}",
        ran.stdout
    );
}

#[test]
#[cfg(target_arch = "x86_64")]
fn bugs_on_other_threads_are_told_apart() {
    let scratch = Scratch::new();
    let signatures = |words: &str, timeout: u32| {
        words
            .split(' ')
            .for_each(|word| _ = scratch.write(word, word));
        let arguments = format!(
            "run {:?} {words} --timeout {timeout} --json",
            binary("faults")
        );
        let summary = Ran::from(scratch.command(&arguments).env("FAULTS", words))
            .expect(1)
            .summary();
        [0, 1].map(|index| {
            summary["crashes"][index]["signature"]
                .as_str()
                .unwrap()
                .to_owned()
        })
    };
    let [down, up] = signatures("down up", 60);
    assert!(down.starts_with("stack overflow in descend "), "{down}");
    assert!(up.starts_with("stack overflow in climb "), "{up}");
    let [one, another] = signatures("one another", 1);
    assert!(one.starts_with("timeout in the closure of line "), "{one}");
    assert_ne!(one, another);
}

#[test]
fn saved_files_are_the_bytes_that_ran() {
    let scratch = Scratch::new();
    scratch
        .fuzz("panics", "-g expr --runs 5000 --seed 1")
        .expect(1);
    for (folder, passes) in [("corpus", true), ("found", false)] {
        for (name, content) in scratch.files(folder) {
            assert!(
                name.ends_with(&pleach_project::files::digest(&content)),
                "{name}"
            );
            let output = Command::new(binary("panics"))
                .arg(scratch.path().join(folder).join(name))
                .output()
                .unwrap();
            assert_eq!(output.status.success(), passes);
        }
    }
}

#[test]
fn the_summary_has_a_command_that_reproduces_and_is_safe_to_print() {
    let scratch = Scratch::new();
    scratch.write("it's $HOME/seed", "a shout b");
    let arguments = format!(
        "run {:?} \"it's $HOME\" --artifacts \"it's $HOME/\x1bfound\" --stop-on-crash",
        binary("faults")
    );
    let ran = Ran::from(scratch.command(&arguments).env("FAULTS", "shout")).expect(1);
    assert!(
        ran.stdout.contains(r"\x1b[2Jloud") && !(ran.stdout.clone() + &ran.stderr).contains('\x1b'),
        "{ran:?}"
    );

    let command = ran
        .stdout
        .lines()
        .find_map(|line| line.trim().strip_prefix("reproduce  pleach"))
        .unwrap();
    let mut shell = Command::new("bash");
    shell
        .arg("-c")
        .arg(format!("\"$0\"{command}"))
        .arg(env!("CARGO_BIN_EXE_pleach"));
    let again = Ran::from(shell.current_dir(scratch.path()).env("FAULTS", "shout"))
        .expect(1)
        .says("panicked at");
    assert!(again.stdout.contains("\"shout\" (5 bytes)"), "{again:?}");
}

#[test]
fn files_are_replayed_and_nothing_is_written() {
    let scratch = Scratch::new();
    scratch.write("good", "1+2");
    scratch.write("bad", "1/0");
    scratch
        .run(&format!("run {:?} good", binary("panics")))
        .expect(0);
    let summary = scratch
        .run(&format!("run {:?} bad good --json", binary("panics")))
        .expect(1)
        .summary();
    assert_eq!(
        (&summary["runs"], &summary["crashes"][0]["path"]),
        (&2.into(), &"bad".into())
    );
    scratch
        .run(&format!("run {:?} crash-0123", binary("panics")))
        .expect(2)
        .says("does not exist");
    assert_eq!(scratch.files(".").len(), 2);
}
