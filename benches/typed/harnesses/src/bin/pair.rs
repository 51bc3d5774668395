//! The text comes first in a tuple, so its length is read from the input's last bytes.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: (&str, usize)| pleach_typed_benchmark::read(input.0));
