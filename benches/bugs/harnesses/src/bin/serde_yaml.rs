//! Parses YAML.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = serde_yaml::from_str::<serde_yaml::Value>(text);
});
