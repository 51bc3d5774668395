//! Compiles a regular expression, and searches a short text.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(regex) = regex_lite::Regex::new(text) {
        let _ = regex.captures("aab é1\n");
    }
});
