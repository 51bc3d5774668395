//! Cuts an input into what engines read: tokens or, for a scannerless grammar, characters.
//!
//! The longest match wins, and a tie goes to the first rule. The automaton is built as inputs need it,
//! so a large grammar starts at once and each thread has a lexer of its own.

mod automaton;
mod contexts;
pub mod lines;
mod modes;
mod rivals;
mod scanner;
mod spelling;
mod threads;

use std::sync::Arc;

use fixedbitset::FixedBitSet;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::analysis::Cheapest;
use crate::{Grammar, Kind, ModeId, TokenId};
pub use automaton::LexerState;
use automaton::{Automaton, Origin, Start};
pub use contexts::Expectation;
pub use modes::{ModeChange, Modes};
pub(crate) use rivals::coincident;
pub use scanner::{ScanState, Scanned, Scanner};

/// A match that runs this far past its last accepting state is remembered as a dead end, so that
/// many unclosed comments do not each read to the end of the input.
const DEAD_END_STRIDE: usize = 256;

/// How many empty tokens may follow one another, each changing the mode.
const MAX_EMPTY_TOKENS: u32 = 64;

/// One token of an input, or one character if the grammar is scannerless.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Token {
    /// What it is; [`Kind::NONE`] for one character at which nothing matches.
    pub kind: Kind,
    /// Its first byte.
    pub start: u32,
    /// One past its last byte.
    pub end: u32,
}

/// A place in one input, which is at most [`MAX_INPUT_BYTES`](crate::MAX_INPUT_BYTES) long.
#[derive(Clone, Debug, Default)]
pub struct Cursor {
    /// The next byte to read.
    pub offset: usize,
    /// The modes in force there.
    pub modes: Modes,
    empty_tokens: u32,
    /// How many of the lexer's [given tokens](Lexer::give) have been read.
    given: usize,
    dead_ends: FxHashSet<(u32, LexerState, usize)>,
}

/// One thread's lexer for a grammar.
#[derive(Debug)]
pub struct Lexer {
    grammar: Arc<Grammar>,
    automaton: Automaton,
    passed: Vec<(u32, LexerState, usize)>,
    /// The tokens of the present input, where a parser has had to find them.
    given: Option<Vec<Token>>,
    /// For each token rule, its start among its rivals, and its start alone with that of its look-ahead.
    rivals: Vec<Option<Start>>,
    looking_ahead: FxHashMap<TokenId, [Start; 2]>,
    /// Each start with one token rule left out.
    narrowed: FxHashMap<(Start, TokenId), Start>,
    /// For each rule of a token, its shortest derivation, once one is needed.
    derivations: Option<Vec<Option<Cheapest>>>,
}

impl Lexer {
    /// A lexer that has built nothing yet.
    pub fn new(grammar: Arc<Grammar>) -> Self {
        Self {
            automaton: Automaton::new(&grammar),
            passed: Vec::new(),
            given: None,
            rivals: Vec::new(),
            looking_ahead: FxHashMap::default(),
            narrowed: FxHashMap::default(),
            derivations: None,
            grammar,
        }
    }

    /// Makes [`Self::next`] give these tokens, whatever the input. That lets any engine read an input of a
    /// grammar that [lexes by context](Grammar::lexes_by_context), once its tokens are known.
    pub fn give(&mut self, tokens: Vec<Token>) {
        self.given = Some(tokens);
    }

    /// The next token that is not skipped, or `None` at the end.
    #[inline]
    pub fn next(&mut self, input: &[u8], cursor: &mut Cursor) -> Option<Token> {
        if self.grammar.has_lexer() {
            return self.next_token(input, cursor);
        }
        let start = cursor.offset;
        let (kind, len) =
            (start < input.len()).then(|| self.grammar.partition().read(input, start))?;
        cursor.offset += len;
        Some(Token {
            kind,
            start: start as u32,
            end: cursor.offset as u32,
        })
    }

    /// All the tokens of an input that are not skipped.
    pub fn tokens<'a>(&'a mut self, input: &'a [u8]) -> impl Iterator<Item = Token> + 'a {
        let mut cursor = Cursor::default();
        std::iter::from_fn(move || self.next(input, &mut cursor))
    }

