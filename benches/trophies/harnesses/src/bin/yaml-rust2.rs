//! Loads every document of a YAML stream.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = yaml_rust2::YamlLoader::load_from_str(text);
});
