//! Parses JSON. It then panics on `PANICS` percent of its inputs, and hangs on `HANGS` percent.
//!
//! A hash of the input decides, so that no fuzzer can learn which inputs to avoid.

#![no_main]

use std::sync::LazyLock;

static PERCENTS: LazyLock<[u64; 2]> = LazyLock::new(|| {
    ["PANICS", "HANGS"].map(|name| std::env::var(name).map_or(0, |it| it.parse().unwrap()))
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let value = serde_json::from_slice::<serde_json::Value>(input);
    let hash = input.iter().fold(99, |hash: u64, &byte| {
        (hash ^ u64::from(byte))
            .wrapping_mul(0x9e37_79b9_7f4a_7c15)
            .rotate_left(23)
    });
    let [panics, hangs] = *PERCENTS;
    if hash % 100 < panics {
        panic!("the known panic");
    }
    while hash % 100 < std::hint::black_box(hangs) {}
    drop(value);
});
