//! `--cmd`: any command as the target.

use std::fs;
use std::path::Path;

use super::safety::{interrupt, start, wait_until};
use super::{Ran, Scratch, pairs};

/// Starts one child in a session of its own, and notes that and itself in the file `$IDS`.
const SPAWNER: &str = r#"setsid sleep 1000 & echo $! $$ >> "$IDS""#;

impl Scratch {
    /// Replays one input on a script for `sh`, which gets the input's file as `$1`.
    fn script(&self, script: &str, input: &str, options: &str) -> Ran {
        self.write("script.sh", script);
        self.write("given", input);
        let mut command = self.command(&format!(
            "run --cmd 'sh script.sh @@' given --json {options}"
        ));
        Ran::from(command.env("IDS", self.path().join("ids")))
    }

    /// The processes that [`SPAWNER`] has noted, and whether each still exists.
    fn spawned(&self) -> Vec<bool> {
        let ids = fs::read_to_string(self.path().join("ids")).unwrap_or_default();
        ids.split_whitespace()
            .map(|id| Path::new("/proc").join(id).exists())
            .collect()
    }
}

fn signature(ran: Ran) -> String {
    let summary = ran.expect(1).summary();
    summary["crashes"][0]["signature"]
        .as_str()
        .unwrap()
        .to_owned()
}

#[test]
fn the_input_comes_by_file_or_standard_input_and_no_shell_reads_the_words() {
    let scratch = Scratch::new();
    scratch.write("given", b"one\0\xff\r\ntwo");
    for command in [
        "cmp given @@",
        "cmp given -",
        "sh -c 'cmp given \"${0#--file=}\"' --file=@@",
    ] {
        let command = shlex::try_quote(command).unwrap();
        scratch
            .run(&format!(
                "run --cmd {command} given --crash-status nonzero --timeout 60"
            ))
            .expect(0);
    }
    scratch
        .run("run --cmd 'echo $HOME * ; `id` > made' given --timeout 60")
        .expect(0)
        .says("$HOME * ; `id` > made")
        .says("no shell reads --cmd");
    scratch
        .run("run --cmd 'basename @@' --input-name .c given --timeout 60")
        .expect(0)
        .says("input.c");
}

#[test]
fn a_command_that_cannot_run_is_refused_with_the_cause() {
    let scratch = Scratch::new();
    scratch.write("given", "");
    scratch.write("plain", "");
    scratch
        .shell("echo '#!/absent' > orphan; chmod +x orphan")
        .expect(0);
    for (options, cause) in [
        ("--cmd ''", "names no program"),
        ("--cmd 'cat \"'", "quote"),
        ("--cmd absent-program", "no such program"),
        ("--cmd 'A=1 cat'", "begin it with `env`"),
        ("--cmd ./plain", "not an executable file"),
        ("--cmd orphan", "write ./orphan"),
        ("--cmd ./orphan", "the interpreter that it names"),
        ("--cmd cat --crash-status 300", "from 0 to 255"),
    ] {
        scratch
            .run(&format!("run {options} given --timeout 60"))
            .expect(2)
            .says(cause);
    }
}

#[test]
fn a_signal_is_a_crash_and_an_exit_is_none_unless_it_is_listed() {
    let scratch = Scratch::new();
    let run = |script, options| scratch.script(script, "", &format!("--timeout 60 {options}"));
    run("exit 3", "").expect(0);
    run("exit 139", "").expect(0);
    assert_eq!(signature(run("exit 3", "--crash-status 1,3-5")), "exit(3)");
    assert_eq!(signature(run("kill -SEGV $$", "")), "SIGSEGV");
    assert_eq!(
        signature(run("sh -c 'kill -ABRT $$'; exit $?", "")),
        "SIGABRT"
    );
}

#[test]
fn each_limit_ends_a_run() {
    let scratch = Scratch::new();
    for (script, options, expected) in [
        ("sleep 1000", "--timeout 0.2", "timeout"),
        ("yes", "--timeout 60 --output-limit 1", "too much output"),
        (
            "exec yes > file",
            "--timeout 60 --output-limit 1",
            "too much output",
        ),
        (
            "head -c 200000000 /dev/zero | tail -n 1 | wc",
            "--timeout 60 --memory-limit 30",
            "out of memory",
        ),
    ] {
        assert_eq!(
            signature(scratch.script(script, "", options)),
            expected,
            "{script}"
        );
    }
}

#[test]
fn each_run_has_a_fresh_folder_which_is_removed() {
    let scratch = Scratch::new();
    scratch.write(
        "script.sh",
        "test ! -e litter && mkdir litter && touch \"$TMPDIR/more\"",
    );
    scratch.write("inputs/one", "1");
    scratch.write("inputs/two", "2");
    fs::create_dir(scratch.path().join("temporary")).unwrap();
    let mut command = scratch.command(
        "run --cmd 'sh script.sh' inputs/one inputs/two --crash-status nonzero --timeout 60",
    );
    Ran::from(command.env("TMPDIR", scratch.path().join("temporary"))).expect(0);
    assert_eq!(scratch.files("temporary"), []);
    assert!(!scratch.path().join("litter").exists());
}

