//! A deterministic automaton over kinds of character, built one transition at a time.

use std::sync::Arc;

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use super::threads::{Thread, Threads};
use crate::{Grammar, Kind, ModeId, Set, Symbol, TokenId, TokenRule};

/// Past this many table cells and threads, the automaton is forgotten and built afresh.
const MAX_CELLS: usize = 16 << 20;

const UNKNOWN: u32 = u32::MAX;

/// Where the lexer stands within a token.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct LexerState(u32);

impl LexerState {
    pub(super) const DEAD: Self = Self(0);

    /// Whether no token can match any more.
    #[inline]
    pub fn is_dead(self) -> bool {
        self == Self::DEAD
    }
}

/// A set of token rules from which to begin a token. Unlike a [`LexerState`], it is never forgotten. The
/// first starts are those of the modes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Start(u32);

impl From<ModeId> for Start {
    fn from(mode: ModeId) -> Self {
        Self(mode.0)
    }
}

/// What a [`Start`] stands for.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Origin {
    Tokens(FixedBitSet),
    /// The look-ahead of a token rule, which matches under that rule's name.
    Lookahead(TokenId, Symbol),
}

#[derive(Debug)]
pub(super) struct Automaton {
    /// A row for each state, which is the offset of its row: the token accepted, then the next state
    /// for each kind, then that for the end of the input.
    table: Vec<u32>,
    row: usize,
    states: Vec<Arc<[Thread]>>,
    known: FxHashMap<Arc<[Thread]>, LexerState>,
    starts: Vec<Option<LexerState>>,
    /// What each start after those of the modes stands for.
    origins: Vec<Origin>,
    known_origins: FxHashMap<Origin, Start>,
    threads: Threads,
    cells: usize,
    generation: u32,
}

impl Automaton {
    pub(super) fn new(grammar: &Grammar) -> Self {
        let mut automaton = Self {
            table: Vec::new(),
            row: grammar.partition().kind_count() + 2,
            states: Vec::new(),
            known: FxHashMap::default(),
            starts: vec![None; grammar.modes().len()],
            origins: Vec::new(),
            known_origins: FxHashMap::default(),
            threads: Threads::default(),
            cells: 0,
            generation: 0,
        };
        automaton.intern(grammar, Vec::new());
        automaton
    }

    #[inline]
    pub(super) fn start(&mut self, grammar: &Grammar, start: Start) -> LexerState {
        self.starts[start.0 as usize].unwrap_or_else(|| self.build_start(grammar, start))
    }

    pub(super) fn add_start(&mut self, origin: Origin) -> Start {
        *(self.known_origins.entry(origin)).or_insert_with_key(|origin| {
            self.origins.push(origin.clone());
            self.starts.push(None);
            Start(self.starts.len() as u32 - 1)
        })
    }

    /// What a start stands for, unless it is that of a mode.
    pub(super) fn origin(&self, start: Start) -> Option<&Origin> {
        let modes = self.starts.len() - self.origins.len();
        self.origins.get((start.0 as usize).checked_sub(modes)?)
    }

    /// Whether a token rule matches in a state, though another may win there.
    pub(super) fn matches(&self, state: LexerState, token: TokenId) -> bool {
        let threads = self.states[state.0 as usize / self.row].iter();
        threads
            .filter(|thread| thread.is_done())
            .any(|thread| thread.token == token)
    }

    #[inline]
    pub(super) fn accepted(&self, state: LexerState) -> Option<TokenId> {
        let token = self.table[state.0 as usize];
        (token != UNKNOWN).then_some(TokenId(token))
    }

    #[inline]
    pub(super) fn step(&mut self, grammar: &Grammar, state: LexerState, kind: Kind) -> LexerState {
        match self.table[state.0 as usize + 1 + kind.index()] {
            UNKNOWN => self.build_step(grammar, state, kind),
            next => LexerState(next),
        }
    }

    pub(super) fn step_end(&mut self, grammar: &Grammar, state: LexerState) -> LexerState {
        self.step(grammar, state, Kind::new(self.row - 2))
    }

    /// The kinds of character with which one token rule can go on.
    pub(super) fn awaited(&self, grammar: &Grammar, state: LexerState, token: TokenId) -> Set {
        let all = &self.states[state.0 as usize / self.row];
        let own = all[all.partition_point(|thread| thread.token < token)..].iter();
        let sets = own
            .take_while(|thread| thread.token == token)
            .filter_map(|thread| self.threads.awaited(grammar, thread));
        Set::new(sets.flat_map(|set| set.ranges().iter().copied()))
    }

