//! Sorts characters into the classes that the grammar or a typical parser tells apart.

use std::ops::Range;
use std::sync::Arc;

use pleach_grammar::text::is_unprintable;
use pleach_grammar::{Grammar, Kind};

/// A run of one sort counts as no longer than this in a shape.
const MAX_RUN: usize = 3;

/// What a character is to a reader. Characters of one sort are mostly mishandled for one reason.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Sort {
    Digit,
    Letter,
    Space,
    LineEnd,
    Control,
    /// Marks that the grammar never tells apart are one sort.
    Mark(Kind),
    Invisible,
    OtherText,
    NotUtf8,
}

#[derive(Clone, Debug)]
pub(super) struct Letter {
    pub(super) range: Range<usize>,
    pub(super) sort: Sort,
    /// A finer class: the character's kind in the grammar, its length, and whether it is NUL or DEL.
    pub(super) class: (Kind, u8),
}

pub(super) struct Letters(Arc<Grammar>);

impl Letters {
    pub(super) fn new(grammar: Arc<Grammar>) -> Self {
        Self(grammar)
    }

    pub(super) fn of<'a>(&'a self, text: &'a [u8]) -> impl Iterator<Item = Letter> + 'a {
        let mut start = 0;
        std::iter::from_fn(move || {
            let first = *text.get(start)?;
            let decoded = self.0.alphabet().decode(&text[start..]);
            let kind = decoded.map_or(Kind::NONE, |(code, _)| self.0.partition().kind(code));
            let sort = match (first, decoded.and_then(|(code, _)| char::from_u32(code))) {
                (b'0'..=b'9', _) => Sort::Digit,
                (b'a'..=b'z' | b'A'..=b'Z', _) => Sort::Letter,
                (b' ', _) => Sort::Space,
                (b'\n' | b'\r', _) => Sort::LineEnd,
                (..b' ' | 0x7f, _) => Sort::Control,
                (..0x80, _) => Sort::Mark(kind),
                (_, Some(other)) if other.is_whitespace() || is_unprintable(other) => {
                    Sort::Invisible
                }
                (_, Some(_)) => Sort::OtherText,
                (_, None) => Sort::NotUtf8,
            };
            let len = decoded.map_or(1, |(_, len)| len);
            let class = (
                kind,
                if matches!(first, 0 | 0x7f) {
                    first
                } else {
                    len as u8
                },
            );
            start += len;
            Some(Letter {
                range: start - len..start,
                sort,
                class,
            })
        })
    }

    /// The sorts of a text's characters, with long runs cut short.
    pub(super) fn shape(&self, text: &[u8]) -> Vec<Sort> {
        let sorts = Vec::from_iter(self.of(text).map(|letter| letter.sort));
        let runs = sorts.chunk_by(|one, next| one == next);
        runs.flat_map(|run| {
            &run[..run
                .len()
                .min(if run[0] == Sort::NotUtf8 { 1 } else { MAX_RUN })]
        })
        .copied()
        .collect()
    }
}
