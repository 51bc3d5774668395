//! An input that reproduces a failure is never given up for one that does not, and `triage` calls a file fixed
//! only if it is.

use super::pairs;
use crate::scratch::Scratch;

const FUZZ: &str = "run ./harness corpus --artifacts found -j 1 --seed 1 --json";
const TRIAGE: &str = "triage ./harness found -j 1";

/// A harness that does one thing on the tenth run of each process, and always on inputs that begin with `rare`.
fn worn_out(fault: &str) -> Scratch {
    Scratch::with_harness(
        "static int runs;",
        &format!(r#"if (++runs == 10 || (size >= 4 && !memcmp(data, "rare", 4))) {fault}"#),
    )
}

#[test]
fn an_input_that_reproduces_replaces_one_that_does_not() {
    for (fault, kind, options) in [
        ("abort();", "signal", "--timeout 60"),
        ("for (;;) pause();", "timeout", "--timeout 0.5"),
    ] {
        let scratch = worn_out(fault);
        for number in 0..25 {
            scratch.write(&format!("corpus/{number}"), number.to_string());
        }
        // The longest seed runs last.
        scratch.write("corpus/last", "rare, and long");
        let ran = scratch.run(&format!("{FUZZ} --runs 0 {options}")).expect(1);
        let [(found, input)] = &scratch.crashes(&ran)[..] else {
            panic!("{ran:?}");
        };
        assert!(found == kind && input.starts_with("rare"), "{ran:?}");
        assert_eq!(ran.summary()["crashes"][0]["flaky"], false);
        assert_eq!(scratch.files("found").len(), 1);
    }
}

#[test]
fn a_crash_that_never_comes_again_is_not_called_fixed() {
    let scratch = worn_out("abort();");
    let ran = scratch.run(&format!(
        "{FUZZ} --runs 15 --without operands,tokens,learning"
    ));
    assert_eq!(ran.expect(1).summary()["crashes"][0]["flaky"], true);

    let report = scratch.run(TRIAGE).expect(3).stdout;
    assert!(
        report.contains("not reproduced: found/crash-") && !report.contains("fixed: "),
        "{report}"
    );
    let lines = scratch.run(&format!("{TRIAGE} --json")).expect(3).json();
    assert_eq!(lines[0]["status"], "not-reproduced");
    assert_eq!(
        (&lines[1]["fixed"], &lines[1]["files"]),
        (&0.into(), &1.into())
    );
}

#[test]
fn a_steady_crash_has_no_record_and_is_fixed_once_it_passes() {
    let scratch = Scratch::with_harness("", "if (size && data[0] == 'x') abort();");
    scratch.write("corpus/seed", "xyz");
    let ran = scratch.run(&format!("{FUZZ} --runs 0")).expect(1);
    assert_eq!(scratch.crashes(&ran), pairs([("signal", "x")]));
    assert!(!scratch.path().join("found/.pleach").exists());

    scratch.run(TRIAGE).expect(1);
    scratch.build_harness("", "");
    assert!(
        scratch
            .run(TRIAGE)
            .expect(0)
            .stdout
            .contains("fixed: found/crash-")
    );
}

#[test]
fn triage_holds_a_file_to_the_limits_that_it_was_found_under() {
    let slow = "if (size && data[0] == 's') for (int i = 0; i < 100; i++) usleep(10000);";
    let scratch = Scratch::with_harness("", slow);
    scratch.write("corpus/seed", "s");
    scratch
        .run(&format!("{FUZZ} --runs 0 --timeout 0.4"))
        .expect(1);

    let triage = || scratch.run(&format!("{TRIAGE} --timeout 60"));
    let report = triage().expect(1).stdout;
    assert!(
        report.contains("found under other limits") && report.contains("--timeout 0.4"),
        "{report}"
    );

    // A folder from another fuzzer, or from the first release, has no records.
    scratch.shell("mkdir old; cp found/timeout-* old").expect(0);
    let report = scratch.run("triage ./harness old -j 1").expect(1).stdout;
    assert!(
        report.starts_with("timeout") && !report.contains("fixed: "),
        "{report}"
    );
    scratch.run("triage ./harness old --timeout 60").expect(0);

    scratch.build_harness("", "");
    triage().expect(0);
    scratch.run("triage ./harness old").expect(0);
}

#[test]
fn triage_holds_a_file_to_its_limit_on_memory_and_to_its_settings() {
    let greedy = "if (size && data[0] == 'm') free(malloc(300 << 20));";
    let scratch = Scratch::with_harness("", greedy);
    scratch.write("corpus/seed", "m");
    scratch
        .run(&format!("{FUZZ} --runs 0 --memory-limit 200"))
        .expect(1);
    assert!(
        scratch
            .run(TRIAGE)
            .expect(1)
            .stdout
            .contains("takes over 200 MiB")
    );

    let command = "--cmd 'sh -c \"grep -q m && exit 7; true\"'";
    let fuzz =
        format!("run {command} corpus --artifacts exits --runs 0 --crash-status 7 --timeout 60");
    scratch.run(&fuzz).expect(1);
    let report = scratch
        .run(&format!("triage {command} exits --timeout 60"))
        .expect(3)
        .stdout;
    assert!(
        report.contains("was found with --crash-status 7"),
        "{report}"
    );
}

#[test]
fn memory_that_grows_is_reproduced_by_many_runs() {
    let leak = "memset(held = malloc(1 << 16), 1, 1 << 16);";
    let scratch = Scratch::with_harness("char *volatile held;", leak);
    let ran = scratch.run("run ./harness corpus --artifacts found -j 1 --memory-limit 100 --stop-on-crash --timeout 60");
    let summary = ran.expect(1).stdout;
    assert!(
        summary.contains("memory grows over many runs") && !summary.contains("minimise"),
        "{summary}"
    );
    let reproduce = summary
        .lines()
        .find_map(|line| line.trim().strip_prefix("reproduce  pleach"));
    scratch.run(reproduce.unwrap()).expect(1);

    let triage = format!("{TRIAGE} --memory-limit 100 --timeout 60");
    assert!(
        scratch
            .run(&triage)
            .expect(1)
            .stdout
            .starts_with("memory grows")
    );
    scratch.build_harness("", "");
    scratch.run(&triage).expect(0);
}

#[test]
fn libfuzzer_passes_over_the_records() {
    let scratch = Scratch::with_harness("", "if (size && data[0] == 'x') abort();");
    scratch.write("corpus/seed", "x");
    scratch.run(&format!("{FUZZ} --runs 0 -- --own")).expect(1);
    assert!(scratch.path().join("found/.pleach").is_dir());

    scratch.build_harness("", "");
    let script = "clang -fsanitize=fuzzer harness.c -o libfuzzer; ./libfuzzer -runs=0 found";
    scratch
        .shell(script)
        .expect(0)
        .says(" 1 files found in found");
}
