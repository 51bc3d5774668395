//! The dictionaries of a worker: the words of the grammar, of the target and of the user.

use std::hash::Hasher;

use pleach_inputs::Plan;
use pleach_inputs::tokens::Vocabulary;
use rustc_hash::{FxHashSet, FxHasher};

use crate::state::Options;

/// The longest word that is looked up among the grammar's without regard to case.
const MAX_KEYWORD_LEN: usize = 32;

pub(crate) struct Words {
    /// The grammar's literals.
    pub(crate) of_grammar: Vocabulary,
    /// The same in upper case.
    keywords: FxHashSet<Box<[u8]>>,
    /// The strings of the target's binary that the grammar lacks, in the binary's order.
    pub(crate) of_binary: Vocabulary,
    /// The constants that the target has compared an input with.
    pub(crate) compared: Vocabulary,
    /// The user's dictionary, and the one that AFL++'s compiler made, if there are such.
    pub(crate) dictionaries: Vec<Vocabulary>,
}

impl Words {
    pub(super) fn new(options: &Options, plan: Option<&Plan>) -> Self {
        let of_grammar = plan.map(Plan::vocabulary);
        let learns = options.uses("learning") && options.target.is_instrumented();
        let of_binary = if learns { options.target.words() } else { &[] };
        let mut words = Self::of(&of_grammar.unwrap_or_default(), of_binary);
        words.add_dictionary(&options.dictionary);
        words
    }

    pub(crate) fn of(of_grammar: &[Vec<u8>], of_binary: &[Box<[u8]>]) -> Self {
        let upper = |word: &[u8]| word.to_ascii_uppercase().into_boxed_slice();
        let keywords: FxHashSet<_> = of_grammar.iter().map(|word| upper(word)).collect();
        Self {
            of_grammar: of_grammar.iter().collect(),
            of_binary: of_binary
                .iter()
                .filter(|word| !keywords.contains(&upper(word)))
                .collect(),
            keywords,
            compared: Vocabulary::default(),
            dictionaries: Vec::new(),
        }
    }

    pub(crate) fn add_dictionary(&mut self, words: &[Vec<u8>]) {
        self.dictionaries
            .extend((!words.is_empty()).then(|| words.iter().collect()));
    }

    /// Whether the grammar has a word, in any case.
    pub(crate) fn is_in_grammar(&self, word: &[u8]) -> bool {
        let mut upper = [0; MAX_KEYWORD_LEN];
        upper.get_mut(..word.len()).is_some_and(|upper| {
            upper.copy_from_slice(word);
            upper.make_ascii_uppercase();
            self.keywords.contains(&*upper)
        })
    }

    /// A hash that is the same for words that a parser would treat alike. Each keyword and each mark has its own,
    /// and all names share one, as do all numbers and all strings.
    pub(crate) fn class(&self, word: &[u8]) -> u64 {
        let mut hasher = FxHasher::default();
        match word {
            [first, ..] if first.is_ascii_digit() => hasher.write_u8(b'0'),
            [first, ..] if !first.is_ascii_alphabetic() => hasher.write_u8(*first),
            [_, _, ..] if self.is_in_grammar(word) || self.of_binary.place(word).is_some() => {
                word.iter()
                    .for_each(|byte| hasher.write_u8(byte.to_ascii_uppercase()));
            }
            _ => hasher.write_u8(b'a'),
        }
        hasher.finish()
    }
}
