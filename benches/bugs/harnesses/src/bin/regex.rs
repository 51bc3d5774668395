//! Compiles a regular expression.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = regex::Regex::new(text);
});