    fn next_token(&mut self, input: &[u8], cursor: &mut Cursor) -> Option<Token> {
        if let Some(given) = &self.given {
            cursor.given += 1;
            return given.get(cursor.given - 1).copied();
        }
        let mut start = cursor.offset;
        while cursor.offset < input.len() {
            let Some(id) = self.next_match(input, cursor) else {
                cursor.offset += self.grammar.partition().read(input, cursor.offset).1;
                break;
            };
            let rule = &self.grammar[id];
            if rule.skip {
                start = cursor.offset;
            } else if !rule.more {
                return Some(Token {
                    kind: rule.kind,
                    start: start as u32,
                    end: cursor.offset as u32,
                });
            } else if cursor.offset == input.len()
                && let Some((last, _)) = self.longest(input, cursor)
                && !self.grammar[last].more
            {
                // A token that was begun may be finished by the end of the input.
                let rule = &self.grammar[last];
                return (!rule.skip).then_some(Token {
                    kind: rule.kind,
                    start: start as u32,
                    end: cursor.offset as u32,
                });
            }
        }
        (start < cursor.offset).then_some(Token {
            kind: Kind::NONE,
            start: start as u32,
            end: cursor.offset as u32,
        })
    }

    /// Matches one token rule, skipped or not, and moves the cursor past it.
    #[inline]
    pub fn next_match(&mut self, input: &[u8], cursor: &mut Cursor) -> Option<TokenId> {
        let (id, end) = self.longest(input, cursor)?;
        let changes = &self.grammar[id].changes;
        if end > cursor.offset {
            cursor.empty_tokens = 0;
        } else if changes.is_empty() || cursor.empty_tokens == MAX_EMPTY_TOKENS {
            return None;
        } else {
            cursor.empty_tokens += 1;
        }

        if !cursor.modes.apply(changes) {
            return None;
        }
        cursor.offset = end;
        Some(id)
    }

    #[inline]
    fn longest(&mut self, input: &[u8], cursor: &mut Cursor) -> Option<(TokenId, usize)> {
        self.longest_from(cursor.modes.current().into(), input, cursor)
    }

    /// The token rule that wins at the cursor among those of a start, and the end of its match.
    #[inline]
    fn longest_from(
        &mut self,
        start: Start,
        input: &[u8],
        cursor: &mut Cursor,
    ) -> Option<(TokenId, usize)> {
        let Self {
            grammar,
            automaton,
            passed,
            ..
        } = self;
        let mut at = cursor.offset;
        let mut state = automaton.start(grammar, start);
        let mut best = automaton.accepted(state).map(|id| (id, at));
        passed.clear();

        'reading: loop {
            let checkpoint = input
                .len()
                .min((at / DEAD_END_STRIDE + 1) * DEAD_END_STRIDE);
            while at < checkpoint {
                let (kind, len) = grammar.partition().read(input, at);
                state = automaton.step(grammar, state, kind);
                if state.is_dead() {
                    break 'reading;
                }
                at += len;
                if let Some(id) = automaton.accepted(state) {
                    best = Some((id, at));
                }
            }
            if at >= input.len() {
                let state = automaton.step_end(grammar, state);
                best = automaton.accepted(state).map(|id| (id, at)).or(best);
                break;
            }

            state = automaton.trim(grammar, state);
            let place = (automaton.generation(), state, at);
            if cursor.dead_ends.contains(&place) {
                break;
            }
            passed.push(place);
        }

