//! Parses YAML to a lossless tree.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = text.parse::<yaml_edit::YamlFile>();
});
