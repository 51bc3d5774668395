//! Parses Hjson.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = serde_hjson::from_str::<serde_hjson::Value>(text);
});
