//! The library in the real `afl-fuzz`.

use std::fs;
use std::path::Path;
use std::process::{Command, Output};

use tempfile::TempDir;

/// It compares only a hash, so neither coverage nor comparisons lead to the text that it aborts on.
const TARGET: &str = r#"
#include <stdint.h>
#include <stdlib.h>

static uint64_t hash(const uint8_t *text, size_t len) {
    uint64_t sum = 0;
    while (len--) sum = sum * 1099511628211u + *text++;
    return sum;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static const uint8_t wanted[] = "graft(prune(quince))";
    if (hash(data, size) == hash(wanted, sizeof wanted - 1)) abort();
    return 0;
}
"#;

const GRAMMAR: &str = r#"tree = ("graft" | "prune") "(" tree ")" | "quince" | "medlar" ;"#;

fn prepare() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    fs::create_dir(folder.path().join("seeds")).unwrap();
    for (name, text) in [
        ("t.c", TARGET),
        ("g.pleach", GRAMMAR),
        ("seeds/a", "medlar"),
    ] {
        fs::write(folder.path().join(name), text).unwrap();
    }
    let built = Command::new("afl-clang-fast")
        .args(["-fsanitize=fuzzer", "t.c", "-o", "t"])
        .current_dir(&folder)
        .output()
        .expect("install AFL++, as `.ci/test` does");
    assert!(built.status.success(), "{built:?}");
    folder
}

fn afl_fuzz(folder: &Path, grammar: &str) -> Output {
    let library = std::env::current_exe()
        .unwrap()
        .with_file_name("libpleach_afl.so");
    let switches = [
        "AFL_NO_AFFINITY",
        "AFL_SKIP_CPUFREQ",
        "AFL_NO_UI",
        "AFL_I_DONT_CARE_ABOUT_MISSING_CRASHES",
        "AFL_BENCH_UNTIL_CRASH",
    ];
    Command::new("afl-fuzz")
        .args("-i seeds -o out -s 1 -E 300000 -- ./t".split(' '))
        .envs(switches.map(|name| (name, "1")))
        .env("AFL_CUSTOM_MUTATOR_LIBRARY", library)
        .env("PLEACH_GRAMMAR", grammar)
        .current_dir(folder)
        .output()
        .expect("install AFL++, as `.ci/test` does")
}

#[test]
fn afl_fuzz_finds_what_only_the_grammar_leads_to() {
    let folder = prepare();
    let ran = afl_fuzz(folder.path(), "g.pleach");
    assert!(ran.status.success(), "{ran:?}");

    let crashes = fs::read_dir(folder.path().join("out/default/crashes")).unwrap();
    let mut paths = crashes.map(|entry| entry.unwrap().path());
    let crash = paths.find(|path| path.to_string_lossy().ends_with("op:pleach"));
    assert_eq!(fs::read(crash.unwrap()).unwrap(), b"graft(prune(quince))");
}

#[test]
fn a_faulty_grammar_ends_afl_fuzz_with_its_place() {
    let folder = prepare();
    fs::write(folder.path().join("bad.pleach"), "tree = twig ;").unwrap();
    for (grammar, told) in [("bad.pleach", "bad.pleach:1:8"), ("absent.g4", "absent.g4")] {
        let ran = afl_fuzz(folder.path(), grammar);
        assert_eq!(ran.status.code(), Some(2), "{ran:?}");
        assert!(
            String::from_utf8_lossy(&ran.stderr).contains(told),
            "{ran:?}"
        );
    }
}
