//! Parses JSON with comments.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = jsonc_parser::parse_to_ast(text, &Default::default(), &Default::default());
});
