//! Formats YAML.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = pretty_yaml::format_text(text, &Default::default());
});
