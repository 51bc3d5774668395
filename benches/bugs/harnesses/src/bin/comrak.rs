//! Renders Markdown as HTML.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    comrak::markdown_to_html(text, &comrak::ComrakOptions::default());
});
