//! What the harnesses share.

use libfuzzer_sys::Corpus;

/// Keeps an input if it is UTF-8 and a parser `accepts` it. That is the harness's verdict.
pub fn verdict(input: &[u8], accepts: impl Fn(&str) -> bool) -> Corpus {
    match str::from_utf8(input).is_ok_and(accepts) {
        true => Corpus::Keep,
        false => Corpus::Reject,
    }
}
