//! Parses a CSS colour.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = csscolorparser::parse(text);
});
