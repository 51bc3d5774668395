//! Token and byte mutators. They need no tree, and their mutants may leave the grammar.
//!
//! These mutators work on words: the tokens of an input or, with no lexer, its names, numbers and
//! punctuation marks.

mod constant;
mod operand;
mod rewrites;
mod words;

use std::ops::Range;

use rustc_hash::FxHashMap;

use crate::Random;
use crate::writer::{is_word, words_touch};
pub use constant::place_constant;
pub use operand::Comparison;
pub use rewrites::Rewrites;
pub use words::WordMutation;

/// The most bytes in a word of a vocabulary, and the most words in a vocabulary.
const MAX_WORD_LEN: usize = 256;
const MAX_WORDS: usize = 1 << 16;

/// An input and where its words are.
#[derive(Clone, Copy, Debug)]
pub struct Text<'a> {
    /// The input.
    pub bytes: &'a [u8],
    /// The byte ranges of the input's words, in order.
    pub words: &'a [Range<u32>],
}

impl Text<'_> {
    /// The byte range of word number `index`.
    pub fn word(&self, index: usize) -> Range<usize> {
        self.words[index].start as usize..self.words[index].end as usize
    }

    /// The byte range of word number `index`, without any quotes around the word.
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

/// Cuts any bytes into words: each run of letters and digits, and each other byte except a space.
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

/// Joins adjacent tokens whose letters touch into one word. A lexer cuts a word that it does not know
/// into such tokens.
pub fn join_words(bytes: &[u8], mut tokens: Vec<Range<u32>>) -> Vec<Range<u32>> {
    tokens.dedup_by(|next, last| {
        let seam = bytes.get((last.end as usize).wrapping_sub(1)..next.start as usize + 1);
        let is_joined = matches!(seam, Some(&[before, after]) if is_word(before) && is_word(after));
        last.end = if is_joined { next.end } else { last.end };
        is_joined
    });
    tokens
}

/// Sets `out` to the `parts` in a row. If `spaced`, a space goes wherever two words would run together.
#[inline]
pub fn write_spaced<const N: usize>(out: &mut Vec<u8>, parts: [&[u8]; N], spaced: bool) {
    out.clear();
    for part in parts {
        if spaced && words_touch(out, part) {
            out.push(b' ');
        }
        out.extend_from_slice(part);
    }
}

/// Another letter of the same case, which is unlikely to make one word of another.
pub fn misspelt(letter: u8) -> u8 {
    let other = if letter.eq_ignore_ascii_case(&b'q') {
        b'z'
    } else {
        b'q'
    };
    match letter {
        b'A'..=b'Z' => other.to_ascii_uppercase(),
        _ => other,
    }
}

/// A dictionary, as AFL++ and libFuzzer call it: distinct words to put into inputs.
#[derive(Clone, Debug, Default)]
pub struct Vocabulary {
    words: Vec<Box<[u8]>>,
    places: FxHashMap<Box<[u8]>, u32>,
}

impl Vocabulary {
    /// Adds a word, unless the word is known, empty or too long, or the vocabulary is full.
    pub fn add(&mut self, word: &[u8]) {
        let fits = (1..=MAX_WORD_LEN).contains(&word.len()) && self.words.len() < MAX_WORDS;
        if fits && !self.places.contains_key(word) {
            self.places.insert(word.into(), self.words.len() as u32);
            self.words.push(word.into());
        }
    }

    /// The index of a known word, which is the number of words that were added before it.
    #[inline]
    pub fn place(&self, word: &[u8]) -> Option<usize> {
        self.places.get(word).map(|&place| place as usize)
    }

    /// The word with a given index.
    #[inline]
    pub fn get(&self, place: usize) -> Option<&[u8]> {
        self.words.get(place).map(|word| &word[..])
    }

    /// The number of words.
    pub fn len(&self) -> usize {
        self.words.len()
    }

    /// Whether there are no words.
    pub fn is_empty(&self) -> bool {
        self.words.is_empty()
    }

    /// The words, in the order of their adding.
    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        self.words.iter().map(|word| &word[..])
    }

    /// A random word, unless the vocabulary is empty.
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
