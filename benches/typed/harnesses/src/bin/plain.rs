//! The text is the whole input.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| pleach_typed_benchmark::read(text));
