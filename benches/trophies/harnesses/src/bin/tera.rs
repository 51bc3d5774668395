//! Renders a Tera template with no data and no other templates. Every loop of Tera is finite.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = tera::Tera::one_off(text, &tera::Context::new(), true);
});
