//! Renders a Handlebars template, with no data and no registered partials.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = handlebars::Handlebars::new().render_template(text, &());
});
