//! Fails on any input that is long or not ASCII, or that holds a word which no comparison gives away.

#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    if cfg!(feature = "always-panic") {
        panic!("the feature is on");
    }
    assert!(data.len() <= 24, "too long");
    assert!(data.is_ascii(), "not ASCII");

    let hash = |word: &[u8]| {
        word.iter()
            .fold(7u64, |hash, &byte| hash.wrapping_mul(131) ^ u64::from(byte))
    };
    assert!(
        data.windows(9).all(|word| hash(word) != hash(b"xylophone")),
        "the word"
    );
});
