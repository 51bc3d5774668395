//! Renders Djot to HTML.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = jotdown::html::render_to_string(jotdown::Parser::new(text));
});
