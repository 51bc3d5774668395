//! The agent's short cuts, none of which may cost a campaign a find: erased hooks, and cold counters that are seldom scanned.

use crate::scratch::Scratch;

#[cfg(target_arch = "x86_64")]
#[test]
fn comparisons_are_traced_after_their_hooks_have_been_erased() {
    // The key is compared only once the harness has seen its own code change.
    let scratch = Scratch::with_harness(
        "static uint8_t first[200]; static int has_changed;
        static int is_key(uint64_t word) { return word == 0x1badb002c0ffee11 * has_changed; }",
        "if (!first[0]) memcpy(first, is_key, sizeof first);
        for (size_t at = 0; at < sizeof first; at++) has_changed |= first[at] != ((uint8_t *)is_key)[at];
        uint64_t word = 1;
        if (size >= 8) memcpy(&word, data, 8);
        if (is_key(word) && has_changed) abort();",
    );
    let options = "corpus --artifacts found -j 1 --seed 1 --time 100 --stop-on-crash";
    scratch.run(&format!("run ./harness {options}")).expect(1);
}

#[test]
fn a_large_binary_gives_the_same_corpus_as_a_small_one() {
    let corpus_with = |counters: usize| {
        let scratch = Scratch::with_harness(
            &format!(
                r#"__attribute__((section("__sancov_cntrs"), used)) volatile uint8_t extra[{counters}];"#
            ),
            "for (size_t at = 0; at < size && at < 4; at++) extra[(at * 64 + data[at] % 64) * (sizeof extra / 256)]++;",
        );
        let options = "corpus -j 1 --seed 1 --runs 3000 --without operands,learning,tokens --json";
        let ran = scratch.run(&format!("run ./harness {options}")).expect(0);
        assert!(ran.summary()["edges"].as_u64() > Some(200), "{ran:?}");
        let mut files = scratch.files("corpus");
        files.retain(|(name, _)| !name.starts_with('.'));
        files
    };
    assert!(corpus_with(1 << 20) == corpus_with(1 << 12));
}
