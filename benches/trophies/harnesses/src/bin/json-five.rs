//! Parses JSON5 to both of the crate's trees: the plain one, and the one that keeps comments.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = json_five::model_from_str(text);
    let _ = json_five::rt::parser::from_str(text);
});
