//! Compiles a template.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = tinytemplate::TinyTemplate::new().add_template("template", text);
});
