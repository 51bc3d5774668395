//! Finds the token id, or number, that the target's lexer gives to each word.
//!
//! A parser that is written by hand compares such numbers, not text. So each word is run alone, with
//! comparisons traced. Its id is the value that was compared with many others, and that hardly any
//! other word gave rise to.

use pleach_inputs::Random;
use pleach_inputs::tokens::Comparison;
use rustc_hash::FxHashMap;

/// The most words that are run.
const MAX_WORDS: usize = 8192;

/// A target that has shown fewer than [`MIN_IDS`] after this many words has none.
const SAMPLE: usize = 256;
const MIN_IDS: usize = 4;

/// How many values an id must be compared with, and how many words may share it.
const MIN_PARTNERS: usize = 2;
const MAX_SHARERS: usize = 4;

/// An integer's width in bytes, and its value.
pub(super) type TokenId = (u8, u64);

/// The words that are yet to be run, and what the others showed.
pub(super) struct Survey {
    words: Vec<Box<[u8]>>,
    /// For each word that has run, the values that may be its id: the most compared first.
    candidates: Vec<Vec<TokenId>>,
    sharers: FxHashMap<TokenId, usize>,
}

impl Survey {
    pub(super) fn new<'a>(words: impl Iterator<Item = &'a [u8]>, random: &mut Random) -> Self {
        let mut words: Vec<Box<[u8]>> = words.take(MAX_WORDS).map(Box::from).collect();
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
        let is_hopeless = self.candidates.len() == SAMPLE && self.ids().count() < MIN_IDS;
        let word = self.words.get(self.candidates.len())?;
        (!is_hopeless).then_some(word)
    }

    /// Notes the comparisons that this word led to.
    pub(super) fn note(&mut self, comparisons: &[Comparison]) {
        let mut seen: Vec<TokenId> = integers(comparisons).map(|(seen, _)| seen).collect();
        seen.sort_unstable();
        let mut groups: Vec<&[TokenId]> = seen.chunk_by(TokenId::eq).collect();
        groups.retain(|partners| partners.len() >= MIN_PARTNERS);
        groups.sort_by_key(|partners| std::cmp::Reverse(partners.len()));

        let candidates: Vec<TokenId> = groups.iter().map(|partners| partners[0]).collect();
        for &id in &candidates {
            *self.sharers.entry(id).or_default() += 1;
        }
        self.candidates.push(candidates);
    }

    fn ids(&self) -> impl Iterator<Item = (TokenId, &[u8])> {
        let surveyed = self.candidates.iter().zip(&self.words);
        surveyed.filter_map(|(candidates, word)| {
            let is_own = |id: &&TokenId| self.sharers[id] <= MAX_SHARERS;
            Some((*candidates.iter().find(is_own)?, &word[..]))
        })
    }

    pub(super) fn conclude(&self) -> TokenIds {
        let mut ids: Vec<(TokenId, &[u8])> = self.ids().collect();
        // Of the spellings that share an id, the first is in upper case if any is.
        ids.sort_unstable();
        ids.dedup_by_key(|(id, _)| *id);

        // A lexer's ids have one width. The rest are chance.
        let widths = ids.chunk_by(|a, b| a.0.0 == b.0.0);
        let ids = widths.max_by_key(|ids| ids.len());
        let ids = ids.filter(|ids| ids.len() >= MIN_IDS);
        let owned = |&(id, word): &(TokenId, &[u8])| (id, word.into());
        TokenIds(ids.unwrap_or_default().iter().map(owned).collect())
    }
}

/// Words, in order of their ids.
#[derive(Default)]
pub(super) struct TokenIds(Vec<(TokenId, Box<[u8]>)>);

impl TokenIds {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn word(&self, id: TokenId) -> Option<&[u8]> {
        let place = self.0.binary_search_by_key(&id, |each| each.0).ok()?;
        Some(&self.0[place].1)
    }

    /// A word whose id will stand out among comparisons, since small numbers are everywhere.
    pub(super) fn marker(&self, random: &mut Random) -> Option<(TokenId, &[u8])> {
        let (id, word) = random.pick(&self.0[self.0.len() / 2..])?;
        Some((*id, word))
    }
}

/// Each comparison of integers, as what was seen and what was wanted.
pub(super) fn integers(comparisons: &[Comparison]) -> impl Iterator<Item = (TokenId, TokenId)> {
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
