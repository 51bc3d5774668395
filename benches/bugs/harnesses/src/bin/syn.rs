//! Parses a file of Rust.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = syn::parse_file(text);
});
