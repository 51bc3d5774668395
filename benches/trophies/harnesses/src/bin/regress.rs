//! Compiles a regular expression of JavaScript, with no flag and with the flag `v`.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = regress::Regex::new(text);
    let _ = regress::Regex::with_flags(text, "v");
});
