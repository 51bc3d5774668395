//! Parses JSON.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = json::parse(text);
});
