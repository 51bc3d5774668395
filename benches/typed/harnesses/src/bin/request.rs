//! The text stands among flags, options and lists, and among other texts that nothing reads.

#![no_main]

use libfuzzer_sys::arbitrary::{self, Arbitrary};

#[derive(Arbitrary, Debug)]
#[expect(dead_code, reason = "only the text is parsed")]
struct Request {
    flags: [bool; 6],
    prefix: Option<String>,
    width: u32,
    includes: Vec<(String, String)>,
    text: String,
    depth: Option<u8>,
}

libfuzzer_sys::fuzz_target!(|request: Request| pleach_typed_benchmark::read(&request.text));
