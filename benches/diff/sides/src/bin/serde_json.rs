//! Reads JSON into a value.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| -> libfuzzer_sys::Corpus {
    pleach_diff_sides::verdict(input, |text| text.parse::<serde_json::Value>().is_ok())
});
