//! Reads every event of a Markdown document.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    pulldown_cmark::Parser::new(text).for_each(drop);
});
