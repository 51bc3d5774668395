//! Loads every document of a YAML stream.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = <saphyr::Yaml as saphyr::LoadableYamlNode>::load_from_str(text);
});
