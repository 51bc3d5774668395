//! Calls C with more than 65,536 edges, and aborts at the far end of them.

#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| wide::run(data));
