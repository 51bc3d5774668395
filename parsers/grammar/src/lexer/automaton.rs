//! A deterministic automaton over kinds of character, built one transition at a time.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::threads::{Thread, Threads};
use crate::{Grammar, Kind, ModeId, Set, TokenId};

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

#[derive(Debug)]
pub(super) struct Automaton {
    /// A row for each state, which is the offset of its row: the token accepted, then the next state
    /// for each kind, then that for the end of the input.
    table: Vec<u32>,
    row: usize,
    states: Vec<Arc<[Thread]>>,
    known: FxHashMap<Arc<[Thread]>, LexerState>,
    starts: Vec<Option<LexerState>>,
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
            threads: Threads::default(),
            cells: 0,
            generation: 0,
        };
        automaton.intern(Vec::new());
        automaton
    }

    #[inline]
    pub(super) fn start(&mut self, grammar: &Grammar, mode: ModeId) -> LexerState {
        self.starts[mode.index()].unwrap_or_else(|| self.build_start(grammar, mode))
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
            ..Self::new(grammar)
        };
        self.intern(kept)
    }

    #[cold]
    fn build_start(&mut self, grammar: &Grammar, mode: ModeId) -> LexerState {
        let threads = self.threads.begin(grammar, mode);
        let state = self.intern(threads);
        *self.starts[mode.index()].insert(state)
    }

    #[cold]
    fn build_step(&mut self, grammar: &Grammar, state: LexerState, kind: Kind) -> LexerState {
        let read = (kind.index() < self.row - 2).then_some(kind);
        let threads =
            self.threads
                .advance(grammar, &self.states[state.0 as usize / self.row], read);
        let next = self.intern(threads);
        self.table[state.0 as usize + 1 + kind.index()] = next.0;
        next
    }

    fn intern(&mut self, threads: Vec<Thread>) -> LexerState {
        if let Some(&known) = self.known.get(threads.as_slice()) {
            return known;
        }
        let state = LexerState(self.table.len() as u32);
        self.table.resize(self.table.len() + self.row, UNKNOWN);
        if let Some(winner) = threads.iter().find(|thread| thread.is_done()) {
            self.table[state.0 as usize] = winner.token.0;
        }

        self.cells += self.row + threads.len();
        let threads: Arc<[Thread]> = threads.into();
        self.states.push(threads.clone());
        self.known.insert(threads, state);
        state
    }
}
