//! Changes every occurrence of a word at once, since a name must often match its declaration.

use std::cmp::Reverse;
use std::ops::Range;

use rustc_hash::FxHashMap;

use super::search::{Change, Search};
use super::{Filter, replace};
use crate::tokens::split_words;
use crate::writer::is_word;

/// The most changes that a pass proposes. Each change costs a scan of the whole input.
const MAX_CHANGES: usize = 256;

/// With more distinct names than this, words are deleted before any name is changed.
const FEW_NAMES: usize = 64;

/// A name is tried as a copy of each of this many earlier names.
const MAX_MERGES: usize = 3;

/// A word of up to this many letters is more likely a keyword or a name than data.
const MAX_NAME_LEN: usize = 20;

/// A run of whole words, and the text that replaces each occurrence of the run.
type Rewrite = (Vec<u8>, Vec<u8>);

pub(super) fn change(search: &mut Search, is_well_formed: &mut Filter) {
    shorten(search, is_well_formed);
    delete_repeats(search, is_well_formed);
    merge(search, is_well_formed);
}

/// Changes names only if they are few. Each name costs a run, which is wasted if a later cut deletes
/// the name anyway.
pub(super) fn change_if_few(search: &mut Search, is_well_formed: &mut Filter) {
    if names(search.best()).len() <= FEW_NAMES {
        change(search, is_well_formed);
    }
}

/// Gives each name a letter that is not in use, and makes each number a digit.
fn shorten(search: &mut Search, is_well_formed: &mut Filter) {
    let text = search.best();
    let mut all = names(text);
    let mut letters: Vec<u8> = (b'a'..=b'z').chain(b'A'..=b'Z').collect();
    letters.retain(|letter| all.iter().all(|(name, _)| *name != [*letter]));
    all.retain(|(name, _)| name.len() > 1);
    all.sort_by_key(|&(name, count)| Reverse(name.len() * count));

    let rewrites = all.iter().filter_map(|&(name, _)| {
        let short = if name[0].is_ascii_digit() {
            b'1'
        } else {
            // A name keeps its initial if that letter is free, since some languages care about the
            // initial's case.
            let initial = letters.iter().position(|&letter| letter == name[0]);
            (!letters.is_empty()).then(|| letters.remove(initial.unwrap_or(0)))?
        };
        Some((name.to_vec(), vec![short]))
    });
    let rewrites = rewrites.take(MAX_CHANGES).collect();
    rewrite(search, rewrites, is_well_formed);
}

/// Renames one single-letter name to another. This saves no bytes, but may leave a declaration unused
/// and deletable.
fn merge(search: &mut Search, is_well_formed: &mut Filter) {
    let mut before = None;
    while before.replace(search.changes()) != Some(search.changes()) {
        rewrite(search, merges(search.best()), is_well_formed);
    }
}

fn merges(text: &[u8]) -> Vec<Rewrite> {
    let mut all = names(text);
    all.retain(|(name, _)| matches!(name, [letter] if letter.is_ascii_alphabetic()));
    let mut rewrites = Vec::new();
    for (index, &(name, count)) in all.iter().enumerate() {
        let earlier = all[..index].iter().rev().filter(|_| count > 1);
        rewrites.extend(
            earlier
                .take(MAX_MERGES)
                .map(|(to, _)| (name.to_vec(), to.to_vec())),
        );
    }
    rewrites
}

/// Deletes what occurs more than once: two words in a row, one word, or either end of a name.
fn delete_repeats(search: &mut Search, is_well_formed: &mut Filter) {
    let text = search.best();
    let words = words(text);
    let mut rewrites: Vec<Rewrite> = Vec::new();
    for len in [2, 1] {
        let runs = words
            .windows(len)
            .map(|run| &text[run[0].start..run[len - 1].end]);
        let repeated = counted(runs).into_iter().filter(|&(_, count)| count > 1);
        rewrites.extend(
            repeated
                .take(MAX_CHANGES)
                .map(|(run, _)| (run.to_vec(), Vec::new())),
        );
    }

    let repeated = names(text)
        .into_iter()
        .filter(|&(name, count)| count > 1 && is_name(name));
    for (name, _) in repeated.take(MAX_CHANGES) {
        let parts = [&name[1..], &name[..name.len() - 1]];
        rewrites.extend(parts.map(|part| (name.to_vec(), part.to_vec())));
    }
    rewrite(search, rewrites, is_well_formed);
}

fn rewrite(search: &mut Search, rewrites: Vec<Rewrite>, is_well_formed: &mut Filter) {
    let mut next = 0;
    while let Some(position) = search.first_kept(next..rewrites.len(), |search, position| {
        let (from, to) = &rewrites[position];
        let found = occurrences(search.best(), from);
        // A name that an earlier merge removed must not come back.
        let is_current = to.len() < from.len() || !occurrences(search.best(), to).is_empty();
        if !found.is_empty() && is_current {
            let change = Change::new(search.best(), found.clone(), to);
            search.offer(change, |best| {
                Some(replace(best, found, to)).filter(|text| is_well_formed(text))
            });
        }
    }) {
        next = position + 1;
    }
}

/// Whether a range begins or ends within a short word that is not a number, even in hexadecimal.
pub(super) fn splits_name(text: &[u8], range: &Range<usize>) -> bool {
    [range.start, range.end].into_iter().any(|at| {
        let in_word = |byte: &&u8| is_word(**byte);
        let before = text[..at]
            .iter()
            .rev()
            .take(MAX_NAME_LEN)
            .take_while(in_word)
            .count();
        let after = text[at..]
            .iter()
            .take(MAX_NAME_LEN)
            .take_while(in_word)
            .count();
        let word = &text[at - before..at + after];
        before.min(after) > 0 && is_name(word) && !word.iter().all(u8::is_ascii_hexdigit)
    })
}

/// Whether a text is one ASCII word of 2 to [`MAX_NAME_LEN`] bytes.
pub(super) fn is_name(text: &[u8]) -> bool {
    (2..=MAX_NAME_LEN).contains(&text.len())
        && text.is_ascii()
        && text.iter().all(|&byte| is_word(byte))
}

/// The ranges at which `words` occurs in `text`, other than as part of a longer word.
fn occurrences(text: &[u8], words: &[u8]) -> Vec<Range<usize>> {
    let splits =
        |at: usize| at > 0 && at < text.len() && is_word(text[at - 1]) && is_word(text[at]);
    memchr::memmem::find_iter(text, words)
        .map(|start| start..start + words.len())
        .filter(|found| !splits(found.start) && !splits(found.end))
        .collect()
}

fn words(text: &[u8]) -> Vec<Range<usize>> {
    let words = split_words(text).into_iter();
    words
        .map(|word| word.start as usize..word.end as usize)
        .collect()
}

/// The names and numbers in a text, with their counts.
fn names(text: &[u8]) -> Vec<(&[u8], usize)> {
    counted(
        text.split(|&byte| !is_word(byte))
            .filter(|word| !word.is_empty()),
    )
}

/// The distinct texts in the order that they first come, with their counts.
fn counted<'a>(texts: impl Iterator<Item = &'a [u8]>) -> Vec<(&'a [u8], usize)> {
    let (mut all, mut positions) = (Vec::new(), FxHashMap::default());
    for text in texts {
        let position = *positions.entry(text).or_insert_with(|| {
            all.push((text, 0));
            all.len() - 1
        });
        all[position].1 += 1;
    }
    all
}
