//! Parses a regular expression and words its error, as `Regex::new` does.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Err(error) = regex_syntax_5::Parser::new().parse(text) {
        let _ = error.to_string();
    }
});
