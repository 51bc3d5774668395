//! Cuts an input into what engines read: tokens or, for a scannerless grammar, characters.
//!
//! The longest match wins, and a tie goes to the first rule. The automaton is built as inputs need it,
//! so a large grammar starts at once and each thread has a lexer of its own.

mod automaton;
mod modes;
mod threads;

use std::collections::VecDeque;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use crate::{Grammar, Kind, ModeId, Pattern, Symbol, TokenId};
use automaton::Automaton;
pub use automaton::LexerState;
pub use modes::{ModeChange, Modes};

/// A match that runs this far past its last accepting state is remembered as a dead end, so that
/// many unclosed comments do not each read to the end of the input.
const DEAD_END_STRIDE: usize = 256;

/// How many empty tokens may follow one another, each changing the mode.
const MAX_EMPTY_TOKENS: u32 = 64;

/// How many threads the search for a token's shortest spelling may step in order of length, and then
/// again in any order. A recursive token that another always beats has no end of states.
const MAX_SPELLING_STEPS: usize = 200_000;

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
    dead_ends: FxHashSet<(u32, LexerState, usize)>,
}

/// One thread's lexer for a grammar.
#[derive(Debug)]
pub struct Lexer {
    grammar: Arc<Grammar>,
    automaton: Automaton,
    passed: Vec<(u32, LexerState, usize)>,
}

impl Lexer {
    /// A lexer that has built nothing yet.
    pub fn new(grammar: Arc<Grammar>) -> Self {
        Self {
            automaton: Automaton::new(&grammar),
            grammar,
            passed: Vec::new(),
        }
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
        let Self {
            grammar,
            automaton,
            passed,
        } = self;
        let mut at = cursor.offset;
        let mut state = automaton.start(grammar, cursor.modes.current());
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

    /// The state before the first character of a token.
    ///
    /// States stay valid until the lexer next cuts an input or is [trimmed](Self::trim).
    #[inline]
    pub fn start(&mut self, mode: ModeId) -> LexerState {
        self.automaton.start(&self.grammar, mode)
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

    /// A text with the fewest characters that lexes as this token rule, or `None` if other rules
    /// always win. Printable ASCII is preferred. Among very many rivals, it may not be the shortest.
    pub fn shortest_spelling(&mut self, token: TokenId) -> Option<Vec<u8>> {
        // A literal of an ordinary rule wins its ties, which spares a long list of keywords the search.
        if let Symbol::Terminal(terminal) = self.grammar[token].body
            && let Pattern::Literal {
                bytes,
                any_case: false,
            } = &self.grammar[terminal].pattern
        {
            return Some(bytes.to_vec());
        }

        self.trim();
        let Self {
            grammar, automaton, ..
        } = self;
        let start = automaton.start(grammar, grammar[token].mode);
        if automaton.accepted(start) == Some(token) && !grammar[token].changes.is_empty() {
            return Some(Vec::new());
        }

        // Each visited state, with the one before it and the character between them.
        let mut trail = vec![(start, 0, 0)];
        let mut seen = FxHashSet::default();
        let mut queue = VecDeque::from([0]);
        let mut steps = 0;
        while let Some(index) = queue.pop_front() {
            let state = trail[index].0;
            if index > 0 && automaton.accepted(state) == Some(token) {
                let path = std::iter::successors(Some(index), |&step| Some(trail[step].1));
                let characters: Vec<u32> = path
                    .take_while(|&step| step > 0)
                    .map(|step| trail[step].2)
                    .collect();
                let mut text = Vec::new();
                characters
                    .iter()
                    .rev()
                    .for_each(|&character| grammar.alphabet().encode(character, &mut text));
                return Some(text);
            }

            if steps > 2 * MAX_SPELLING_STEPS + automaton.thread_count(start) {
                continue;
            }

            let kinds = automaton.awaited(grammar, state, token);
            let mut moves: Vec<_> = kinds
                .iter()
                .map(|kind| (grammar.partition().plainest(Kind(kind)), Kind(kind)))
                .collect();
            moves.sort_unstable();
            // The steps from the start are shared by all the token rules.
            if index > 0 {
                steps += (moves.len() * automaton.thread_count(state)).min(MAX_SPELLING_STEPS / 2);
            }
            for ((_, character), kind) in moves {
                let next = automaton.step(grammar, state, kind);
                if seen.insert(next) {
                    queue.push_back(trail.len());
                    trail.push((next, index, character));
                }
            }
            if steps > MAX_SPELLING_STEPS {
                // States with few threads have few rivals, and are cheap to go on from.
                let promise = |&at: &usize| {
                    let state = trail[queue[at]].0;
                    (
                        automaton.accepted(state) != Some(token),
                        automaton.thread_count(state),
                    )
                };
                if let Some(least) = (0..queue.len()).min_by_key(promise) {
                    queue.swap(0, least);
                }
                steps += queue.len();
            }
        }
        None
    }
}
