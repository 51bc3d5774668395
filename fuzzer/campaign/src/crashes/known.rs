//! The failures that the user knows of, which fail no job.

use std::sync::Arc;

use pleach_executor::Failure;

/// Texts of which a known failure's signature or message holds one.
#[derive(Clone, Debug, Default)]
pub struct Known(Arc<[String]>);

impl Known {
    /// None of the texts may be empty.
    pub fn new(texts: Vec<String>) -> Self {
        Self(texts.into())
    }

    pub(crate) fn texts(&self) -> &[String] {
        &self.0
    }

    /// Whether a failure is known.
    pub fn has(&self, failure: &Failure) -> bool {
        self.has_all_like(failure) || self.0.iter().any(|text| holds(&failure.message, text))
    }

    /// Whether every failure with this one's signature is known.
    pub(crate) fn has_all_like(&self, failure: &Failure) -> bool {
        self.0.iter().any(|text| holds(&failure.signature, text))
    }

    /// Whether two failures count as one. A failure that is not known never counts as one that is.
    pub(crate) fn are_alike(&self, one: &Failure, other: &Failure) -> bool {
        one.signature == other.signature && self.has(one) == self.has(other)
    }

    /// The text that makes known the failures with this one's signature: its place, if that is a line of source.
    pub fn text_for(failure: &Failure) -> &str {
        let place = failure.signature.strip_prefix("panic at ");
        place.unwrap_or(&failure.signature)
    }
}

/// A text that ends in the number of a line is not found in a longer number: `a.rs:8` is not in `a.rs:88`.
fn holds(whole: &str, text: &str) -> bool {
    let is_digit = |it: char| it.is_ascii_digit();
    let ends_in_line = text.ends_with(is_digit) && text.trim_end_matches(is_digit).ends_with(':');
    let mut rests = whole
        .match_indices(text)
        .map(|(at, _)| &whole[at + text.len()..]);
    rests.any(|rest| !ends_in_line || !rest.starts_with(is_digit))
}

#[cfg(test)]
mod tests {
    use pleach_executor::CrashKind;

    use super::*;

    #[test]
    fn a_line_is_not_taken_for_a_later_one() {
        let failure = Failure::new(
            CrashKind::Panic,
            "panic at src/lexer.rs:881:5",
            "error E0123",
        );
        let is_known = |text: &str| Known::new(vec![text.to_owned()]).has(&failure);
        assert!(
            ["lexer.rs:881", "lexer.rs", "E01", Known::text_for(&failure)].map(is_known)
                == [true; 4]
        );
        assert!(["lexer.rs:88", "lexer.rs:881:55", "E02"].map(is_known) == [false; 3]);
    }
}
