//! Parses a style sheet.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = simplecss::StyleSheet::parse(text);
});
