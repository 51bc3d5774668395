//! A process that outlives a panic or a hang which has been seen before, and the state that such a run may leave.

use std::fs;

use crate::scratch::{Ran, Scratch};

/// How many runs fail at the common panic, and how many processes start, when that panic leaves some state.
fn failures_and_processes(leaves: &str) -> (u64, u64) {
    let scratch = Scratch::new();
    let starts = scratch.path().join("starts");
    let mut campaign = scratch.campaign(
        "relapses",
        "--runs 12000 --seed 1 --timeout 30 --without operands",
    );
    let ran = Ran::from(campaign.env("LEAVES", leaves).env("STARTS", &starts)).expect(1);
    let prefix = "internal error: entered unreachable code: ";
    assert_eq!(
        ran.messages(),
        ["common", "rare"].map(|it| format!("{prefix}{it}"))
    );
    let counts = ran.summary()["crashes"].as_array().unwrap().clone();
    let failures = counts
        .iter()
        .map(|crash| crash["count"].as_u64().unwrap())
        .sum();
    (failures, fs::metadata(starts).unwrap().len())
}

#[test]
fn a_common_panic_costs_no_process_and_releases_its_locks() {
    let (failures, processes) = failures_and_processes("nothing");
    assert!(
        failures > 2_000 && (processes < failures / 10 || !cfg!(target_arch = "x86_64")),
        "{failures} {processes}"
    );
}

#[test]
fn state_that_a_panic_leaves_neither_hides_a_bug_nor_makes_one() {
    for leaves in ["static", "heap"] {
        let (failures, processes) = failures_and_processes(leaves);
        assert!(processes > failures / 2, "{leaves}: {failures} {processes}");
    }
}

/// A harness that spins for good on a fifth of its inputs. On one in 2,048 it first does something `rare`.
fn with_common_hang(rare: &str) -> Scratch {
    Scratch::with_harness(
        r#"int LLVMFuzzerInitialize(int *argc, char ***argv) {
            FILE *starts = fopen(getenv("STARTS"), "a");
            return fputc('.', starts), fclose(starts);
        }
        static void spin(uint64_t rounds) { for (volatile uint64_t round = 0; round < rounds; round++); }"#,
        &format!(
            "uint32_t hash = 7;
            for (size_t at = 0; at < size; at++) hash = (hash ^ data[at]) * 0x01000193;
            if (hash >> 21 == 1) {{ {rare} }}
            spin(-(uint64_t)(hash % 5 == 0));"
        ),
    )
}

fn fuzz_hangs(scratch: &Scratch, options: &str) -> Ran {
    let mut command = scratch.command(&format!(
        "run ./harness corpus --artifacts found -j 1 --seed 1 --timeout 0.5 --known timeout --json {options}"
    ));
    Ran::from(command.env("STARTS", scratch.path().join("starts")))
}

#[cfg(target_arch = "x86_64")]
#[test]
fn a_common_hang_costs_no_process() {
    let scratch = with_common_hang("");
    let summary = fuzz_hangs(&scratch, "--runs 20000").expect(0).summary();
    let hangs = summary["crashes"][0]["count"].as_u64().unwrap();
    let processes = fs::metadata(scratch.path().join("starts")).unwrap().len();
    assert!(
        hangs > 2_000 && processes < hangs / 4,
        "{hangs} {processes}"
    );
}

#[test]
fn a_slow_run_in_the_loop_of_a_known_hang_still_reaches_its_bug() {
    let scratch = with_common_hang("spin(300000); abort();");
    let ran = fuzz_hangs(&scratch, "--time 200 --stop-on-crash");
    ran.expect(1).says("SIGABRT");
}

#[test]
fn looking_for_a_known_hang_does_not_wake_a_run_that_sleeps() {
    // The bug needs a sleep that no signal has cut short.
    let scratch = with_common_hang("if (usleep(20000) == 0) abort();");
    let ran = fuzz_hangs(&scratch, "--time 200 --stop-on-crash");
    ran.expect(1).says("SIGABRT");
}

#[test]
fn hangs_that_come_together_wait_for_their_shrinking_and_get_it() {
    let scratch = Scratch::with_harness(
        "#define SPIN(name) __attribute__((noinline)) static void name(void) { for (volatile int round = 0;; round ^= __LINE__); }
        SPIN(first)
        SPIN(second)
        SPIN(third)",
        "if (memchr(data, 'A', size)) first();
        if (memchr(data, 'B', size)) second();
        if (memchr(data, 'C', size)) third();",
    );
    for seed in ["xxAxx", "xxBxx", "xxCxx"] {
        scratch.write(&format!("corpus/{seed}"), seed);
    }
    scratch.write("g.pleach", r#"s = [x]* ;"#);
    let without = "bytes,tokens,operands,learning,rare";
    let ran = scratch.run(&format!(
        "run ./harness corpus --artifacts found -g g.pleach --without {without} -j 1 --timeout 0.5 --time 8 --json"
    ));
    let summary = ran.expect(1).says("a smaller input for timeout").summary();
    let crashes = summary["crashes"].as_array().unwrap();
    assert_eq!(crashes.len(), 3, "{summary}");
    for crash in crashes {
        let file = scratch.path().join(crash["path"].as_str().unwrap());
        assert!(fs::read(file).unwrap().len() < 5, "{summary}");
    }
}
