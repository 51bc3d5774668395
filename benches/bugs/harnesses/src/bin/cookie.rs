//! Parses the value of a `Set-Cookie` header.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = cookie::Cookie::parse(text);
});
