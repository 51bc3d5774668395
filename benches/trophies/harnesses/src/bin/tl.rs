//! Parses HTML, and prints it.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(dom) = tl::parse(text, Default::default()) {
        let _ = dom.outer_html();
    }
});
