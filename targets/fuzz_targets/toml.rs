//! The toml crate, reading a document into a table.

#![no_main]

use libfuzzer_sys::fuzz_target;

fuzz_target!(|data: &[u8]| {
    if let Ok(text) = str::from_utf8(data) {
        let _ = text.parse::<toml::Table>();
    }
});
