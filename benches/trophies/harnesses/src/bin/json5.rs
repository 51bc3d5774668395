//! Deserialises JSON5, and keeps nothing.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = json5::from_str::<serde::de::IgnoredAny>(text);
});
