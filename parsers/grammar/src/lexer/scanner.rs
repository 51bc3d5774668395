//! The lexer for a grammar that [lexes by context](Grammar::lexes_by_context). A parser says which kinds
//! it could take, and the scanner gives each way to read the next token.
//!
//! There is more than one way only where an optional token wins: the text is then also read without
//! that token. All that the scanner knows at one point of an input is a [`ScanState`], which can be copied
//! and compared, so a parser may follow several readings and join those that meet.

use std::sync::Arc;

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use super::contexts::{Contexts, Expectation};
use super::lines::{self, Line};
use super::{Cursor, Lexer, MAX_EMPTY_TOKENS, ModeChange, Start, Token};
use crate::{Grammar, Kind, LineToken, ModeId, Pattern, TokenId, TokenRule};

/// The most readings of the skipped text between two tokens.
const MAX_READINGS: usize = 64;

/// After this many tokens with no text at one offset, the same kind cannot come twice in a row. That ends a
/// list of such tokens.
const MAX_EQUAL_EMPTY: u32 = 8;

/// A point between two tokens of an input. A later point compares greater.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct ScanState {
    offset: u32,
    /// How many tokens with no text have been read at this offset, and the kind of the last.
    empty: (u32, Kind),
    modes: Stack,
    /// The columns of the open levels of indentation.
    indents: Stack,
    /// How many brackets are open.
    brackets: u32,
    /// The start of a line whose line tokens are not all read yet.
    line: Option<Line>,
    has_begun: bool,
}

/// One way to read the next token.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Scanned {
    /// The token. At the end of the input its kind is [`Scanner::end`].
    pub token: Token,
    /// The state after the token.
    pub after: ScanState,
    /// How many optional tokens were treated in the less usual way. The lower is preferred.
    pub penalty: u32,
}

/// A stack of numbers, as an index into [`Stacks`]. The default is empty, and its top counts as 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Stack(u32);

/// Stacks that share their lower parts. Equal stacks have equal indices.
#[derive(Debug, Default)]
struct Stacks {
    tops: Vec<(u32, Stack)>,
    known: FxHashMap<(u32, Stack), Stack>,
}

impl Stacks {
    fn push(&mut self, value: u32, below: Stack) -> Stack {
        *self.known.entry((value, below)).or_insert_with(|| {
            self.tops.push((value, below));
            Stack(self.tops.len() as u32)
        })
    }

    /// The top value and the stack beneath it.
    #[inline]
    fn split(&self, stack: Stack) -> Option<(u32, Stack)> {
        Some(self.tops[stack.0.checked_sub(1)? as usize])
    }

    #[inline]
    fn top(&self, stack: Stack) -> u32 {
        self.split(stack).map_or(0, |(top, _)| top)
    }

    /// A stack of modes after a token's changes, or `None` if there is no mode to return to. The stack
    /// always holds the present mode, except at first, when it is empty and the mode is the main one.
    fn change_modes(&mut self, modes: Stack, changes: &[ModeChange]) -> Option<Stack> {
        changes.iter().try_fold(modes, |modes, change| {
            let (top, below) = self.split(modes).unwrap_or_default();
            let kept = match *change {
                ModeChange::Push(mode) => {
                    let remembered = self.push(top, below);
                    self.push(mode.0, remembered)
                }
                ModeChange::Set(mode) => self.push(mode.0, below),
                ModeChange::Pop => Some(below).filter(|&below| below != Stack::default())?,
            };
            let is_first = self.split(kept) == Some((0, Stack::default()));
            Some(if is_first { Stack::default() } else { kept })
        })
    }
}

/// A reading of the text before the next token, in progress.
#[derive(Clone, Copy, Debug)]
struct Reading {
    state: ScanState,
    /// Where the token begins. That is before the state's offset after a token with `more`.
    start: u32,
    has_skipped: bool,
    /// The tokens to try next, if an optional token was left out at this offset.
    without: Option<Start>,
    /// How many of the rules that look ahead have been tried at this offset.
    tried: usize,
    penalty: u32,
    /// The first line break in the skipped text, and where the last line begins.
    line_break: Option<([u32; 2], u32)>,
}

