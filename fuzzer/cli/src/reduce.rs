//! Making an input smaller while a closure still holds of it, with the reducer of `pleach tmin`.

use pleach_inputs::Mutator;
use pleach_inputs::reduce::{Verdict, fully};

use crate::{Error, ErrorKind, Grammar};

/// The smallest input found of which `is_interesting` still holds, with no grammar: the reducer works
/// on brackets, words and bytes. [`Grammar::reduce`] also works on the input's tree.
///
/// It fails with [`ErrorKind::NoInput`] if `is_interesting` does not hold of `input` itself.
///
/// ```
/// let has_both = |input: &[u8]| input.contains(&b'x') && input.contains(&b'!');
/// assert_eq!(pleach::reduce(b"one (x, two) three!", has_both)?, b"x!");
/// # Ok::<(), pleach::Error>(())
/// ```
pub fn reduce(input: &[u8], is_interesting: impl FnMut(&[u8]) -> bool) -> Result<Vec<u8>, Error> {
    reduce_checked(None, input, is_interesting)
}

impl Grammar {
    /// The smallest input found of which `is_interesting` still holds. The input need not be valid.
    ///
    /// Candidates within the grammar are tried first, and then others, since a bug seldom needs a valid
    /// input. For a valid result, have the closure parse each candidate.
    ///
    /// It fails with [`ErrorKind::NoInput`] if `is_interesting` does not hold of `input` itself.
    ///
    /// ```
    /// let json = pleach::Grammar::builtin("json")?;
    /// let has_null = |input: &[u8]| {
    ///     json.parse(input).is_ok_and(|tree| tree.nodes().any(|node| node.bytes() == b"null"))
    /// };
    /// assert_eq!(json.reduce(br#"{"a": [1, {"b": null}], "c": 2}"#, has_null)?, b"null");
    /// # Ok::<(), pleach::Error>(())
    /// ```
    pub fn reduce(
        &self,
        input: &[u8],
        is_interesting: impl FnMut(&[u8]) -> bool,
    ) -> Result<Vec<u8>, Error> {
        reduce_checked(Some(self), input, is_interesting)
    }
}

fn reduce_checked(
    grammar: Option<&Grammar>,
    input: &[u8],
    mut is_interesting: impl FnMut(&[u8]) -> bool,
) -> Result<Vec<u8>, Error> {
    if !is_interesting(input) {
        let message = "the predicate does not hold of the input, so there is nothing to reduce";
        return Err(Error::new(ErrorKind::NoInput, message));
    }
    reduce_until(grammar, input, |candidate| Some(is_interesting(candidate)))
}

/// Reduces until no candidate is left, or until the predicate gives `None`.
pub(crate) fn reduce_until(
    grammar: Option<&Grammar>,
    input: &[u8],
    mut predicate: impl FnMut(&[u8]) -> Option<bool>,
) -> Result<Vec<u8>, Error> {
    let first_kept = &mut |batch: &[Vec<u8>]| {
        for (index, candidate) in batch.iter().enumerate() {
            match predicate(candidate) {
                Some(true) => return Verdict::Keeps(index),
                Some(false) => {}
                None => return Verdict::Stop,
            }
        }
        Verdict::Loses
    };
    let Some(grammar) = grammar else {
        return Ok(fully(input.to_vec(), None, 1, first_kept));
    };
    let mutator = &mut Mutator::new(grammar.plan()?);
    Ok(grammar.with_parser(|parser| fully(input.to_vec(), Some((parser, mutator)), 1, first_kept)))
}
