//! Compiles a Handlebars template.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = handlebars::Template::compile(text);
});
