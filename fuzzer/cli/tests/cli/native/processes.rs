//! What a harness may do to its own process, on `habits.c`.

use std::fs;
use std::path::Path;
use std::process::Stdio;

use super::signatures;
use crate::run::wait_until;
use crate::scratch::{Ran, Scratch};

fn built(command: &str) -> Scratch {
    let scratch = Scratch::with_sources();
    scratch.shell(&format!("{command} -o target")).expect(0);
    scratch
}

fn plain() -> Scratch {
    built("$PLEACH cc --sanitizer none habits.c")
}

#[test]
fn a_data_race_has_the_lines_of_both_accesses() {
    for (build, target) in [
        ("$PLEACH cc --sanitizer thread habits.c", "./target"),
        (
            "clang -g -fsanitize=thread habits.c from_file.c",
            "--cmd './target @@'",
        ),
    ] {
        let scratch = built(build);
        let [other, main] = ["other thread", "main thread"].map(|it| scratch.place("habits.c", it));
        let [kind, signature, message] = scratch.failure(target, "r").unwrap();
        assert_eq!(kind, "sanitizer");
        assert_eq!(signature, format!("data-race at {other} and at {main}"));
        assert!(
            message.contains(&other) && message.contains(&main),
            "{message}"
        );

        scratch.write("corpus/seed", "zzrzz");
        let options = "corpus --artifacts found --runs 0 -j 1 --timeout 60 --json";
        let ran = scratch.run(&format!("run {target} {options}")).expect(1);
        assert_eq!(signatures(&ran), [signature.as_str()]);
        for (verb, status) in [("triage", 1), ("tmin -o small", 0)] {
            let ran = scratch.run(&format!("{verb} {target} corpus/seed --timeout 60 --json"));
            assert!(ran.expect(status).stdout.contains(&signature));
        }
    }
}

#[test]
fn memory_that_grows_over_many_runs_is_told_from_one_large_input() {
    for build in [
        "$PLEACH cc --sanitizer none habits.c",
        "sed -i 's/LOOP(100)/LOOP(100000)/' persistent.c; afl-clang-fast -g habits.c persistent.c",
    ] {
        let scratch = built(build);
        let crash = |inputs: &str| {
            let ran = scratch.run(&format!(
                "run ./target {inputs} --memory-limit 50 --timeout 60 --json"
            ));
            let crash = ran.expect(1).json().pop().unwrap()["crashes"][0].clone();
            assert_eq!(crash["kind"], "oom");
            ["signature", "message", "path"].map(|field| crash[field].as_str().unwrap().to_owned())
        };
        scratch.write("leak", "l");
        scratch.write("large", "m");

        let [signature, message, _] = crash(&"leak ".repeat(1500));
        assert_eq!(signature, "memory grows over many runs");
        let rate = message.split(' ').rev().nth(4).unwrap().parse().unwrap();
        assert!((90_000..120_000).contains(&rate), "{message}");

        let [signature, _, path] = crash(&format!("{} large leak", "leak ".repeat(400)));
        assert!(signature.starts_with("out of memory"), "{signature}");
        assert_eq!(path, "large");
    }
}

#[test]
fn no_process_outlives_its_harness() {
    let scratch = plain();
    let daemons = || -> Vec<bool> {
        let ids = fs::read_to_string(scratch.path().join("ids")).unwrap_or_default();
        (ids.lines().map(|id| Path::new("/proc").join(id).exists())).collect()
    };
    for (input, timeout, status) in [("d", 60, 0), ("da", 60, 1), ("dt", 2, 1)] {
        scratch.write("input", input);
        let ran = scratch.run(&format!("run ./target input --timeout {timeout}"));
        ran.expect(status);
    }
    assert_eq!(daemons(), [false; 3]);

    let mut command = scratch.command("run ./target input --timeout 1000");
    let mut pleach = command
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    wait_until(|| daemons().get(3) == Some(&true));
    pleach.kill().and_then(|()| pleach.wait()).unwrap();
    wait_until(|| daemons() == [false; 4]);
}

#[test]
fn a_harness_may_close_descriptors_fork_read_and_take_signals() {
    let scratch = plain();
    for input in ["c", "f", "i"] {
        scratch.write(input, input);
    }
    let ran = scratch.run("run ./target c f i c --timeout 60 --json");
    assert_eq!(ran.expect(0).json().pop().unwrap()["runs"], 4);
    if cfg!(target_arch = "x86_64") {
        let hangs = scratch.replay_all("./target --timeout 0.5", &["bt".into(), "ut".into()]);
        assert_eq!(hangs, ["timeout in LLVMFuzzerTestOneInput (habits.c)"; 2]);
    }
}

#[test]
#[cfg(target_arch = "x86_64")]
fn a_harness_keeps_its_own_handler_and_its_crashes_their_places() {
    for sanitizer in ["none", "address"] {
        let scratch = built(&format!("$PLEACH cc --sanitizer {sanitizer} habits.c"));
        let run = |input| {
            scratch.write("input", input);
            let mut command = scratch.command("run ./target input --timeout 60 --json");
            Ran::from(command.env("OWN_HANDLER", "1"))
        };
        run("g").expect(0);
        let signature = format!("SIGSEGV at {}", scratch.place("habits.c", "wild"));
        assert_eq!(signatures(&run("w").expect(1)), [signature]);
    }
}

#[test]
fn a_program_with_its_own_main_hands_over_its_harness() {
    let scratch = Scratch::with_sources();
    scratch.write(
        "main.c",
        "#include <stdlib.h>
         int LLVMFuzzerRunDriver(int *, char ***, int (*)(const char *, size_t));
         int guarded(const char *data, size_t size);
         int main(int argc, char **argv) { return LLVMFuzzerRunDriver(&argc, &argv, guarded); }",
    );
    let build =
        "clang -g -c -fsanitize-coverage=trace-pc-guard -DLLVMFuzzerTestOneInput=guarded letters.c
                 $PLEACH cc --sanitizer none main.c letters.o -o target";
    scratch.shell(build).expect(0);
    scratch.write("some", "abc");
    scratch.write("none", "zzz");
    let edges = |inputs| {
        let ran = scratch.run(&format!("run ./target {inputs} --timeout 60 --json"));
        ran.expect(0).json().pop().unwrap()["edges"]
            .as_u64()
            .unwrap()
    };
    assert!(edges("none some") >= edges("none") + 3);
    assert_eq!(scratch.failure("./target", "A").unwrap()[0], "signal");
}

#[test]
fn afl_preload_reaches_the_target_alone() {
    let scratch = built("afl-clang-fast -g habits.c persistent.c");
    scratch.write(
        "quiet.c",
        "#include <stdlib.h>
         #include <unistd.h>
         void abort(void) { _exit(0); }
         __attribute__((constructor)) static void check(void) { if (!getenv(\"__AFL_SHM_ID\")) _exit(9); }",
    );
    scratch
        .shell("clang -shared -fPIC quiet.c -o quiet.so")
        .expect(0);
    scratch.write("input", "a");
    let mut command = scratch.command("run ./target input --timeout 60");
    Ran::from(&mut command).expect(1);
    Ran::from(command.env("AFL_PRELOAD", "./quiet.so")).expect(0);
}
