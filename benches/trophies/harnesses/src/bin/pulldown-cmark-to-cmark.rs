//! Writes the events of a CommonMark text as Markdown again.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let events = pulldown_cmark::Parser::new(text);
    let _ = pulldown_cmark_to_cmark::cmark(
        events,
        &mut String::new(),
        pulldown_cmark::Options::empty(),
    );
});
