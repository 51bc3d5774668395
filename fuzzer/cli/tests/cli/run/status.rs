//! Status 0 means that the work was done.

use std::os::unix::process::CommandExt;
use std::process::Command;
use std::time::Duration;

use super::safety::{interrupt, start, wait_until};
use super::{binary, project};
use crate::scratch::Scratch;

#[test]
fn a_campaign_that_has_not_run_every_seed_ends_with_3() {
    let slow_start = "int LLVMFuzzerInitialize(int *argc, char ***argv) { for (;;) pause(); }";
    let scratch = Scratch::with_harness(slow_start, "");
    let fuzz = "run ./harness corpus --timeout 600 --json";
    let ran = scratch.run(&format!("{fuzz} --time 0.5")).expect(3);
    assert_eq!(
        ran.says("before the target had started").summary()["runs"],
        0
    );

    scratch.build_harness(
        "",
        r#"if (size > 1) { fclose(fopen("stuck", "w")); for (;;) pause(); }"#,
    );
    scratch.write("corpus/seed", "slow");
    let ran = scratch.run(&format!("{fuzz} --time 0.5")).expect(3);
    assert_eq!(ran.summary()["unrun_seeds"]["count"], 1);

    _ = std::fs::remove_file(scratch.path().join("stuck"));
    let mut child = start(&mut scratch.command(fuzz));
    wait_until(|| scratch.path().join("stuck").exists());
    interrupt(&child);
    assert_eq!(child.wait().unwrap().code(), Some(3));
}

#[test]
fn a_seed_over_the_default_length_runs_whole() {
    let scratch = Scratch::with_harness("", "if (size && data[size - 1] == '!') abort();");
    scratch.write("corpus/long", ".".repeat(3 << 19) + "!");
    let ran = scratch.run("run ./harness corpus --runs 0 --timeout 60 --artifacts found --json");
    assert_eq!(ran.expect(1).summary()["crashes"][0]["kind"], "signal");
}

#[test]
fn a_replay_of_nothing_is_an_error() {
    let scratch = Scratch::new();
    let calm = binary("calm");
    let run = |arguments: &str| scratch.run(&arguments.replace("CALM", &format!("{calm:?}")));
    run("run CALM mistyped --runs 0 -g json")
        .expect(2)
        .says("mistyped does not exist");
    run("run CALM -- -runs=0 mistyped").expect(2);
    run("triage CALM --artifacts mistyped").expect(2);
    assert!(scratch.files(".").is_empty());

    scratch.write("empty/.gitkeep", "");
    for arguments in [
        "run CALM empty --runs 0",
        "cmin CALM empty",
        "coverage CALM empty",
        "run CALM -- -merge=1 new empty",
    ] {
        run(arguments).expect(2).says("no inputs");
    }
    run("run CALM first --runs 10").expect(0);
}

#[test]
fn a_second_target_is_not_taken_for_a_corpus() {
    let scratch = Scratch::new();
    let ran = scratch.run(&format!("run calm magic --runs 10 {}", project()));
    ran.expect(2).says("pleach run magic");
    let built = format!("run {:?} {:?}", binary("calm"), binary("magic"));
    scratch.run(&built).expect(2).says("is a target too");
    assert!(scratch.files(".").is_empty());
}

#[test]
fn a_command_that_cannot_start_is_an_error_in_every_verb() {
    let scratch = Scratch::new();
    scratch.write("corpus/seed", "1");
    scratch.write("script", "no-such-program \"$1\"");
    for verb in [
        "run corpus --runs 50",
        "run corpus --runs 50 --crash-status nonzero",
        "run corpus/seed",
        "triage corpus",
        "tmin corpus/seed -o small",
        "coverage corpus",
    ] {
        let ran = scratch.run(&format!("{verb} --cmd 'sh script @@' --timeout 60"));
        ran.expect(2).says("cannot start").says("no-such-program");
    }
    assert_eq!(scratch.files("corpus").len(), 1);

    // A shell that is given its input to run ends with 127 on only some inputs.
    scratch
        .run("run corpus/seed --cmd 'sh @@' --timeout 60")
        .expect(0);
    let ran =
        scratch.run("run corpus --cmd 'grep -q no-input-has-this' -g json --runs 120 --timeout 60");
    ran.expect(0).says("never ended with status 0");
}

