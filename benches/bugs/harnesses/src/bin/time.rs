//! Parses a date and time of RFC 2822.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = time::OffsetDateTime::parse(text, &time::format_description::well_known::Rfc2822);
});
