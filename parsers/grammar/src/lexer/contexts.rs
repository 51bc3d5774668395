//! Turns what a parser expects into the token rules that compete, and remembers the answers.

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use super::{Lexer, Start};
use crate::{Grammar, Kind, ModeId, Shape, Symbol, TokenId};

/// How many symbols of a token's rule are looked at to learn whether it is a keyword.
const MAX_KEYWORD_SYMBOLS: usize = 2_000;

/// A set of kinds that a parser could take, as a [`Scanner`](super::Scanner) has named it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Expectation(u32);

/// The token rules that compete in one mode under one expectation.
#[derive(Debug)]
pub(super) struct Context {
    /// The rules that end with a look-ahead. Each is tried alone, before the others.
    pub(super) looking_ahead: Vec<TokenId>,
    pub(super) start: Start,
}

#[derive(Debug)]
struct Expected {
    kinds: FixedBitSet,
    /// The expected kinds, with the word and the reserved words where those count.
    considered: FixedBitSet,
    /// For each mode, the context with immediate tokens and then the context without.
    contexts: Vec<Option<Context>>,
}

#[derive(Debug)]
pub(super) struct Contexts {
    all: Vec<Expected>,
    known: FxHashMap<(FixedBitSet, usize), Expectation>,
    /// The kinds of the tokens whose texts the word matches too.
    keywords: FixedBitSet,
}

impl Contexts {
    pub(super) fn new(grammar: &Grammar, lexer: &mut Lexer) -> Self {
        let mut keywords = FixedBitSet::with_capacity(grammar.kind_count());
        if let Some(word) = grammar.word() {
            let alone = lexer.only([word]);
            for (id, token) in grammar.tokens() {
                if !token.skip
                    && !token.immediate
                    && is_finite(grammar, token.body)
                    && let Some(text) = lexer.shortest_spelling(id)
                    && text
                        .first()
                        .is_some_and(|&first| first.is_ascii_alphabetic() || first == b'_')
                {
                    let start = lexer.automaton.start(grammar, alone);
                    let (end, _) = lexer.feed(start, &text);
                    keywords.set(token.kind.index(), lexer.accepted(end).is_some());
                }
            }
        }
        Self {
            all: Vec::new(),
            known: FxHashMap::default(),
            keywords,
        }
    }

    pub(super) fn expect(
        &mut self,
        grammar: &Grammar,
        kinds: &FixedBitSet,
        reserved: usize,
    ) -> Expectation {
        *self
            .known
            .entry((kinds.clone(), reserved))
            .or_insert_with(|| {
                let mut considered = kinds.clone();
                if let Some(word) = grammar.word().map(|word| grammar[word].kind.index()) {
                    if kinds.contains(word) {
                        considered.extend(
                            grammar
                                .reserved_words(reserved)
                                .iter()
                                .map(|kind| kind.index()),
                        );
                    }
                    if !kinds.is_disjoint(&self.keywords) {
                        considered.insert(word);
                    }
                }
                self.all.push(Expected {
                    kinds: kinds.clone(),
                    considered,
                    contexts: (0..2 * grammar.modes().len()).map(|_| None).collect(),
                });
                Expectation(self.all.len() as u32 - 1)
            })
    }

    /// Whether an expectation holds a kind.
    #[inline]
    pub(super) fn takes(&self, expected: Expectation, kind: Kind) -> bool {
        self.all[expected.0 as usize].kinds.contains(kind.index())
    }

    /// The token rules that compete. After skipped text, no immediate token does.
    #[inline]
    pub(super) fn get(
        &mut self,
        grammar: &Grammar,
        lexer: &mut Lexer,
        (expected, mode): (Expectation, ModeId),
        has_skipped: bool,
    ) -> &Context {
        let Expected {
            considered,
            contexts,
            ..
        } = &mut self.all[expected.0 as usize];
        contexts[2 * mode.index() + usize::from(has_skipped)].get_or_insert_with(|| {
            let competes = |id: &TokenId| {
                let token = &grammar[*id];
                let is_everywhere = token.skip
                    || token.more
                    || token.line.is_some()
                    || !(grammar.is_contextual() || token.optional);
                (is_everywhere || considered.contains(token.kind.index()))
                    && !(token.immediate && has_skipped)
            };
            let (looking_ahead, others): (Vec<_>, Vec<_>) = (grammar[mode].tokens.iter().copied())
                .filter(competes)
                .partition(|&id| grammar[id].lookahead.is_some());
            Context {
                looking_ahead,
                start: lexer.only(others),
            }
        })
    }
}

/// Whether a token's rule has few texts: it is small, and has no unbounded list.
fn is_finite(grammar: &Grammar, body: Symbol) -> bool {
    let mut pending = vec![body];
    for _ in 0..MAX_KEYWORD_SYMBOLS {
        match pending.pop() {
            None => return true,
            Some(Symbol::Terminal(_)) => {}
            Some(Symbol::Rule(rule)) => {
                if matches!(grammar[rule].shape, Shape::List { max: None, .. }) {
                    return false;
                }
                pending.extend(
                    grammar[rule]
                        .productions()
                        .flat_map(|id| &grammar[id].symbols),
                );
            }
        }
    }
    false
}
