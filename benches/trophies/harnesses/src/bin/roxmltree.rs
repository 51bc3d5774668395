//! Parses XML with its internal DTD. No external entity is resolved.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let options = roxmltree::ParsingOptions {
        allow_dtd: true,
        ..Default::default()
    };
    let _ = roxmltree::Document::parse_with_options(text, options);
});
