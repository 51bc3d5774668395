//! Renders a Tera template.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = tera::Tera::one_off(text, &tera::Context::new(), true);
});
