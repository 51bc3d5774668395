//! Finds the number that the target's lexer gives to each word.
//!
//! A parser that is written by hand compares such numbers, not text. So each word is run alone, with
//! comparisons traced. Its code is the value that was compared with many others, and that hardly any
//! other word gave rise to.

use pleach_inputs::Random;
use pleach_inputs::tokens::Comparison;
use rustc_hash::FxHashMap;

/// The most words that are run.
const MOST_WORDS: usize = 8192;

/// A target that has shown fewer than [`FEWEST_CODES`] after this many words has none.
const SAMPLE: usize = 256;
const FEWEST_CODES: usize = 4;

/// How many values a code must be compared with, and how many words may share it.
const FEWEST_PARTNERS: usize = 2;
const MOST_SHARERS: usize = 4;

/// An integer's width in bytes, and its value.
pub(super) type Code = (u8, u64);

/// The words that are yet to be run, and what the others showed.
pub(super) struct Survey {
    words: Vec<Box<[u8]>>,
    /// For each word that has run, the values that may be its code: the most compared first.
    candidates: Vec<Vec<Code>>,
    sharers: FxHashMap<Code, usize>,
}

impl Survey {
    pub(super) fn new<'a>(words: impl Iterator<Item = &'a [u8]>, random: &mut Random) -> Self {
        let mut words: Vec<Box<[u8]>> = words.take(MOST_WORDS).map(Box::from).collect();
        for last in (1..words.len()).rev() {
            words.swap(last, random.below(last + 1));
        }
        Self {
            words,
            candidates: Vec::new(),
            sharers: FxHashMap::default(),
        }
    }

    /// The word to run next, unless the survey is over.
    pub(super) fn next_word(&self) -> Option<&[u8]> {
        let is_hopeless = self.candidates.len() == SAMPLE && self.codes().count() < FEWEST_CODES;
        let word = self.words.get(self.candidates.len())?;
        (!is_hopeless).then_some(word)
    }

    /// Notes the comparisons that this word led to.
    pub(super) fn note(&mut self, comparisons: &[Comparison]) {
        let mut seen: Vec<Code> = integers(comparisons).map(|(seen, _)| seen).collect();
        seen.sort_unstable();
        let mut groups: Vec<&[Code]> = seen.chunk_by(Code::eq).collect();
        groups.retain(|partners| partners.len() >= FEWEST_PARTNERS);
        groups.sort_by_key(|partners| std::cmp::Reverse(partners.len()));

        let candidates: Vec<Code> = groups.iter().map(|partners| partners[0]).collect();
        for &code in &candidates {
            *self.sharers.entry(code).or_default() += 1;
        }
        self.candidates.push(candidates);
    }

    fn codes(&self) -> impl Iterator<Item = (Code, &[u8])> {
        let surveyed = self.candidates.iter().zip(&self.words);
        surveyed.filter_map(|(candidates, word)| {
            let is_own = |code: &&Code| self.sharers[code] <= MOST_SHARERS;
            Some((*candidates.iter().find(is_own)?, &word[..]))
        })
    }

    pub(super) fn conclude(&self) -> Codes {
        let mut codes: Vec<(Code, &[u8])> = self.codes().collect();
        // Of the spellings that share a code, the first is in upper case if any is.
        codes.sort_unstable();
        codes.dedup_by_key(|(code, _)| *code);

        // A lexer's codes have one width. The rest are chance.
        let widths = codes.chunk_by(|a, b| a.0.0 == b.0.0);
        let codes = widths.max_by_key(|codes| codes.len());
        let codes = codes.filter(|codes| codes.len() >= FEWEST_CODES);
        let owned = |&(code, word): &(Code, &[u8])| (code, word.into());
        Codes(codes.unwrap_or_default().iter().map(owned).collect())
    }
}

/// Words, in order of their codes.
#[derive(Default)]
pub(crate) struct Codes(Vec<(Code, Box<[u8]>)>);

impl Codes {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn word(&self, code: Code) -> Option<&[u8]> {
        let place = self.0.binary_search_by_key(&code, |each| each.0).ok()?;
        Some(&self.0[place].1)
    }

    /// A word whose code will stand out among comparisons, since small numbers are everywhere.
    pub(super) fn marker(&self, random: &mut Random) -> Option<(Code, &[u8])> {
        let (code, word) = random.pick(&self.0[self.0.len() / 2..])?;
        Some((*code, word))
    }
}

/// Each comparison of integers, as what was seen and what was wanted.
pub(super) fn integers(comparisons: &[Comparison]) -> impl Iterator<Item = (Code, Code)> {
    comparisons.iter().filter_map(|each| match *each {
        Comparison::Integers {
            width,
            seen,
            wanted,
            ..
        } => Some(((width, seen), (width, wanted))),
        Comparison::Strings { .. } => None,
    })
}
