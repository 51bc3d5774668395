//! Reads a URI reference of RFC 3986.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| -> libfuzzer_sys::Corpus {
    pleach_diff_sides::verdict(input, |text| uriparse::URIReference::try_from(text).is_ok())
});
