//! Takes a typed input, which must be long enough before the harness sees it.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: ([u64; 4], bool, u32)| {
    assert!(!(input.1 && input.2 == 0xfeed_beef));
});
