//! Formats SQL.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = sqlformat::format(text, &sqlformat::QueryParams::None, &Default::default());
});
