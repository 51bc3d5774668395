//! Writes an input so that it lexes back to the tokens that were meant.
//!
//! After each token, the lexer is in a state from which more text could make a longer match. The writer
//! keeps each such *open* state until the state dies, and inserts a separator wherever new text would
//! make an open state accept.
//!
//! Where the lexer depends on context, each token is written against its likely rivals, and a seam that no
//! separator helps is let pass. Only a parser can then tell that the text is valid.

mod parts;

use std::ops::Range;
use std::sync::Arc;

use pleach_constraints::Boundary;
use pleach_grammar::{Kind, Lexer, LexerState, ModeChange, ModeId, TokenId};

use crate::plan::InMode;
use crate::{IndexedTree, Plan, layout};

/// How many earlier tokens can be open to a longer match at once. With more, a separator is needed.
const MAX_OPEN: usize = 3;

/// How many levels of a seed's modes are carried over when text is copied from it.
const MODES_COPIED: usize = 8;

/// Stacks of modes that share their lower parts. A stack is an index; 0 holds the main mode alone.
#[derive(Clone, Debug)]
pub(crate) struct ModeStacks(Vec<(ModeId, Option<u32>)>);

impl Default for ModeStacks {
    fn default() -> Self {
        Self(vec![(ModeId::default(), None)])
    }
}

impl ModeStacks {
    /// The stack after a token's mode changes, or `None` if the token pops the last mode.
    #[inline]
    pub(crate) fn apply(&mut self, stack: u32, changes: &[ModeChange]) -> Option<u32> {
        changes
            .iter()
            .try_fold(stack, |stack, change| match *change {
                ModeChange::Push(mode) => Some(self.push(mode, Some(stack))),
                ModeChange::Set(mode) => Some(self.push(mode, self.0[stack as usize].1)),
                ModeChange::Pop => self.0[stack as usize].1,
            })
    }

    /// The mode on top of a stack.
    #[inline]
    pub(crate) fn mode(&self, stack: u32) -> ModeId {
        self.0[stack as usize].0
    }

    fn push(&mut self, mode: ModeId, below: Option<u32>) -> u32 {
        self.0.push((mode, below));
        self.0.len() as u32 - 1
    }

    fn import(&mut self, other: &Self, stack: u32, levels: usize) -> u32 {
        let (mode, below) = other.0[stack as usize];
        let below = below
            .filter(|_| levels > 0)
            .map(|below| self.import(other, below, levels - 1));
        if stack == 0 {
            0
        } else {
            self.push(mode, below)
        }
    }
}

type Open = [Option<LexerState>; MAX_OPEN];

/// What the lexer knows at the end of the text so far.
#[derive(Clone, Copy, Debug, Default)]
struct Seam {
    open: Open,
    modes: u32,
    /// The rule of the last token, if that token was generated rather than copied.
    last: Option<TokenId>,
    /// Whether the last token had `more`, so that no separator may follow that token.
    joined: bool,
    /// Whether the input must end here.
    ended: bool,
}

/// A state of the writer to which [`Writer::rewind`] can return.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Mark {
    bytes: u32,
    kinds: u32,
    boundaries: u32,
    seam: Seam,
}

#[derive(Debug)]
pub(crate) struct Writer {
    plan: Arc<Plan>,
    lexer: Lexer,
    pub(crate) bytes: Vec<u8>,
    /// Where the parts that constraints speak of begin and end.
    pub(crate) boundaries: Vec<Boundary>,
    /// Whether to note the kinds that were meant, for [`Self::lexes_as_meant`].
    pub(crate) checking: bool,
    kinds: Vec<Kind>,
    stacks: ModeStacks,
    seam: Seam,
    /// A second buffer, for laying marked text out.
    spare: Vec<u8>,
}

