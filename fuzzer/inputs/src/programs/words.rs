//! The words that programs may use as names, and the positions at which each means something.

use rustc_hash::{FxHashMap, FxHashSet};

use super::features::Position;
use crate::tokens::Vocabulary;
use crate::{Plan, Random};

/// How far from a word, in the order of the list, a guess at a related word may be.
const MAX_DISTANCE: usize = 24;

/// The most bytes in a word.
const MAX_WORD_LEN: usize = 40;

#[derive(Clone, Copy, Debug, Default)]
struct Traits {
    is_listed: bool,
    /// Whether the word is a keyword of the grammar.
    is_keyword: bool,
    /// Whether the word is known at any position.
    is_known: bool,
}

/// The words of the target, of dictionaries and of seeds are *listed*, and are tried in any program. Any other name of
/// an input is a word too, but is listed only once it has meant something.
#[derive(Debug)]
pub struct Words {
    all: Vocabulary,
    listed: Vec<u32>,
    traits: Vec<Traits>,
    keywords: FxHashSet<Vec<u8>>,
    known: FxHashMap<Position, Vec<u32>>,
    /// The words that have stood at each position in a kept program that was accepted.
    accepted: FxHashSet<(Position, u32)>,
}

impl Words {
    pub(super) fn new(plan: &Plan) -> Self {
        Self {
            all: Vocabulary::default(),
            listed: Vec::new(),
            traits: Vec::new(),
            keywords: plan.vocabulary().into_iter().collect(),
            known: FxHashMap::default(),
            accepted: FxHashSet::default(),
        }
    }

    /// The index of a text, which is added unless it is a lone letter or is not made of letters, digits and `_`.
    pub(super) fn add(&mut self, text: &[u8]) -> Option<u32> {
        let is_word = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_';
        ((2..=MAX_WORD_LEN).contains(&text.len()) && text.iter().all(is_word)).then_some(())?;
        self.all.add(text);
        self.traits.resize_with(self.all.len(), || Traits {
            is_keyword: self.keywords.contains(text),
            ..Traits::default()
        });
        self.all.place(text).map(|word| word as u32)
    }

    /// Adds a text to the words that are tried in any program.
    pub fn list(&mut self, text: &[u8]) {
        if let Some(word) = self.add(text) {
            self.list_word(word);
        }
    }

    fn list_word(&mut self, word: u32) {
        if !std::mem::replace(&mut self.traits[word as usize].is_listed, true) {
            self.listed.push(word);
        }
    }

    /// The listed words, in the order in which they came.
    pub fn listed(&self) -> &[u32] {
        &self.listed
    }

    /// The text of a word.
    pub fn text(&self, word: u32) -> &[u8] {
        self.all.get(word as usize).unwrap_or_default()
    }

    /// The text of a random listed word.
    pub(super) fn pick(&self, random: &mut Random) -> Option<&[u8]> {
        random.pick(&self.listed).map(|&word| self.text(word))
    }

    /// Whether a word is tried in any program.
    pub fn is_listed(&self, word: u32) -> bool {
        self.traits[word as usize].is_listed
    }

    /// Whether a word is a keyword of the grammar.
    pub fn is_keyword(&self, word: u32) -> bool {
        self.traits[word as usize].is_keyword
    }

    /// Whether a word is known to mean something at any position.
    pub fn has_meant_something(&self, word: u32) -> bool {
        self.traits[word as usize].is_known
    }

    /// The words that are known to mean something at a position.
    pub fn known(&self, position: Position) -> &[u32] {
        self.known.get(&position).map_or(&[], Vec::as_slice)
    }

    /// Whether a word is known to mean something at a position.
    pub fn knows(&self, position: Position, word: u32) -> bool {
        self.known(position).contains(&word)
    }

    /// Notes that a word means something at a position.
    pub fn learn(&mut self, position: Position, word: u32) {
        if !self.knows(position, word) {
            self.known.entry(position).or_default().push(word);
            self.traits[word as usize].is_known = true;
            self.list_word(word);
        }
    }

    pub(super) fn note_accepted(&mut self, position: Position, word: u32) {
        self.accepted.insert((position, word));
    }

    /// Whether a kept program with a word at a position was accepted. A word may also mean something there only as an
    /// error of its own, as a reserved word does.
    pub(super) fn was_accepted(&self, position: Position, word: u32) -> bool {
        self.accepted.contains(&(position, word))
    }

    /// A word to try at a position, in the place of `old` if that is a word too. Tables of functions lie together in a
    /// binary, so the neighbours of a word that means something are likely to do so too.
    pub(super) fn guess(
        &self,
        random: &mut Random,
        position: Position,
        old: Option<u32>,
    ) -> Option<u32> {
        let known = random.pick(self.known(position)).copied();
        let centre = match (old, random.below(8)) {
            (Some(word), 0..4) => Some(word),
            (_, 4 | 5) if known.is_some() => return known,
            (_, 0 | 1 | 6) => known,
            _ => None,
        };
        let distance = 1 + random.skewed(MAX_DISTANCE) as u32;
        let word = match centre {
            Some(centre) if random.one_in(2) => centre + distance,
            Some(centre) => centre.checked_sub(distance)?,
            None => *random.pick(&self.listed)?,
        };
        self.traits.get(word as usize)?.is_listed.then_some(word)
    }
}
