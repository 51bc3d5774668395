//! Parses XML, and prints it.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let mut xot = xot::Xot::new();
    if let Ok(root) = xot.parse(text) {
        let _ = xot.to_string(root);
    }
});