impl Writer {
    pub(crate) fn new(plan: Arc<Plan>) -> Self {
        let lexer = Lexer::new(plan.grammar.clone());
        let (bytes, kinds, stacks, seam) = Default::default();
        Self {
            plan,
            lexer,
            bytes,
            boundaries: Vec::new(),
            checking: false,
            kinds,
            stacks,
            seam,
            spare: Vec::new(),
        }
    }

    pub(crate) fn clear(&mut self) {
        self.bytes.clear();
        self.kinds.clear();
        self.boundaries.clear();
        self.stacks.0.truncate(1);
        self.seam = Seam::default();
        self.lexer.trim();
    }

    /// The lexer, for use between inputs.
    pub(crate) fn lexer(&mut self) -> &mut Lexer {
        &mut self.lexer
    }

    #[inline]
    pub(crate) fn mark(&self) -> Mark {
        Mark {
            bytes: self.bytes.len() as u32,
            kinds: self.kinds.len() as u32,
            boundaries: self.boundaries.len() as u32,
            seam: self.seam,
        }
    }

    pub(crate) fn rewind(&mut self, mark: Mark) {
        self.bytes.truncate(mark.bytes as usize);
        self.kinds.truncate(mark.kinds as usize);
        self.seam = mark.seam;
        self.boundaries.truncate(mark.boundaries as usize);
        let moved = self
            .boundaries
            .iter_mut()
            .rev()
            .take_while(|each| each.offset > mark.bytes);
        moved.for_each(|each| each.offset = mark.bytes);
    }

    /// Begins an empty text in another mode.
    pub(crate) fn set_mode(&mut self, mode: ModeId) {
        self.seam.modes = self.stacks.push(mode, Some(0));
    }

    #[inline]
    pub(crate) fn mode(&self) -> ModeId {
        self.stacks.mode(self.seam.modes)
    }

    /// Whether the last token had `more`.
    #[inline]
    pub(crate) fn is_joined(&self) -> bool {
        self.seam.joined
    }

    /// Appends white space, which is trusted to be skipped and to end the token before it.
    pub(crate) fn add_space(&mut self, space: &[u8]) {
        self.bytes.extend_from_slice(space);
        (self.seam.open, self.seam.last) = Default::default();
    }

    /// Notes that no token may follow.
    pub(crate) fn end(&mut self) {
        self.seam.ended = true;
    }

    #[inline]
    pub(crate) fn has_ended(&self) -> bool {
        self.seam.ended
    }

    /// Makes the bytes from `start` on a match of `token`. A separator goes before the token if the
    /// lexer needs it, or if it is `wanted` and allowed. If the bytes cannot lex as `token`, they are
    /// removed and false is returned.
    #[inline]
    pub(crate) fn seal(&mut self, start: usize, token: TokenId, wanted: bool) -> bool {
        let sealed = self.try_seal(start, token, wanted).is_some();
        if !sealed {
            self.bytes.truncate(start);
        }
        sealed
    }

