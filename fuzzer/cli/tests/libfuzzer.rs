//! `fuzz_mutator!` in the real cargo-fuzz and libFuzzer.

use std::fs;
use std::process::Command;

/// The status and the log of a campaign that starts from some seeds, and what it crashed on.
fn cargo_fuzz(grammar: &str, seeds: &[&str], flags: &[&str]) -> (bool, String, Vec<u8>) {
    let scratch = tempfile::tempdir().unwrap();
    let path = |name: &str| scratch.path().join(name);
    fs::create_dir(path("corpus")).unwrap();
    fs::write(path("g.pleach"), grammar).unwrap();
    for seed in seeds {
        fs::write(path("corpus").join(seed), seed).unwrap();
    }

    let project = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/guest");
    let builds = concat!(env!("CARGO_TARGET_TMPDIR"), "/guest");
    let ran = Command::new("cargo")
        .args(["fuzz", "run", "--dev", "--sanitizer=none", "hashed"])
        .args(["--fuzz-dir", project, "--target-dir", builds])
        .arg(path("corpus"))
        .args(["--", "-seed=1", "-runs=200000"])
        .arg(format!("-exact_artifact_path={}", path("crash").display()))
        .args(flags)
        .env("GRAMMAR", path("g.pleach"))
        .output()
        .unwrap();
    let log = String::from_utf8_lossy(&ran.stderr).into_owned();
    let is_missing = log.contains("no such command");
    assert!(!is_missing, "install cargo-fuzz, as `.ci/test` does");
    (
        ran.status.success(),
        log,
        fs::read(path("crash")).unwrap_or_default(),
    )
}

#[test]
fn libfuzzer_mutates_and_crosses_by_the_grammar() {
    let closed = r#"tree = ("graft" | "prune") "(" tree ")" | "quince" | "medlar" ;"#;
    let (passed, log, crash) = cargo_fuzz(closed, &[], &["-cross_over=0"]);
    assert!(!passed && crash == b"graft(prune(quince))", "{log}");

    // Here the words are in the seeds alone.
    let open = r#"tree = word "(" tree ")" | word ; word = [a-z]+ ;"#;
    let (passed, log, crash) = cargo_fuzz(open, &["graft(medlar)", "prune(quince)"], &[]);
    assert!(!passed && crash == b"graft(prune(quince))", "{log}");
    assert!(log.contains("found LLVMFuzzerCustomMutator"), "{log}");

    let (passed, log, crash) = cargo_fuzz("tree = twig ;", &[], &[]);
    assert!(
        !passed && crash.is_empty() && log.contains("g.pleach:1:8"),
        "{log}"
    );
}
