//! Token-level mutations: put in, replace, delete and move whole words.

use std::ops::Range;

use super::{Text, Vocabulary, write_spaced};
use crate::Random;

/// The most words in a run that is deleted, copied or spliced in.
const MAX_RUN_LEN: usize = 8;

/// A way to change an input's words.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WordMutation {
    /// Insert words of a vocabulary, or replace a word by a word of the vocabulary.
    Write,
    /// Delete, repeat or copy a run of words, or cut the input short.
    Shuffle,
    /// Put in a run of another input's words.
    Borrow,
}

impl WordMutation {
    /// Writes a mutant of `text` to `out`. Returns `None` if the mutation needs words and has none.
    pub fn apply(
        self,
        random: &mut Random,
        text: Text,
        other: Text,
        vocabulary: &Vocabulary,
        out: &mut Vec<u8>,
    ) -> Option<()> {
        let mut hole = gap(random, text);
        let mut parts: [&[u8]; 3] = [&[]; 3];
        match self {
            Self::Write => {
                let count = if random.one_in(4) {
                    2 + random.below(2)
                } else {
                    1
                };
                for part in &mut parts[..count] {
                    *part = vocabulary.pick(random)?;
                }
                if !text.words.is_empty() && random.one_in(2) {
                    let index = random.below(text.words.len());
                    hole = if random.one_in(2) {
                        text.content(index)
                    } else {
                        text.word(index)
                    };
                }
            }
            Self::Shuffle => {
                let chosen = run(random, text)?;
                match random.below(5) {
                    0 => hole = chosen,
                    1 => (hole, parts[0]) = (chosen.end..chosen.end, &text.bytes[chosen]),
                    2 => (hole, parts[0]) = (run(random, text)?, &text.bytes[chosen]),
                    3 => parts[0] = &text.bytes[chosen],
                    _ => hole.end = text.bytes.len(),
                }
            }
            Self::Borrow => {
                let chosen = run(random, other)?;
                parts[0] = &other.bytes[chosen.clone()];
                match random.below(4) {
                    0 => (hole.end, parts[0]) = (text.bytes.len(), &other.bytes[chosen.start..]),
                    1 => hole = run(random, text)?,
                    _ => {}
                }
            }
        }

        // If the input has no spaces, as a URL has none, an added space would usually make the mutant
        // invalid.
        let spaced = text.bytes.contains(&b' ') != random.one_in(4);
        let (head, tail) = (&text.bytes[..hole.start], &text.bytes[hole.end..]);
        write_spaced(out, [head, parts[0], parts[1], parts[2], tail], spaced);
        Some(())
    }
}

/// An empty range at the start or end of a word.
fn gap(random: &mut Random, text: Text) -> Range<usize> {
    let at = random.pick(text.words).map_or(0, |word| {
        if random.one_in(3) {
            word.start
        } else {
            word.end
        }
    }) as usize;
    at..at
}

fn run(random: &mut Random, text: Text) -> Option<Range<usize>> {
    let first = random.below(text.words.len());
    let more = random.skewed((text.words.len().checked_sub(first + 1)?).min(MAX_RUN_LEN - 1));
    Some(text.word(first).start..text.word(first + more).end)
}