    /// What a step from a state costs to build.
    pub(super) fn thread_count(&self, state: LexerState) -> usize {
        self.states[state.0 as usize / self.row].len()
    }

    /// How many times the automaton was forgotten. States of different generations are unrelated.
    pub(super) fn generation(&self) -> u32 {
        self.generation
    }

    /// Forgets all but one state if memory is short, and gives that state's new number.
    #[inline]
    pub(super) fn trim(&mut self, grammar: &Grammar, keep: LexerState) -> LexerState {
        if self.cells < MAX_CELLS {
            keep
        } else {
            self.forget(grammar, keep)
        }
    }

    #[cold]
    fn forget(&mut self, grammar: &Grammar, keep: LexerState) -> LexerState {
        let kept = self.states[keep.0 as usize / self.row].to_vec();
        let threads = if kept.is_empty() {
            Threads::default()
        } else {
            std::mem::take(&mut self.threads)
        };
        *self = Self {
            threads,
            generation: self.generation + 1,
            starts: vec![None; self.starts.len()],
            origins: std::mem::take(&mut self.origins),
            known_origins: std::mem::take(&mut self.known_origins),
            ..Self::new(grammar)
        };
        self.intern(grammar, kept)
    }

    #[cold]
    fn build_start(&mut self, grammar: &Grammar, start: Start) -> LexerState {
        let with_body = |token: TokenId| (token, grammar[token].body);
        let threads = match self.origin(start).cloned() {
            None => {
                let tokens = grammar[ModeId(start.0)].tokens.iter().copied();
                self.threads.begin(grammar, tokens.map(with_body))
            }
            Some(Origin::Tokens(tokens)) => {
                let tokens = tokens.ones().map(TokenId::new);
                self.threads.begin(grammar, tokens.map(with_body))
            }
            Some(Origin::Lookahead(token, item)) => {
                self.threads.begin(grammar, [(token, item)].into_iter())
            }
        };
        let state = self.intern(grammar, threads);
        *self.starts[start.0 as usize].insert(state)
    }

    #[cold]
    fn build_step(&mut self, grammar: &Grammar, state: LexerState, kind: Kind) -> LexerState {
        let read = (kind.index() < self.row - 2).then_some(kind);
        let threads =
            self.threads
                .advance(grammar, &self.states[state.0 as usize / self.row], read);
        let next = self.intern(grammar, threads);
        self.table[state.0 as usize + 1 + kind.index()] = next.0;
        next
    }

    fn intern(&mut self, grammar: &Grammar, mut threads: Vec<Thread>) -> LexerState {
        let winner = winner(grammar, &threads);
        if let Some(winner) = winner.filter(|_| grammar.is_contextual()) {
            threads.retain(|thread| !outranks(&grammar[winner], &grammar[thread.token]));
        }
        if let Some(&known) = self.known.get(threads.as_slice()) {
            return known;
        }
        let state = LexerState(self.table.len() as u32);
        self.table.resize(self.table.len() + self.row, UNKNOWN);
        if let Some(winner) = winner {
            self.table[state.0 as usize] = winner.0;
        }

        self.cells += self.row + threads.len();
        let threads: Arc<[Thread]> = threads.into();
        self.states.push(threads.clone());
        self.known.insert(threads, state);
        state
    }
}

/// Whether a rule that has matched ends the match of another, in a contextual lexer. Skipped text never ends
/// an immediate token, which could not begin after that text.
fn outranks(matched: &TokenRule, other: &TokenRule) -> bool {
    matched.priority > other.priority && !(matched.skip && other.immediate)
}

/// The token rule that wins if the token ends with these threads: the first of the highest rank.
fn winner(grammar: &Grammar, threads: &[Thread]) -> Option<TokenId> {
    let mut matching = threads
        .iter()
        .filter(|thread| thread.is_done())
        .map(|thread| thread.token);
    if !grammar.is_contextual() {
        return matching.next();
    }
    matching.reduce(|best, next| {
        let (one, other) = (&grammar[best], &grammar[next]);
        let is_better =
            outranks(other, one) || !outranks(one, other) && other.tie_rank > one.tie_rank;
        if is_better { next } else { best }
    })
}
