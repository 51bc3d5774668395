//! Splits HTML into tokens.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    html5gum::Tokenizer::new(text).for_each(drop);
});
