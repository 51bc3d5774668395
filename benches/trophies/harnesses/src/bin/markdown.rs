//! Renders Markdown with GitHub's extensions to HTML, and parses it to a tree.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = markdown::to_html_with_options(text, &markdown::Options::gfm());
    let _ = markdown::to_mdast(text, &markdown::ParseOptions::gfm());
});
