//! Never fails, and has plenty to cover.

#![no_main]

use std::hint::black_box;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let text = String::from_utf8_lossy(data);
    let mut words: Vec<_> = text
        .split(|letter: char| !letter.is_alphanumeric())
        .collect();
    words.sort();
    black_box(
        words
            .iter()
            .map(|word| word.parse::<i64>().ok())
            .collect::<Vec<_>>(),
    );
});
