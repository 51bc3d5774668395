//! Parses Markdown with every extension.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    pulldown_cmark::Parser::new_ext(text, pulldown_cmark::Options::all()).for_each(drop);
});
