//! Mutations that need no tree and may leave the grammar, which is a guide and not a fence.
//!
//! They work on words: the tokens of an input or, with no lexer, its names, numbers and marks.

mod operand;
mod words;

use std::ops::Range;

use rustc_hash::FxHashSet;

use crate::Random;
use crate::writer::is_word;
pub use operand::{Comparison, Rewrite};
pub use words::WordMutation;

/// The longest entry of a vocabulary, and the most entries.
const LONGEST_WORD: usize = 256;
const MOST_WORDS: usize = 1 << 16;

/// An input and where its words are.
#[derive(Clone, Copy, Debug)]
pub struct Text<'a> {
    /// The input.
    pub bytes: &'a [u8],
    /// Its words, in order.
    pub words: &'a [Range<u32>],
}

impl Text<'_> {
    fn word(&self, index: usize) -> Range<usize> {
        self.words[index].start as usize..self.words[index].end as usize
    }

    /// A word without its quotes, if it has any.
    fn content(&self, index: usize) -> Range<usize> {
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

/// Distinct words to put into inputs.
#[derive(Clone, Debug, Default)]
pub struct Vocabulary {
    words: Vec<Box<[u8]>>,
    seen: FxHashSet<Box<[u8]>>,
}

impl Vocabulary {
    /// Adds a word, unless it is known, empty or too long.
    pub fn add(&mut self, word: &[u8]) {
        let fits = (1..=LONGEST_WORD).contains(&word.len()) && self.words.len() < MOST_WORDS;
        if fits && !self.seen.contains(word) {
            self.seen.insert(word.into());
            self.words.push(word.into());
        }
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
