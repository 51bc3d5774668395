//! Renders Markdown with GitHub's extensions and a few others, to HTML and back to Markdown.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let mut options = comrak::Options::default();
    options.extension.strikethrough = true;
    options.extension.table = true;
    options.extension.autolink = true;
    options.extension.tasklist = true;
    options.extension.footnotes = true;
    options.extension.inline_footnotes = true;
    options.extension.description_lists = true;
    options.extension.multiline_block_quotes = true;
    options.extension.alerts = true;
    options.extension.math_dollars = true;
    let _ = comrak::markdown_to_html(text, &options);
    let _ = comrak::markdown_to_commonmark(text, &options);
});