#[test]
fn no_child_outlives_its_run() {
    let scratch = Scratch::new();
    scratch.script(SPAWNER, "", "--timeout 60").expect(0);
    scratch
        .script(
            &format!("{SPAWNER}; yes"),
            "",
            "--timeout 60 --output-limit 1",
        )
        .expect(1);
    assert_eq!(scratch.spawned(), [false; 4]);
}

#[test]
fn no_child_outlives_an_interrupt_or_a_kill() {
    for is_killed in [false, true] {
        let scratch = Scratch::new();
        scratch.write("script.sh", format!("{SPAWNER}; wait"));
        let temporary = scratch.path().join("temporary");
        fs::create_dir(&temporary).unwrap();
        let mut command = scratch
            .command("run --cmd 'sh script.sh' corpus --artifacts found -j 2 --timeout 1000");
        let mut child = start(
            command
                .env("IDS", scratch.path().join("ids"))
                .env("TMPDIR", &temporary),
        );
        wait_until(|| scratch.spawned() == [true; 4]);

        let is_clean =
            || scratch.spawned() == [false; 4] && fs::read_dir(&temporary).unwrap().count() == 0;
        if is_killed {
            child.kill().and_then(|()| child.wait()).unwrap();
            wait_until(is_clean);
        } else {
            interrupt(&child);
            // Not one run has ended, so nothing has been shown to pass.
            assert_eq!(child.wait().unwrap().code(), Some(3));
            assert!(is_clean());
        }
    }
}

#[test]
fn the_grammar_and_kinds_of_exit_guide_a_campaign() {
    let scratch = Scratch::new();
    scratch.write(
        "words.pleach",
        r#"s = word+ ; word = "red" | "green" | "blue" | "(" s ")" ;"#,
    );
    scratch.write(
        "script.sh",
        "read -r line; case $line in *'((blue'*) kill -ABRT $$;; *green*) exit 7;; esac",
    );
    let ran = scratch.run("run --cmd 'sh script.sh' corpus -g words.pleach --artifacts found --runs 1500 --stop-on-crash --seed 1 -j 1 --timeout 60 --json").expect(1);
    assert_eq!(scratch.crashes(&ran), pairs([("signal", "((blue")]));

    let corpus = scratch.files("corpus");
    for word in ["red", "green", "("] {
        assert!(
            corpus
                .iter()
                .any(|(_, input)| String::from_utf8_lossy(input).contains(word)),
            "{word}"
        );
    }
}

#[test]
fn with_no_grammar_each_new_exit_is_kept() {
    let scratch = Scratch::new();
    scratch.write("script.sh", "exit $(($(wc -c < \"$1\") % 3))");
    scratch.run("run --cmd 'sh script.sh @@' corpus --artifacts found --runs 150 --seed 1 -j 1 --timeout 60").expect(0);
    let mut exits: Vec<usize> = scratch
        .files("corpus")
        .iter()
        .map(|(_, input)| input.len() % 3)
        .collect();
    exits.sort_unstable();
    // The empty input, which is not saved, has the third.
    assert_eq!(exits, [1, 2]);
}

#[test]
#[cfg(target_arch = "x86_64")]
fn crashes_of_a_plain_program_are_told_apart_by_place() {
    let scratch = Scratch::with_sources();
    scratch
        .shell("clang -g faults.c from_file.c -o faults")
        .expect(0);
    for (input, cause, comment) in [
        ("a", "SIGABRT", "first abort"),
        ("b", "SIGABRT", "second abort"),
        ("n", "SIGSEGV", "wild"),
    ] {
        let signature = format!("{cause} at {}", scratch.place("faults.c", comment));
        assert_eq!(
            scratch.failure("--cmd './faults @@'", input).expect(input)[1],
            signature
        );
    }
    assert_eq!(
        scratch.failure("--cmd './faults @@'", "r").unwrap()[1],
        "stack overflow in descend (faults.c)"
    );
}

#[test]
fn a_slow_backtrace_is_no_hang_in_a_replay() {
    let script = "echo 'stack backtrace:' >&2; sleep 2; kill -ABRT $$";
    let ran = Scratch::new().script(script, "", "--timeout 1.5");
    assert_eq!(signature(ran), "SIGABRT");
}

#[test]
fn a_printed_command_keeps_a_value_that_looks_like_an_option() {
    let options = "--input-name=-x --crash-status 1 --artifacts found --runs 0 --timeout 60";
    let scratch = Scratch::new();
    scratch.write("corpus/seed", "a");
    let ran = scratch.run(&format!("run --cmd false corpus {options}"));
    assert!(ran.expect(1).stdout.contains("--input-name=-x"));
}
