//! Example inputs: the shortest derivations of symbols, and text that lexes as the tokens derived.

use std::ops::Range;
use std::sync::Arc;

use pleach_grammar::text::printable;
use pleach_grammar::{Grammar, Kind, Lexer, TokenId};
use rustc_hash::FxHashMap;

use super::bnf::{Bnf, Column, Number, Slot};

/// The most tokens and productions in an example. A shortest derivation can be exponentially long.
const MAX_MOVES: usize = 100_000;

/// How many tokens before its point a message shows of an example.
const MAX_SHOWN: usize = 200;

/// Tokens, and the productions that a bottom-up parser reduces as it reads them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Sentence {
    pub(crate) columns: Vec<Column>,
    pub(crate) reductions: Vec<Number>,
}

impl Sentence {
    /// Appends the shortest derivation of some slots, unless it is too long.
    pub(crate) fn derive(&mut self, bnf: &Bnf, slots: &[Slot]) -> Option<()> {
        let mut open = vec![(slots, None)];
        while let Some((rest, number)) = open.last_mut() {
            if self.columns.len() + self.reductions.len() > MAX_MOVES {
                return None;
            }
            match rest.split_off_first() {
                Some(&Slot::Read(step)) => {
                    let columns = bnf.columns(step).iter();
                    self.columns.push(plainest(bnf, columns)?);
                }
                Some(&Slot::Rule(rule)) => {
                    let number = bnf.shortest(rule);
                    open.push((bnf.rest(bnf.production(number).items.start), Some(number)));
                }
                _ => {
                    self.reductions.extend(*number);
                    open.pop();
                }
            }
        }
        Some(())
    }
}

/// The column that reads best in an example.
pub(crate) fn plainest(bnf: &Bnf, columns: impl Iterator<Item = Column>) -> Option<Column> {
    let grammar = &bnf.grammar;
    columns.min_by_key(|&column| {
        if column == bnf.end() {
            usize::MAX
        } else if grammar.has_lexer() {
            usize::from(grammar[TokenId(column - 1)].skip)
        } else {
            grammar.partition().plainest(Kind(column)).0
        }
    })
}

/// Tokens as text.
#[derive(Clone, Debug)]
pub(crate) struct Spelt {
    pub(crate) text: Vec<u8>,
    pub(crate) tokens: Vec<Range<u32>>,
    /// Whether the text lexes as the tokens. If none was found that does, it holds their names.
    pub(crate) exact: bool,
}

impl Spelt {
    fn join(words: impl Iterator<Item = Vec<u8>>, separator: &[u8], exact: bool) -> Self {
        let (mut text, mut tokens) = (Vec::new(), Vec::new());
        for word in words {
            if !tokens.is_empty() {
                text.extend(separator);
            }
            tokens.push(text.len() as u32..(text.len() + word.len()) as u32);
            text.extend(word);
        }
        Self {
            text,
            tokens,
            exact,
        }
    }
}

/// Spells examples, and remembers the spelling of each token.
#[derive(Debug)]
pub(crate) struct Speller {
    grammar: Arc<Grammar>,
    lexer: Lexer,
    known: FxHashMap<Column, Option<Vec<u8>>>,
}

impl Speller {
    pub(crate) fn new(grammar: &Arc<Grammar>) -> Self {
        Self {
            grammar: grammar.clone(),
            lexer: Lexer::new(grammar.clone()),
            known: FxHashMap::default(),
        }
    }

    pub(crate) fn spell(&mut self, kinds: &[Column]) -> Spelt {
        let words: Option<Vec<_>> = kinds.iter().map(|&kind| self.word(kind)).collect();
        let separators: &[&[u8]] = if self.grammar.has_lexer() {
            &[b" ", b"", b"\n"]
        } else {
            &[b""]
        };
        for (words, separator) in words.iter().cycle().zip(separators) {
            let spelt = Spelt::join(words.iter().cloned(), separator, true);
            let lexed = self.lexer.tokens(&spelt.text);
            let meant = kinds.iter().copied().zip(spelt.tokens.iter().cloned());
            if meant.eq(lexed.map(|token| (token.kind.0, token.start..token.end))) {
                return spelt;
            }
        }
        let name = |&kind: &Column| self.grammar.kind_name(Kind(kind)).into_bytes();
        Spelt::join(kinds.iter().map(name), b" ", false)
    }

    /// What has been read, a dot, and what is ahead, as one printable line.
    pub(crate) fn point(&mut self, bnf: &Bnf, read: &[Column], ahead: &[Column]) -> String {
        let (ahead, end) = match ahead.split_last() {
            Some((&last, before)) if last == bnf.end() => (before, " (the end of the input)"),
            _ => (ahead, ""),
        };
        let Spelt { text, tokens, .. } = self.spell(&[read, ahead].concat());
        let start_of = |index: usize| tokens.get(index).map_or(text.len(), |at| at.start as usize);
        let dot = start_of(read.len());
        let from = start_of(read.len().saturating_sub(MAX_SHOWN));

        let (before, after) = (printable(&text[from..dot]), printable(&text[dot..]));
        let cut = if from > 0 { "…" } else { "" };
        let spaced = self.grammar.has_lexer();
        let gap = |needed: bool| if spaced && needed { " " } else { "" };
        let left = gap(!before.is_empty() && !before.ends_with(' '));
        format!("{cut}{before}{left}•{}{after}{end}", gap(!after.is_empty()))
    }

    fn word(&mut self, kind: Column) -> Option<Vec<u8>> {
        let Self {
            grammar,
            lexer,
            known,
        } = self;
        let word = known.entry(kind).or_insert_with(|| {
            if grammar.has_lexer() {
                return grammar
                    .tokens()
                    .filter(|(_, token)| token.kind.0 == kind && !token.skip && !token.more)
                    .find_map(|(id, _)| lexer.shortest_spelling(id));
            }
            let mut text = Vec::new();
            let (_, character) = grammar.partition().plainest(Kind(kind));
            grammar.alphabet().encode(character, &mut text);
            Some(text)
        });
        word.clone()
    }
}
