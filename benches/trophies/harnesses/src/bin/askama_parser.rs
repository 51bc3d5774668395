//! Parses an Askama template.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = askama_parser::Ast::from_str(text, None, &Default::default());
});
