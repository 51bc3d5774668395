//! syn, parsing a file of Rust. Its grammar is the `src/grammar.json` of the crate tree-sitter-rust.

#![no_main]

use libfuzzer_sys::fuzz_target;

fuzz_target!(|data: &[u8]| {
    if let Ok(text) = str::from_utf8(data) {
        let _ = syn::parse_file(text);
    }
});
