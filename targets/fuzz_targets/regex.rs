//! regex-syntax, parsing a pattern and translating it to HIR.

#![no_main]

use libfuzzer_sys::fuzz_target;

fuzz_target!(|data: &[u8]| {
    if let Ok(text) = str::from_utf8(data) {
        let _ = regex_syntax::parse(text);
    }
});
