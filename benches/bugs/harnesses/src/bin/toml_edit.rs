//! Parses TOML, and keeps its layout.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = text.parse::<toml_edit::DocumentMut>();
});
