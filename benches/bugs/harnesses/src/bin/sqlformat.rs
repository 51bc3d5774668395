//! Formats SQL.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    sqlformat::format(text, &sqlformat::QueryParams::None, Default::default());
});