/// One thread's scanner for a grammar.
#[derive(Debug)]
pub struct Scanner {
    grammar: Arc<Grammar>,
    lexer: Lexer,
    contexts: Contexts,
    cursor: Cursor,
    stacks: Stacks,
    readings: Vec<Reading>,
    anything: Option<Expectation>,
    /// Whether some rule takes the token for a line's end.
    ends_lines: bool,
}

impl Scanner {
    /// A scanner that has built nothing yet.
    pub fn new(grammar: Arc<Grammar>) -> Self {
        let mut lexer = Lexer::new(grammar.clone());
        let newline = grammar.line_token(LineToken::Newline).map(TokenId::kind);
        let ends_lines = grammar
            .terminals()
            .any(|(_, terminal)| match &terminal.pattern {
                Pattern::Token(kinds) => newline.is_some_and(|kind| kinds.contains(kind.0)),
                _ => false,
            });
        Self {
            ends_lines,
            contexts: Contexts::new(&grammar, &mut lexer),
            cursor: Cursor::default(),
            stacks: Stacks::default(),
            readings: Vec::new(),
            anything: None,
            lexer,
            grammar,
        }
    }

    /// The kind that stands for the end of the input.
    #[inline]
    pub fn end(&self) -> Kind {
        Kind::new(self.grammar.kind_count())
    }

    /// The state at the start of a new input. States of earlier inputs are no longer valid.
    pub fn begin(&mut self) -> ScanState {
        self.cursor = Cursor::default();
        self.stacks.tops.clear();
        self.stacks.known.clear();
        ScanState::default()
    }

    /// Names a set of kinds that a parser could take, under one of the grammar's sets of reserved words.
    pub fn expect(&mut self, kinds: &FixedBitSet, reserved: usize) -> Expectation {
        self.contexts.expect(&self.grammar, kinds, reserved)
    }

    /// What to expect where the parser is lost: literals and the word.
    pub fn expect_anything(&mut self) -> Expectation {
        *self.anything.get_or_insert_with(|| {
            let mut kinds = FixedBitSet::with_capacity(self.grammar.kind_count());
            for (id, token) in self.grammar.tokens() {
                let is_plain = token.is_literal && !token.immediate && !token.optional;
                if is_plain || self.grammar.word() == Some(id) {
                    kinds.insert(token.kind.index());
                }
            }
            self.contexts.expect(&self.grammar, &kinds, 0)
        })
    }

    /// Appends each way to read the next token. There is at least one, though its kind may not be
    /// expected: it is [`Kind::NONE`] for one character at which nothing matches.
    pub fn scan(
        &mut self,
        input: &[u8],
        state: ScanState,
        expected: Expectation,
        out: &mut Vec<Scanned>,
    ) {
        let first = Reading {
            state,
            start: state.offset,
            has_skipped: state.line.is_some(),
            without: None,
            tried: 0,
            penalty: 0,
            line_break: None,
        };
        self.readings.clear();
        self.read(input, first, expected, out);
        let mut done = 0;
        while let Some(&reading) = self.readings.get(done) {
            self.read(input, reading, expected, out);
            done += 1;
        }
    }

