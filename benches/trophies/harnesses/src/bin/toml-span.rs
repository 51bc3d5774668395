//! Parses TOML.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = toml_span::parse(text);
});