    #[inline]
    fn try_seal(&mut self, start: usize, token: TokenId, wanted: bool) -> Option<()> {
        let rule = &self.plan.grammar[token];
        let (text, mode) = (&self.bytes[start..], self.mode());
        let state = self.lexer.start_for(token);
        let (state, _) = self.lexer.feed(state, text);
        // A rival may not be considered where the token stands. That is likely if the rival wins on the
        // token's plainest text, or is another pattern for the same text.
        let winner = self.lexer.accepted(state);
        let is_plainest = || rule.is_literal || text == self.plan.spellings.shortest(token);
        let is_trusted = rule.line.is_some() || self.plan.grammar.is_contextual() && is_plainest();
        let is_shadowed = || {
            let rival = winner.map(|winner| &self.plan.grammar[winner]);
            self.plan.grammar.is_contextual()
                && rival.is_some_and(|rival| !rival.is_literal && !rival.skip && !rule.skip)
                && self.lexer.matches(state, token)
        };
        let at_end = winner != Some(token) && !is_trusted && !is_shadowed();
        if at_end {
            // The lexer stops at the end of the input, so no token begins there.
            let state = self.lexer.feed_end(state);
            let has_text = !text.is_empty() || self.seam.joined;
            (self.lexer.accepted(state)).filter(|&winner| winner == token && has_text)?;
        }
        // White space that a token could match is likely to be skipped instead.
        let is_blank = || !text.is_empty() && text.iter().all(u8::is_ascii_whitespace);
        let may_be_skipped = self.plan.grammar.is_contextual() && !rule.skip && !rule.immediate;
        if rule.mode != mode && rule.line.is_none() || may_be_skipped && !is_trusted && is_blank() {
            return None;
        }

        let modes = self
            .stacks
            .apply(self.seam.modes, &self.plan.grammar[token].changes)?;
        let len = self.bytes.len() - start;
        let open = with(self.join(start, Some(token), wanted)?, state)?;
        if !self.boundaries.is_empty() {
            let kept = if self.plan.grammar[token].skip {
                0
            } else {
                len
            };
            self.postpone_parts(start, self.bytes.len() - kept);
        }
        let rule = &self.plan.grammar[token];
        self.seam = Seam {
            open,
            modes,
            last: Some(token),
            joined: rule.more,
            ended: self.seam.ended || at_end,
        };
        if self.checking && !rule.skip && !rule.more {
            self.kinds.push(rule.kind);
        }
        Some(())
    }

    /// Inserts any separator needed before offset `start`, and returns the lexer states that are still
    /// open at the end of the text. `next` is the rule of the token at `start`, if that is known.
    #[inline]
    fn join(&mut self, start: usize, next: Option<TokenId>, mut wanted: bool) -> Option<Open> {
        let Self {
            lexer,
            bytes,
            seam,
            plan,
            stacks,
            ..
        } = self;
        let grammar = &plan.grammar;
        let (direct, mut fallback) = (advance(lexer, seam.open, &bytes[start..]), None);
        if grammar.lexes_by_context() {
            if grammar.has_indentation()
                && layout::is_between_lines(&bytes[..start], &bytes[start..])
            {
                return Some(Open::default());
            }
            let [last, next] = [seam.last, next].map(|token| token.map(|token| &grammar[token]));
            let touches_trivia = [last, next].iter().flatten().any(|rule| rule.skip);
            let is_after_immediate = last.is_some_and(|rule| rule.immediate);
            fallback = (grammar.is_contextual() && !touches_trivia).then(Open::default);
            // An immediate token is often within a string, where skipped text would be the string's own.
            if next.is_some_and(|rule| rule.immediate) || is_after_immediate && touches_trivia {
                return fallback.map(|open| direct.unwrap_or(open));
            }
            // Many real lexers never back up, so they would choke on `/*` that begins no comment.
            let is_undecided = direct.is_some_and(|open| open.iter().any(Option::is_some));
            wanted = (wanted || is_undecided) && !is_after_immediate;
        }
        if seam.joined || start == 0 || (direct.is_some() && !wanted) {
            return direct;
        }

        let InMode {
            separators, trivia, ..
        } = plan.spellings.mode(stacks.mode(seam.modes));
        for separator in separators
            .iter()
            .take(if direct.is_some() { 1 } else { usize::MAX })
        {
            let Some(open) = advance(lexer, seam.open, separator) else {
                continue;
            };
            let state = lexer.start_for(trivia[0]);
            let open = with(open, lexer.feed(state, separator).0);
            if let Some(open) = open.and_then(|open| advance(lexer, open, &bytes[start..])) {
                bytes.extend_from_slice(separator);
                bytes[start..].rotate_right(separator.len());
                return Some(open);
            }
        }
        direct.or(fallback)
    }

    /// Whether the input may end here, without the last tokens turning into another.
    pub(crate) fn can_finish(&mut self) -> bool {
        let mut open = self.seam.open.into_iter().flatten();
        !self.seam.joined
            && open.all(|state| {
                let state = self.lexer.feed_end(state);
                self.lexer
                    .accepted(state)
                    .is_none_or(|winner| Some(winner) == self.seam.last)
            })
    }

