//! Mutations that need no tree and may leave the grammar, which is a guide and not a fence.
//!
//! They work on words: the tokens of an input or, with no lexer, its names, numbers and marks.

mod constant;
mod operand;
mod rewrites;
mod words;

use std::ops::Range;

use rustc_hash::FxHashMap;

use crate::Random;
use crate::writer::is_word;
pub use constant::place_constant;
pub use operand::Comparison;
pub use rewrites::Rewrites;
pub use words::WordMutation;

/// The longest entry of a vocabulary, and the most entries.
const MAX_WORD_LEN: usize = 256;
const MAX_WORDS: usize = 1 << 16;

/// An input and where its words are.
#[derive(Clone, Copy, Debug)]
pub struct Text<'a> {
    /// The input.
    pub bytes: &'a [u8],
    /// Its words, in order.
    pub words: &'a [Range<u32>],
}

impl Text<'_> {
    /// Where a word is.
    pub fn word(&self, index: usize) -> Range<usize> {
        self.words[index].start as usize..self.words[index].end as usize
    }

    /// A word without its quotes, if it has any.
    pub fn content(&self, index: usize) -> Range<usize> {
        let word = self.word(index);
        match self.bytes[word.clone()] {
            [open @ (b'"' | b'\'' | b'`'), .., close] if open == close => {
                word.start + 1..word.end - 1
            }
            _ => word,
        }
    }
}

/// Cuts any bytes into words: runs of letters and digits, and each other mark but a space.
pub fn split_words(bytes: &[u8]) -> Vec<Range<u32>> {
    let mut end = 0;
    let runs = bytes
        .chunk_by(|&a, &b| is_word(a) && is_word(b))
        .map(|run| {
            end += run.len() as u32;
            (run[0], end - run.len() as u32..end)
        });
    runs.filter(|(first, _)| *first != b' ')
        .map(|(_, span)| span)
        .collect()
}

/// Makes one word of tokens whose letters touch. A word that a lexer does not know comes in such pieces.
pub fn join_words(bytes: &[u8], mut tokens: Vec<Range<u32>>) -> Vec<Range<u32>> {
    tokens.dedup_by(|next, last| {
        let seam = bytes.get((last.end as usize).wrapping_sub(1)..next.start as usize + 1);
        let is_joined = matches!(seam, Some(&[before, after]) if is_word(before) && is_word(after));
        last.end = if is_joined { next.end } else { last.end };
        is_joined
    });
    tokens
}

/// Makes `out` some texts in a row. If `spaced`, a space goes where two words would run together.
#[inline]
pub fn write_spaced<const N: usize>(out: &mut Vec<u8>, parts: [&[u8]; N], spaced: bool) {
    out.clear();
    for part in parts {
        let touching = out.last().zip(part.first());
        if spaced && touching.is_some_and(|(&last, &first)| is_word(last) && is_word(first)) {
            out.push(b' ');
        }
        out.extend_from_slice(part);
    }
}

/// Distinct words to put into inputs.
#[derive(Clone, Debug, Default)]
pub struct Vocabulary {
    words: Vec<Box<[u8]>>,
    places: FxHashMap<Box<[u8]>, u32>,
}

impl Vocabulary {
    /// Adds a word, unless it is known, empty or too long.
    pub fn add(&mut self, word: &[u8]) {
        let fits = (1..=MAX_WORD_LEN).contains(&word.len()) && self.words.len() < MAX_WORDS;
        if fits && !self.places.contains_key(word) {
            self.places.insert(word.into(), self.words.len() as u32);
            self.words.push(word.into());
        }
    }

    /// How many words were added before this one, if it is known.
    #[inline]
    pub fn place(&self, word: &[u8]) -> Option<usize> {
        self.places.get(word).map(|&place| place as usize)
    }

    /// The word at a place.
    #[inline]
    pub fn get(&self, place: usize) -> Option<&[u8]> {
        self.words.get(place).map(|word| &word[..])
    }

    /// The words, in the order of their adding.
    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        self.words.iter().map(|word| &word[..])
    }

    /// One of the words, if there are any.
    #[inline]
    pub fn pick(&self, random: &mut Random) -> Option<&[u8]> {
        random.pick(&self.words).map(|word| &word[..])
    }
}

impl<W: AsRef<[u8]>> FromIterator<W> for Vocabulary {
    fn from_iter<I: IntoIterator<Item = W>>(words: I) -> Self {
        let mut vocabulary = Self::default();
        words
            .into_iter()
            .for_each(|word| vocabulary.add(word.as_ref()));
        vocabulary
    }
}
