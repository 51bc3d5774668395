//! Coverage that is not in the binary's own counters.

use super::comparisons::bugs_found;
use crate::scratch::Scratch;

/// One plugin is built by pleach, and the other as for libFuzzer.
const BUILD_PLUGINS: &str = "
    $PLEACH cc --sanitizer none -shared -fPIC -DFIRST=97 password.c -o odd.so
    clang -fsanitize=fuzzer-no-link -shared -fPIC -DFIRST=98 password.c -o even.so
    $PLEACH cc --sanitizer none plugins.c -o harness";

#[test]
fn libraries_that_a_run_opens_and_closes_have_coverage() {
    let scratch = Scratch::with_sources();
    assert_eq!(bugs_found(&scratch, BUILD_PLUGINS, 3_000_000), 2);
}

#[test]
fn edges_are_the_same_whichever_library_is_opened_first() {
    let scratch = Scratch::with_sources();
    scratch.shell(BUILD_PLUGINS).expect(0);
    // A crash starts a new process, so the seeds after it open the libraries in an order of their own.
    let edges = |folder: &str, seeds: &[&str]| {
        for (place, seed) in seeds.iter().enumerate() {
            let padding = ".".repeat(place);
            scratch.write(&format!("{folder}/{place}"), format!("{seed}{padding}"));
        }
        let command = format!("run ./harness {folder} --artifacts found --runs 0 -j 1 --json");
        scratch.run(&command).expect(1).summary()["edges"]
            .as_u64()
            .unwrap()
    };
    let same_order = edges("same", &["akw.", "b...", "a...", "akwz", "akw.", "b..."]);
    let other_order = edges("other", &["akw.", "b...", "a...", "akwz", "b...", "akw."]);
    assert_eq!(same_order, other_order);
    assert!(same_order > edges("shallow", &["a...", "b...", "akwz"]));
}

#[test]
fn extra_counters_count() {
    let build = "$PLEACH cc extra.c -o harness";
    assert_eq!(bugs_found(&Scratch::with_sources(), build, 600_000), 1);
}
