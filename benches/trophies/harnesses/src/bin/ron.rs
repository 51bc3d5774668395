//! Parses RON to a value.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = ron::from_str::<ron::Value>(text);
});