    /// Follows one reading over skipped text, up to and including a token.
    fn read(
        &mut self,
        input: &[u8],
        mut reading: Reading,
        expected: Expectation,
        out: &mut Vec<Scanned>,
    ) {
        let is_indented = self.grammar.has_indentation();
        loop {
            let at = reading.state.offset as usize;
            let mode = ModeId(self.stacks.top(reading.state.modes));
            let found = self.best_match(input, &mut reading, (expected, mode));

            // Line breaks and the blanks after them need no rule, and no catch-all token takes them.
            let blank = match found {
                _ if !is_indented || reading.state.line.is_some() => 0,
                Some(_) if self.grammar.is_contextual() || mode != ModeId::default() => 0,
                _ => lines::blank_len(input, at),
            };
            let (rule, end) = match found {
                _ if blank > 0 => (None, at + blank),
                Some((id, end)) => (Some(&self.grammar[id]), end),
                None => (None, at),
            };
            let is_skipped = blank > 0 || rule.is_some_and(|rule| rule.skip || rule.line.is_some());
            let is_part = rule.is_some_and(|rule| rule.more);

            if is_indented && !is_skipped && reading.start as usize == at {
                if let Some(scanned) = self.line_token(input, &mut reading, expected) {
                    return out.push(scanned);
                }
                reading.state.line = None;
            }

            let rule = found
                .filter(|_| blank == 0)
                .map(|(id, _)| &self.grammar[id]);
            let modes = match rule {
                Some(rule) if !rule.changes.is_empty() => {
                    self.stacks.change_modes(reading.state.modes, &rule.changes)
                }
                _ => Some(reading.state.modes),
            };
            let Some(modes) = modes.filter(|_| rule.is_some() || blank > 0) else {
                return out.push(self.nothing(input, reading));
            };
            let kind = rule.map_or(Kind::NONE, |rule| rule.kind);
            reading.state.modes = modes;
            reading.state.advance(end, kind);

            if is_skipped {
                if is_indented && let Some((first, line)) = lines::line_break(input, at..end) {
                    let first = reading.line_break.map_or(first, |(earlier, _)| earlier);
                    reading.line_break = Some((first, line));
                }
                (reading.start, reading.has_skipped) = (end as u32, true);
            } else if !is_part {
                let (start, end) = (reading.start, end as u32);
                let mut after = reading.state;
                after.has_begun = true;
                after.brackets = lines::nest(
                    &self.grammar,
                    &input[start as usize..end as usize],
                    after.brackets,
                );
                let (token, penalty) = (Token { kind, start, end }, reading.penalty);
                return out.push(Scanned {
                    token,
                    after,
                    penalty,
                });
            }
        }
    }

    /// The token rule that wins at a reading's offset, and the end of its match. If that rule is optional,
    /// the reading without the rule is queued.
    #[inline]
    fn best_match(
        &mut self,
        input: &[u8],
        reading: &mut Reading,
        (expected, mode): (Expectation, ModeId),
    ) -> Option<(TokenId, usize)> {
        let Self {
            grammar,
            lexer,
            contexts,
            cursor,
            ..
        } = self;
        let (at, empty) = (reading.state.offset as usize, reading.state.empty);
        let context = contexts.get(grammar, lexer, (expected, mode), reading.has_skipped);
        // A match with no text is of use only if the parser takes it, it changes the mode, or it finishes a
        // token that `more` began.
        let is_begun = (reading.start as usize) < at;
        let is_usable = |&(id, end): &(TokenId, usize)| {
            let rule = &grammar[id];
            match () {
                _ if end > at => true,
                _ if empty.0 >= MAX_EMPTY_TOKENS || rule.line.is_some() => false,
                _ if grammar.is_contextual() && !rule.skip && !rule.more => {
                    empty.1 != rule.kind || empty.0 < MAX_EQUAL_EMPTY
                }
                _ if at == input.len() => is_begun && !rule.more,
                _ => !rule.changes.is_empty(),
            }
        };

        cursor.offset = at;
        let tried = std::mem::take(&mut reading.tried);
        for (index, &id) in context.looking_ahead.iter().enumerate().skip(tried) {
            let end = lexer.match_looking_ahead(input, cursor, id);
            if let Some(found) = end.map(|end| (id, end)).filter(is_usable) {
                let other = Reading {
                    tried: index + 1,
                    ..*reading
                };
                reading.fork(&grammar[id], || other, &mut self.readings);
                return Some(found);
            }
        }

        let mut start = reading.without.take().unwrap_or(context.start);
        loop {
            let (id, end) = lexer.longest_from(start, input, cursor)?;
            let rule = &grammar[id];
            let is_possible = !rule.optional
                || (self.stacks.change_modes(reading.state.modes, &rule.changes)).is_some();
            if is_usable(&(id, end)) && is_possible {
                let (tried, other) = (context.looking_ahead.len(), *reading);
                let other = || Reading {
                    without: Some(lexer.without(start, id)),
                    tried,
                    ..other
                };
                reading.fork(rule, other, &mut self.readings);
                return Some((id, end));
            }
            start = lexer.without(start, id);
        }
    }

