//! Reads the events of an XML document, up to the first error.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    xml::EventReader::from_str(text).into_iter().for_each(drop);
});