    /// Copies a range of a seed's positions. `is_kept` says that the range keeps its position in the
    /// tree, rather than being moved or repeated.
    #[inline]
    pub(crate) fn copy(&mut self, seed: &IndexedTree, range: Range<usize>, is_kept: bool) {
        match seed.outline() {
            Some(outline) => self.copy_with_parts(seed, outline, range.clone(), range, is_kept),
            None => self.copy_tokens(seed, range),
        }
    }

    /// Copies whole tokens from a seed. Only the last token is checked for a longer match, so the
    /// result may still lex differently than was meant.
    #[inline]
    pub(crate) fn copy_tokens(&mut self, seed: &IndexedTree, range: Range<usize>) {
        let start = self.bytes.len();
        self.bytes
            .extend_from_slice(&seed.tree().bytes()[range.clone()]);
        if !self.plan.grammar.has_lexer() || range.is_empty() {
            return;
        }

        if let Some(&before) = self.bytes[..start].last() {
            let after = self.bytes[start];
            if !(before.is_ascii_whitespace() && after.is_ascii_whitespace()) {
                let next = self
                    .plan
                    .grammar
                    .is_contextual()
                    .then(|| seed.token_at(range.start));
                self.join(start, next.flatten(), is_word(before) && is_word(after));
            }
        }
        if self.checking {
            self.kinds
                .extend(seed.kinds(&self.plan.grammar, range.clone()));
        }

        self.seam = Seam::default();
        let Some((found, text)) = seed.match_ending_at(range.end) else {
            return;
        };
        if let Some(token) = found.token {
            let state = self.lexer.start_for(token);
            self.seam.open[0] = Some(self.lexer.feed(state, text).0);
        }
        self.seam.modes = self
            .stacks
            .import(seed.mode_stacks(), found.modes, MODES_COPIED);
    }

    /// Turns the marks of a whole input into line breaks and indentation.
    #[inline]
    pub(crate) fn lay_out(&mut self) {
        if self.plan.grammar.has_indentation() {
            self.spare.clear();
            layout::lay_out(&self.bytes, &mut self.spare, drop);
            std::mem::swap(&mut self.bytes, &mut self.spare);
        }
    }

    /// Whether the whole input, lexed afresh, has the kinds that were written. [`Self::checking`] must
    /// have been set. Where tokens depend on context, that is left to the parser.
    pub(crate) fn lexes_as_meant(&mut self) -> bool {
        !self.plan.grammar.has_lexer()
            || self.plan.grammar.lexes_by_context()
            || self
                .lexer
                .tokens(&self.bytes)
                .map(|token| token.kind)
                .eq(self.kinds.iter().copied())
    }
}

/// Whether a byte can be part of a name or number. Real programs often need a separator between two
/// such bytes even where their grammar does not.
#[inline]
pub(crate) fn is_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_' || byte >= 0x80
}

/// Whether `left` ends and `right` begins with a byte of a word, so that the two words would run together.
#[inline]
pub(crate) fn words_touch(left: &[u8], right: &[u8]) -> bool {
    (left.last().zip(right.first())).is_some_and(|(&last, &first)| is_word(last) && is_word(first))
}

/// The states that are still open after `text`, or `None` if `text` gives any open state a longer
/// match.
#[inline]
fn advance(lexer: &mut Lexer, mut open: Open, text: &[u8]) -> Option<Open> {
    for slot in &mut open {
        if let Some(state) = *slot {
            let (state, accepted) = lexer.feed(state, text);
            if accepted {
                return None;
            }
            *slot = Some(state).filter(|state| !state.is_dead());
        }
    }
    Some(open)
}

#[inline]
fn with(mut open: Open, state: LexerState) -> Option<Open> {
    *open
        .iter_mut()
        .find(|slot| slot.is_none_or(|held| held == state))? = Some(state);
    Some(open)
}