    /// The end of the input, or one character at which nothing matches.
    fn nothing(&self, input: &[u8], reading: Reading) -> Scanned {
        let (mut after, start) = (reading.state, reading.start);
        let at = after.offset as usize;
        let (kind, end) = match at < input.len() {
            true => (Kind::NONE, at + self.grammar.partition().read(input, at).1),
            false if (start as usize) < at || after.empty.0 >= MAX_EMPTY_TOKENS => (Kind::NONE, at),
            false => (self.end(), at),
        };
        after.advance(end, kind);
        let (token, penalty) = (
            Token {
                kind,
                start,
                end: end as u32,
            },
            reading.penalty,
        );
        Scanned {
            token,
            after,
            penalty,
        }
    }

    /// The line token that is due before the token at a reading's offset, if one is.
    ///
    /// A contextual lexer gives only line tokens that are expected. Any other lexer gives them all, but for
    /// the end of a last line that has no line break.
    fn line_token(
        &mut self,
        input: &[u8],
        reading: &mut Reading,
        expected: Expectation,
    ) -> Option<Scanned> {
        let mut state = reading.state;
        let (at, is_contextual) = (state.offset, self.grammar.is_contextual());
        let is_at_end = at as usize == input.len();
        let begins_line = reading.line_break.is_some() || !state.has_begun || is_at_end;
        let mut line = state.line.or_else(|| {
            (begins_line && state.brackets == 0).then(|| Line {
                column: match reading.line_break {
                    _ if is_at_end => 0,
                    found => lines::column(&input[found.map_or(0, |(_, line)| line as usize)..]),
                },
                is_ended: !state.has_begun || !self.ends_lines,
            })
        })?;

        let kind = |role| {
            self.grammar
                .line_token(role)
                .map_or(Kind::NONE, TokenId::kind)
        };
        let takes = |role| self.contexts.takes(expected, kind(role));
        let (level, below) = self.stacks.split(state.indents).unwrap_or_default();
        let has_break = reading.line_break.is_some();
        let role = if is_contextual && line.column > level && takes(LineToken::Indent) {
            LineToken::Indent
        } else if !line.is_ended && (takes(LineToken::Newline) || !is_contextual && has_break) {
            LineToken::Newline
        } else if line.column < level && (!is_contextual || takes(LineToken::Dedent)) {
            LineToken::Dedent
        } else if line.column > level && !is_contextual {
            LineToken::Indent
        } else {
            return None;
        };

        let (kind, mut span) = (kind(role), [at, at]);
        match role {
            LineToken::Newline => span = reading.line_break.map_or(span, |(first, _)| first),
            LineToken::Indent => state.indents = self.stacks.push(line.column, state.indents),
            LineToken::Dedent => state.indents = below,
        }
        // In a contextual grammar, a block may be part of a statement that has yet to end.
        line.is_ended = !(is_contextual && role == LineToken::Dedent && self.ends_lines);
        state.line = Some(line);
        state.empty = (state.empty.0, Kind::NONE);
        state.offset = at;
        let token = Token {
            kind,
            start: span[0],
            end: span[1],
        };
        Some(Scanned {
            token,
            after: state,
            penalty: reading.penalty,
        })
    }
}

impl Reading {
    /// If a rule that has matched is optional, queues the reading that passes over it.
    #[inline]
    fn fork(&mut self, rule: &TokenRule, other: impl FnOnce() -> Self, queue: &mut Vec<Self>) {
        if rule.optional && queue.len() < MAX_READINGS {
            let penalty = self.penalty + u32::from(rule.is_generated);
            queue.push(Self { penalty, ..other() });
            self.penalty += u32::from(!rule.is_generated);
        }
    }
}

impl ScanState {
    /// The next byte to read.
    pub fn offset(self) -> usize {
        self.offset as usize
    }

    /// Moves to the end of a match of some kind.
    #[inline]
    fn advance(&mut self, end: usize, kind: Kind) {
        self.empty = match end as u32 == self.offset {
            true => (self.empty.0 + 1, kind),
            false => Default::default(),
        };
        self.offset = end as u32;
    }
}
