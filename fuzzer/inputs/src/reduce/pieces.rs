//! Deletes runs of tokens, words or bytes, halving their length, as delta debugging does.
//!
//! Every single piece is tried. In a small text, a longer run is tried only if the remaining text is
//! well-formed. No reduction is lost: if the target accepts ill-formed text, some single piece goes
//! first, and an ill-formed text is not filtered.

use std::iter::once;
use std::ops::Range;

use super::names::splits_name;
use super::search::{Change, Search};
use super::{Filter, MAX_FILTERED_LEN, replace};
use crate::tokens::split_words;

/// With more pieces than this, only runs of one piece are tried at every position.
const FEW_PIECES: usize = 256;

/// The longest runs, in pieces, that are tried at every position.
const SLIDING_TOKENS: usize = 16;
const SLIDING_WORDS: usize = 4;
const SLIDING_BYTES: usize = 2;

/// Given a text, a range and the number of pieces in the range, says whether to try deleting the range.
type Choice<'a> = dyn FnMut(&[u8], Range<usize>, usize) -> bool + 'a;

/// Deletes runs of tokens that pass the filter. The filter refuses most runs at no cost in executions,
/// so long runs are tried too.
pub(super) fn remove_phrases(search: &mut Search, starts: Vec<usize>, is_well_formed: &mut Filter) {
    if is_small(search.best(), &starts) {
        remove(search, starts, SLIDING_TOKENS, &mut |text, range, _| {
            is_well_formed(&replace(text, once(range), b""))
        });
    }
}

pub(super) fn remove_words(search: &mut Search, is_well_formed: &mut Filter) {
    let words = split_words(search.best());
    let starts = words.iter().map(|word| word.start as usize).collect();
    remove_filtered(search, starts, SLIDING_WORDS, is_well_formed);
}

/// Deletes multi-byte characters, since deleting single bytes of such a character leaves invalid UTF-8.
pub(super) fn remove_characters(search: &mut Search, _: &mut Filter) {
    if let Some(text) = str::from_utf8(search.best())
        .ok()
        .filter(|text| !text.is_ascii())
    {
        let starts = text.char_indices().map(|(start, _)| start).collect();
        remove(search, starts, 1, &mut |text, range, _| {
            !text[range.start].is_ascii()
        });
    }
}

pub(super) fn remove_bytes(search: &mut Search, is_well_formed: &mut Filter) {
    let starts = (0..search.best().len()).collect();
    remove_filtered(search, starts, SLIDING_BYTES, is_well_formed);
}

fn is_small(input: &[u8], starts: &[usize]) -> bool {
    starts.len() <= FEW_PIECES && input.len() <= MAX_FILTERED_LEN
}

fn remove_filtered(
    search: &mut Search,
    starts: Vec<usize>,
    sliding: usize,
    is_well_formed: &mut Filter,
) {
    let is_text = |text: &str| !text.contains(|it: char| it.is_control() && !it.is_whitespace());
    let is_filtered =
        is_small(search.best(), &starts) && str::from_utf8(search.best()).is_ok_and(is_text);
    remove(search, starts, sliding, &mut |text, range, pieces| {
        pieces == 1
            || !is_filtered
            || (!splits_name(text, &range) && is_well_formed(&replace(text, once(range), b"")))
    });
}

/// Deletes runs of the pieces that begin at `starts`. Runs of up to `sliding` pieces are tried at every
/// position, and longer runs only side by side.
pub(super) fn remove(
    search: &mut Search,
    mut starts: Vec<usize>,
    sliding: usize,
    is_worth_trying: &mut Choice,
) {
    let mut len = starts.len();
    while len > 0 && !search.has_stopped() {
        let sliding = if starts.len() <= FEW_PIECES {
            sliding
        } else {
            1
        };
        let (stride, mut next) = (if len <= sliding { 1 } else { len }, 0);
        loop {
            let end = search.best().len();
            let span =
                |first: usize| starts[first]..starts.get(first + len).copied().unwrap_or(end);
            let positions = next..(starts.len() + stride)
                .saturating_sub(len)
                .min(starts.len());
            let found = search.first_kept(positions.step_by(stride), |search, first| {
                let change = Change::new(search.best(), once(span(first)), b"");
                search.offer(change, |best| {
                    is_worth_trying(best, span(first), len)
                        .then(|| replace(best, once(span(first)), b""))
                });
            });
            let Some(first) = found else { break };

            starts.drain(first..starts.len().min(first + len));
            let removed = end - search.best().len();
            starts[first..]
                .iter_mut()
                .for_each(|start| *start -= removed);
            next = first;
        }
        len = if len <= sliding {
            len - 1
        } else {
            (len / 2).max(sliding)
        };
    }
}
