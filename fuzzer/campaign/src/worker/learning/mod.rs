//! Learns what the target knows and the grammar lacks, and reports what of that has paid.
//!
//! Words come from the target's binary and from its comparisons. Phrases are the stretches of finds that
//! leave the grammar.

mod codes;
mod expected;
mod phrases;

use std::hash::Hasher;
use std::ops::Range;

use pleach_inputs::Random;
use pleach_inputs::tokens::{Text, Vocabulary, write_spaced};
use rustc_hash::{FxHashMap, FxHashSet, FxHasher};
use serde::Serialize;

use super::Worker;
use super::corpus::EntryId;
use crate::error::Result;
use crate::news::Find;
use crate::target::{Hit, Mode};
pub(crate) use codes::Codes;
pub(super) use expected::Expectations;
pub(super) use phrases::{PhraseId, Phrases};

/// How many words are looked at for one that came from the binary.
const WORDS_DRAWN: usize = 4;

/// How many of a find's words are tested for whether they matter.
const MOST_TESTED: usize = 3;

/// How far along the binary's words a neighbour may be.
const FARTHEST_NEIGHBOUR: usize = 128;

/// What the grammar lacks and the target has taken up, the most rewarding first.
#[derive(Debug, Default, Serialize)]
pub struct Learnt {
    /// Words of the target's binary and comparisons that led to new edges, and did not when misspelt.
    pub words: Vec<Lesson>,
    /// Phrases that led to new edges, and did again when they were reused.
    pub phrases: Vec<Lesson>,
}

/// A word or phrase.
#[derive(Debug, Serialize)]
pub struct Lesson {
    /// Its text.
    pub text: String,
    /// The word that a phrase follows.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub after: Option<String>,
    /// The edges that it led to.
    pub edges: u64,
}

impl Learnt {
    /// Adds what one worker has learnt.
    pub(crate) fn merge(&mut self, own: Self) {
        for (all, own) in [
            (&mut self.words, own.words),
            (&mut self.phrases, own.phrases),
        ] {
            all.extend(own);
            all.sort_by(|a, b| (&a.text, &a.after).cmp(&(&b.text, &b.after)));
            all.dedup_by(|later, first| {
                let is_same = later.text == first.text && later.after == first.after;
                first.edges += if is_same { later.edges } else { 0 };
                is_same
            });
            all.sort_by_key(|lesson| std::cmp::Reverse(lesson.edges));
        }
    }
}

/// The words of the grammar and of the target.
pub(super) struct Lexicon {
    /// The grammar's, in upper case.
    known: FxHashSet<Box<[u8]>>,
    /// The binary's, but for those.
    harvested: Vocabulary,
    /// The edges that each of the target's words has led to.
    earnings: FxHashMap<Box<[u8]>, u64>,
}

impl Lexicon {
    pub(super) fn new(of_grammar: &[Vec<u8>], of_binary: &[Box<[u8]>]) -> Self {
        let upper = |word: &[u8]| word.to_ascii_uppercase().into_boxed_slice();
        let known: FxHashSet<_> = of_grammar.iter().map(|word| upper(word)).collect();
        let lacking = of_binary.iter().filter(|it| !known.contains(&upper(it)));
        Self {
            harvested: lacking.collect(),
            known,
            earnings: FxHashMap::default(),
        }
    }

    fn is_in_grammar(&self, word: &[u8]) -> bool {
        let mut upper = [0; 32];
        upper.get_mut(..word.len()).is_some_and(|upper| {
            upper.copy_from_slice(word);
            upper.make_ascii_uppercase();
            self.known.contains(&*upper)
        })
    }

    /// A hash that is the same for words that a parser would treat alike: each keyword and mark is apart,
    /// and all names, all numbers and all strings go together.
    fn class(&self, word: &[u8]) -> u64 {
        let mut hasher = FxHasher::default();
        match word {
            [first, ..] if first.is_ascii_digit() => hasher.write_u8(b'0'),
            [first, ..] if !first.is_ascii_alphabetic() => hasher.write_u8(*first),
            [_, _, ..] if self.is_in_grammar(word) || self.harvested.place(word).is_some() => word
                .iter()
                .for_each(|byte| hasher.write_u8(byte.to_ascii_uppercase())),
            _ => hasher.write_u8(b'a'),
        }
        hasher.finish()
    }

