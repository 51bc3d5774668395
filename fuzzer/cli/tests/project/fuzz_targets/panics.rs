//! Has two panics, whose messages differ from one input to the next.

#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let text = String::from_utf8_lossy(data);
    assert!(!text.contains("(("), "nested in {text}");
    assert!(!text.contains("/0"), "division in {text}");
});
