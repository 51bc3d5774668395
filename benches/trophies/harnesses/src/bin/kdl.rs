//! Parses a KDL document, and formats it.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(mut document) = text.parse::<kdl::KdlDocument>() {
        document.autoformat();
    }
});
