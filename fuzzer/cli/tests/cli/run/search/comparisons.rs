//! The comparisons that a campaign sees through, wherever they are made.

use crate::scratch::{Ran, Scratch};

/// How many bugs a campaign finds in `./harness`, which a script builds.
pub(super) fn bugs_found(scratch: &Scratch, build: &str, runs: u32) -> usize {
    scratch.shell(build).expect(0);
    let options = format!("--artifacts found --json -j 1 --seed 1 --timeout 60 --runs {runs}");
    let ran = scratch.run(&format!("run ./harness corpus {options}"));
    scratch.crashes(&ran.expect(1)).len()
}

fn all_searches_are_seen(build: &str) {
    assert_eq!(bugs_found(&Scratch::with_sources(), build, 5_000), 9);
}

#[test]
fn string_functions_are_seen_in_the_binary() {
    all_searches_are_seen("$PLEACH cc searcher.c searches.c -o harness");
}

#[test]
fn string_functions_are_seen_in_a_static_binary() {
    all_searches_are_seen(
        "clang $($PLEACH cc --sanitizer none --cflags) searcher.c searches.c -static -o harness \
         $($PLEACH cc --sanitizer none --libs) -Wl,--fatal-warnings",
    );
}

#[test]
fn string_functions_are_seen_in_a_linked_library() {
    // The second library's table of imports is read-only by the time that the agent runs.
    for (sanitizer, linking) in [("address", ""), ("none", "-fno-plt -Wl,-z,relro,-z,now")] {
        all_searches_are_seen(&format!(
            "$PLEACH cc --sanitizer {sanitizer} -shared -fPIC {linking} searches.c -o searches.so
             $PLEACH cc --sanitizer {sanitizer} searcher.c ./searches.so -o harness"
        ));
    }
}

#[test]
fn string_functions_are_seen_in_a_plain_library_that_each_run_opens_and_closes() {
    for sanitizer in ["address", "none"] {
        let build = format!(
            r#"clang -fno-builtin -shared -fPIC searches.c -o searches.so
               $PLEACH cc --sanitizer {sanitizer} -DOPENED='"./searches.so"' searcher.c -o harness"#
        );
        // The bug behind two needles needs coverage to keep the first.
        let found = bugs_found(&Scratch::with_sources(), &build, 5_000);
        assert!(found >= 8, "{found} with {sanitizer}");
    }
}

#[test]
fn strings_that_the_cxx_library_compares_are_found_whole() {
    let build = "$PLEACH c++ --sanitizer none phrases.cc -o harness";
    assert_eq!(bugs_found(&Scratch::with_sources(), build, 5_000), 2);
}

#[cfg(target_arch = "x86_64")]
#[test]
fn arrays_and_wide_integers_are_found_with_no_grammar() {
    let scratch = Scratch::new();
    let mut campaign = scratch.campaign("magic", "--runs 300000 --seed 1");
    let ran = Ran::from(campaign.env("MAGIC_ARRAYS", "1")).expect(1);
    assert_eq!(
        ran.messages().join(", "),
        "11 word, 13 within, 16 last, 21 first, 3 first, 5 tagged, 6 by reference, 7 first, 9 last, \
         other 5 tagged, pattern, u128"
    );
}