#[test]
fn ctrl_c_in_the_first_moments_gives_the_same_status_as_later() {
    for target in [format!("{:?}", binary("calm")), "--cmd cat".to_owned()] {
        for round in 0..12 {
            let scratch = Scratch::new();
            let mut command = scratch.command(&format!("run {target} corpus -j 2 --timeout 60"));
            let mut child = start(command.process_group(0));
            while !scratch.path().join("corpus").exists() {
                std::thread::yield_now();
            }
            std::thread::sleep(Duration::from_micros(round * 300));
            // A terminal signals the whole group.
            let group = format!("-{}", child.id());
            assert!(
                Command::new("kill")
                    .args(["-INT", "--", &group])
                    .status()
                    .unwrap()
                    .success()
            );
            assert_eq!(child.wait().unwrap().code(), Some(0), "{target}");
        }
    }
}

#[test]
fn an_answer_stands_when_the_output_is_closed() {
    let scratch = Scratch::with_harness("", "if (size && data[0] == 'z') abort();");
    for (name, input) in [("a", "[1"), ("b", "[2"), ("z", "z")] {
        scratch.write(&format!("corpus/{name}"), input);
    }
    let status = |arguments: &str| {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        scratch
            .command(arguments)
            .stdout(writer)
            .output()
            .unwrap()
            .status
            .code()
    };
    assert_eq!(status("run ./harness corpus/a corpus/z"), Some(1));
    assert_eq!(status("cmin ./harness corpus -o small"), Some(1));
    assert_eq!(status("repair json corpus -o mended"), Some(0));
    assert_eq!(scratch.files("mended").len(), 3);
}

#[test]
fn tmin_makes_no_run_after_its_time_is_up() {
    let scratch = Scratch::new();
    // The original fails at once. Every other input, and so the check of any result, would take for ever.
    scratch.write("in", "original");
    scratch.write(
        "test.sh",
        "[ -e \"$0.begun\" ] && exec sleep 600; grep -q original || touch \"$0.begun\"; exit 3",
    );
    let script = scratch.path().join("test.sh");
    let tmin = format!(
        "tmin --cmd 'sh {}' in -o out -j 1 --time 3 --timeout 600 --json",
        script.display()
    );
    assert_eq!(scratch.run(&tmin).expect(0).summary()["path"], "out");
}

#[test]
fn generation_is_tried_again_and_the_summary_says_if_it_never_works() {
    let scratch = Scratch::with_harness(
        "",
        "if (size > 300 && data[0] == '<' && data[size - 1] == '>') abort();",
    );
    let fuzz =
        "run ./harness corpus --artifacts found -g g.pleach --runs 3000 --seed 1 -j 1 --json";
    scratch.write("g.pleach", r#"s = "<" [a-z]{400} ">" ;"#);
    let summary = scratch
        .run(&format!("{fuzz} --max-len 50"))
        .expect(0)
        .summary();
    assert!(
        summary["warnings"][0]
            .as_str()
            .unwrap()
            .contains("never gave an input"),
        "{summary}"
    );

    // The shortest derivations are all ruled out, so a try with the usual room for one fails.
    scratch.write(
        "g.pleach",
        r#"s = "<" word ">" ; word = [a-z]+ ; where s: size(word) > 2000 ;"#,
    );
    let only_generate = "subtrees,lists,leaves,untried,tokens,learning,operands,bytes,repair";
    let ran = scratch.run(&format!("{fuzz} --without {only_generate} --stop-on-crash"));
    assert!(ran.expect(1).summary().get("warnings").is_none());
}
