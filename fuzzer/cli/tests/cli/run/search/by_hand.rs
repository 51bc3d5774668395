//! A built harness that is started without pleach, as a libFuzzer binary would be.

use std::process::Command;

use crate::scratch::{Ran, Scratch};

/// A folder with `./echo`, which prints each input, and with files that hold their own names.
fn built(sanitizer: &str) -> Scratch {
    let scratch = Scratch::with_sources();
    let build = format!("$PLEACH cc --sanitizer {sanitizer} echo.c -o echo; mkdir empty");
    scratch.shell(&build).expect(0);
    for name in [
        "one/b",
        "one/a",
        "one/in/c",
        "one/.git/d",
        "one/.e",
        "two/f",
    ] {
        scratch.write(name, name);
    }
    for name in ["Abort", "Exit", "Hang", "Leak", "Memory"] {
        scratch.write(name, name);
    }
    scratch
}

fn echo(scratch: &Scratch, arguments: &str) -> Ran {
    let mut command = Command::new("./echo");
    Ran::from(
        command
            .current_dir(scratch.path())
            .args(arguments.split_whitespace()),
    )
}

#[test]
fn files_and_folders_are_replayed() {
    let scratch = built("none");
    for (arguments, inputs) in [
        ("-runs=0 one two/", "\none/a\none/b\none/in/c\ntwo/f\n"),
        ("two one/a empty -runs=0", "\ntwo/f\none/a\n"),
        ("one/b one/.e", "one/b\none/.e\n"),
        ("-runs=3 -timeout=600 one/a", "one/a\none/a\none/a\n"),
        ("-runs=0 -merge=0 -max_len=3 one/a", "one\n"),
        (
            "--runs=9 -own one/a -ignore_remaining_args=1 -merge=1 word",
            "one/a\n",
        ),
    ] {
        assert_eq!(
            echo(&scratch, arguments).expect(0).stdout,
            inputs,
            "{arguments}"
        );
    }

    scratch.write("odd/\x1b[2J", "text");
    let ran = echo(&scratch, "-runs=0 odd").expect(0);
    assert!(!ran.says(r"Running: odd/\x1b[2J").stderr.contains('\x1b'));
}

#[test]
fn what_cannot_be_done_is_refused() {
    let scratch = built("none");
    scratch
        .shell("mkdir broken; ln -s nowhere broken/link")
        .expect(0);
    for (arguments, advice) in [
        ("", "pleach run ./echo"),
        ("-runs=0", "pleach run ./echo"),
        ("one", "pleach run ./echo"),
        ("-runs=100 one", "pleach run ./echo"),
        ("-merge=1 -runs=0 one two", "pleach cmin ./echo"),
        ("-minimize_crash=1 one/a", "pleach tmin ./echo"),
        ("-runs=many one/a", "-runs=many needs a number"),
        ("-runs=0 empty", "no file to run"),
        ("-runs=0 one mistyped", "cannot read mistyped: No such file"),
        ("-runs=0 broken", "cannot read broken/link"),
    ] {
        echo(&scratch, arguments).expect(2).says(advice);
    }
}

#[test]
fn a_failure_names_its_file() {
    let scratch = built("address");
    for (arguments, status, file) in [
        ("one/a Abort one/b", -1, "Abort"),
        ("one/a Exit one/b", 77, "Exit"),
        ("-timeout=1 Hang one/b", 70, "Hang"),
        ("one/a Leak one/b", -1, "Leak"),
        ("-rss_limit_mb=250 Memory one/b", 71, "Memory"),
    ] {
        let ran = echo(&scratch, arguments).expect(status);
        let mut names = ran
            .stderr
            .lines()
            .filter_map(|it| it.strip_prefix("Running: "));
        assert_eq!(names.next_back(), Some(file));
    }
    echo(&scratch, "-detect_leaks=0 Leak").expect(0);
}
