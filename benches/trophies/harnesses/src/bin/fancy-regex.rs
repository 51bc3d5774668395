//! Compiles a regular expression and searches a short text, within the crate's limit on backtracking.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(regex) = fancy_regex::Regex::new(text) {
        let _ = regex.captures("aab é1\n");
    }
});
