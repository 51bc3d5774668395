//! Parses JSON.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = rustc_serialize::json::Json::from_str(text);
});