        if passed.len() > 1 {
            let end = best.map_or(0, |(_, end)| end);
            cursor
                .dead_ends
                .extend(passed.iter().filter(|place| place.2 > end));
        }
        automaton.trim(grammar, LexerState::DEAD);
        best
    }

    /// The end of the longest match of a token rule at the cursor, if the rule's look-ahead holds there.
    fn match_looking_ahead(
        &mut self,
        input: &[u8],
        cursor: &mut Cursor,
        token: TokenId,
    ) -> Option<usize> {
        let (positive, item) = self.grammar[token].lookahead?;
        let [body, after] = self.looking_ahead.get(&token).copied().unwrap_or_else(|| {
            let starts = [
                self.only([token]),
                self.automaton.add_start(Origin::Lookahead(token, item)),
            ];
            *self.looking_ahead.entry(token).or_insert(starts)
        });
        let (_, end) = self.longest_from(body, input, cursor)?;
        let at = std::mem::replace(&mut cursor.offset, end);
        let follows = self.longest_from(after, input, cursor).is_some();
        cursor.offset = at;
        (follows == positive).then_some(end)
    }

    /// The start at which just these token rules compete.
    fn only(&mut self, tokens: impl IntoIterator<Item = TokenId>) -> Start {
        let mut set = FixedBitSet::with_capacity(self.grammar.tokens().len());
        set.extend(tokens.into_iter().map(TokenId::index));
        self.automaton.add_start(Origin::Tokens(set))
    }

    /// A start from [`Self::only`], with one of its token rules left out.
    fn without(&mut self, start: Start, token: TokenId) -> Start {
        *self.narrowed.entry((start, token)).or_insert_with(|| {
            let mut tokens = match self.automaton.origin(start) {
                Some(Origin::Tokens(tokens)) => tokens.clone(),
                _ => FixedBitSet::with_capacity(self.grammar.tokens().len()),
            };
            tokens.remove(token.index());
            self.automaton.add_start(Origin::Tokens(tokens))
        })
    }

    #[inline]
    fn rivals(&mut self, token: TokenId) -> Start {
        if !self.grammar.lexes_by_context() {
            return self.grammar[token].mode.into();
        }
        self.rivals.resize(self.grammar.tokens().len(), None);
        *self.rivals[token.index()].get_or_insert_with(|| {
            let tokens = rivals::of(&self.grammar, token);
            self.automaton.add_start(Origin::Tokens(tokens))
        })
    }

    /// The state before the first character of a text that is meant as a token rule. Where the lexer depends
    /// on context, only the rules compete that are likely to do so in a parse.
    #[inline]
    pub fn start_for(&mut self, token: TokenId) -> LexerState {
        let start = self.rivals(token);
        self.automaton.start(&self.grammar, start)
    }

    /// Whether a token rule matches in a state, though another rule may win there.
    pub fn matches(&self, state: LexerState, token: TokenId) -> bool {
        self.automaton.matches(state, token)
    }

    /// Whether a token rule matches the whole of a text, though another rule may win on it.
    pub fn matches_text(&mut self, token: TokenId, text: &[u8]) -> bool {
        let start = self.start_for(token);
        let (end, _) = self.feed(start, text);
        self.matches(end, token)
    }

    /// The state before the first character of a token.
    ///
    /// States stay valid until the lexer next cuts an input or is [trimmed](Self::trim).
    #[inline]
    pub fn start(&mut self, mode: ModeId) -> LexerState {
        self.automaton.start(&self.grammar, mode.into())
    }

    /// The state after `text`, and whether some token ended within it or at its end.
    #[inline]
    pub fn feed(&mut self, mut state: LexerState, text: &[u8]) -> (LexerState, bool) {
        let (mut at, mut accepted) = (0, false);
        while at < text.len() && !state.is_dead() {
            let (kind, len) = self.grammar.partition().read(text, at);
            state = self.automaton.step(&self.grammar, state, kind);
            accepted |= self.automaton.accepted(state).is_some();
            at += len;
        }
        (state, accepted)
    }

    /// The state if the input ends here.
    pub fn feed_end(&mut self, state: LexerState) -> LexerState {
        self.automaton.step_end(&self.grammar, state)
    }

    /// The token rule that wins if the token ends in this state.
    #[inline]
    pub fn accepted(&self, state: LexerState) -> Option<TokenId> {
        self.automaton.accepted(state)
    }

    /// Forgets the automaton if it has grown large.
    pub fn trim(&mut self) {
        self.automaton.trim(&self.grammar, LexerState::DEAD);
    }
}