    /// Writes a text with one of the binary's words in the place of one of its own. A word that came from
    /// the binary gives way to one that lies near it there, as the rest of its table does.
    pub(super) fn swap_word(
        &self,
        random: &mut Random,
        text: Text,
        out: &mut Vec<u8>,
    ) -> Option<()> {
        let (mut hole, mut place) = (None, None);
        for _ in 0..WORDS_DRAWN.min(text.words.len()) {
            let content = text.content(random.below(text.words.len()));
            let word = &text.bytes[content.clone()];
            place = self.harvested.place(word);
            let is_name = || word.first().is_none_or(u8::is_ascii_alphabetic);
            if place.is_some() || (is_name() && !self.is_in_grammar(word)) || hole.is_none() {
                hole = Some(content);
            }
            if place.is_some() {
                break;
            }
        }

        let distance = 1 + random.skewed(FARTHEST_NEIGHBOUR);
        let neighbour = place.and_then(|place| match random.below(2) {
            0 => self.harvested.get(place + distance),
            _ => self.harvested.get(place.checked_sub(distance)?),
        });
        let (word, hole) = (neighbour.or_else(|| self.harvested.pick(random))?, hole?);
        let parts = [&text.bytes[..hole.start], word, &text.bytes[hole.end..]];
        write_spaced(out, parts, true);
        Some(())
    }

    /// Where a find has words of the target that its parent has not.
    fn novelties(&self, find: Text, parent: &[u8], compared: &Vocabulary) -> Vec<Range<usize>> {
        let is_novel = |place: &Range<usize>| {
            let word = &find.bytes[place.clone()];
            let is_compared = || compared.place(word).is_some() && !self.is_in_grammar(word);
            word.first().is_some_and(u8::is_ascii_alphabetic)
                && (self.harvested.place(word).is_some() || is_compared())
                && memchr::memmem::find(parent, word).is_none()
        };
        let places = (0..find.words.len()).map(|index| find.content(index));
        places.filter(is_novel).take(MOST_TESTED).collect()
    }

    pub(super) fn lessons(&self) -> Vec<Lesson> {
        let lesson = |word: &[u8], edges| Lesson {
            text: String::from_utf8_lossy(word).into_owned(),
            after: None,
            edges,
        };
        (self.earnings.iter())
            .map(|(word, &edges)| lesson(word, edges))
            .collect()
    }
}

impl Worker<'_> {
    /// Credits the words of the target without which a find would lose some of its new `edges`. Most words
    /// of a binary are only names to its parser, and any other name would have done as well.
    pub(super) fn credit_words(
        &mut self,
        find: &Find,
        parent: EntryId,
        edges: &[Hit],
    ) -> Result<()> {
        let (parent, compared) = (&self.corpus.entries()[parent], &self.dictionaries[0]);
        for place in self.lexicon.novelties(find.text(), &parent.bytes, compared) {
            let (second, last) = (place.start + 1, place.end - 1);
            let misspelt = [second.min(last), last].map(|at| misspell(&find.bytes, at));
            let runs = self.runner.runs;
            let kept = self.runner.run_some(&misspelt, Mode::Match(edges))?;
            if kept.is_none() && self.runner.runs - runs == misspelt.len() as u64 {
                let earnings = self.lexicon.earnings.entry(find.bytes[place].into());
                *earnings.or_default() += edges.len() as u64;
            }
            self.runner.candidates.extend(kept);
        }
        Ok(())
    }
}

/// An input with one letter changed, and its case kept.
fn misspell(input: &[u8], at: usize) -> Vec<u8> {
    let mut misspelt = input.to_vec();
    let other = if input[at].eq_ignore_ascii_case(&b'q') {
        b'z'
    } else {
        b'q'
    };
    misspelt[at] = match input[at] {
        b'A'..=b'Z' => other.to_ascii_uppercase(),
        _ => other,
    };
    misspelt
}
