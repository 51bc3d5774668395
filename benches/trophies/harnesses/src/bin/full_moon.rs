//! Parses Lua 5.4.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = full_moon::parse(text);
});
