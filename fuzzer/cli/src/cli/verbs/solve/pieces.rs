//! The texts of `--prefix`, `--suffix` and `--contains`, as the tokens that the solver reasons about.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::ops::Range;
use std::sync::Arc;

use pleach_grammar::text::quoted;
use pleach_grammar::{Cursor, Grammar, Kind, Lexer, ModeChange, ModeId, Token};
use pleach_symbolic::{Anchor, Piece};

use crate::cli::outcome::{Failure, Outcome, Status};

/// How many lexer modes a text may pop.
const MAX_POPS: usize = 4;

/// How many ways to make whole tokens of a text are tried.
const MAX_READINGS: usize = 16;

/// How many bytes into a token's spelling a text may begin.
const MAX_SPELLING_LEN: usize = 64;

/// A text that each input must hold.
pub(super) struct Required {
    place: Anchor,
    text: Vec<u8>,
    pub(super) readings: Vec<Reading>,
}

/// The text as whole tokens.
#[derive(PartialEq, Eq)]
pub(super) struct Reading {
    text: Vec<u8>,
    tokens: Vec<Token>,
}

impl Required {
    /// Reads a required text as whole tokens, if the text lexes that way.
    pub(super) fn new(grammar: &Arc<Grammar>, place: Anchor, text: &OsStr) -> Outcome<Self> {
        let text = text.as_encoded_bytes();
        let mut required = Self {
            place,
            text: text.to_vec(),
            readings: read(grammar, &mut Lexer::new(grammar.clone()), place, text),
        };
        if required.readings.is_empty() && !required.widen(grammar) {
            let message = format!("no solution: no token of the grammar fits {}", quoted(text));
            return Err(Failure::Message(Status::No, message));
        }
        Ok(required)
    }

    /// Lets the text begin or end inside a token too, and says whether that gave a new reading.
    pub(super) fn widen(&mut self, grammar: &Arc<Grammar>) -> bool {
        let known = self.readings.len();
        for reading in complete(grammar, self.place, &self.text) {
            let is_new = self
                .readings
                .iter()
                .all(|it| it.kinds().ne(reading.kinds()));
            if is_new && self.readings.len() < MAX_READINGS {
                self.readings.push(reading);
            }
        }
        self.readings.len() > known
    }

    pub(super) fn piece(&self) -> Piece {
        let words = |it: &Reading| {
            it.words()
                .map(|(kind, text)| (kind, text.to_vec()))
                .collect()
        };
        Piece {
            place: self.place,
            readings: self.readings.iter().map(words).collect(),
        }
    }

    pub(super) fn is_in(&self, input: &[u8]) -> bool {
        let text = &self.text[..];
        match self.place {
            Anchor::Start => input.starts_with(text),
            Anchor::End => input.ends_with(text),
            Anchor::Inside => text.is_empty() || input.windows(text.len()).any(|it| it == text),
        }
    }
}

impl Reading {
    fn kinds(&self) -> impl Iterator<Item = Kind> {
        self.tokens.iter().map(|token| token.kind)
    }

    pub(super) fn words(&self) -> impl Iterator<Item = (Kind, &[u8])> {
        (self.tokens.iter()).map(|it| (it.kind, &self.text[it.start as usize..it.end as usize]))
    }

    /// The skipped text before each token and after the last, where the reading settles it.
    pub(super) fn gaps(&self) -> impl Iterator<Item = Option<&[u8]>> {
        let last = self.tokens.len();
        let gaps = gaps(&self.tokens, self.text.len()).enumerate();
        gaps.map(move |(index, gap)| {
            let is_inner = 0 < index && index < last;
            (is_inner || !gap.is_empty()).then(|| &self.text[gap])
        })
    }
}

/// The bytes before each token of a text, and those after the last.
pub(super) fn gaps(tokens: &[Token], len: usize) -> impl Iterator<Item = Range<usize>> {
    let starts = std::iter::once(0).chain(tokens.iter().map(|token| token.end as usize));
    let ends = tokens.iter().map(|token| token.start as usize).chain([len]);
    starts.zip(ends).map(|(start, end)| start..end)
}

/// How a text lexes, for each mode in which the text could begin and each stack of modes that the text
/// could pop.
fn read(grammar: &Grammar, lexer: &mut Lexer, place: Anchor, text: &[u8]) -> Vec<Reading> {
    let count = match place {
        Anchor::Start => 1,
        _ => grammar.modes().len().max(1),
    };
    let modes = (0..count).map(ModeId::new);
    let mut readings = Vec::new();
    for (outer, inner) in modes
        .clone()
        .flat_map(|outer| modes.clone().map(move |it| (outer, it)))
    {
        let mut cursor = Cursor::default();
        cursor.modes.apply(&[ModeChange::Push(outer); MAX_POPS]);
        cursor.modes.apply(&[ModeChange::Push(inner)]);
        let reading = Reading {
            tokens: std::iter::from_fn(|| lexer.next(text, &mut cursor)).collect(),
            text: text.to_vec(),
        };
        if reading.kinds().all(|kind| kind != Kind::NONE) && !readings.contains(&reading) {
            readings.push(reading);
        }
    }
    readings
}

/// Completes a text to whole tokens with parts of some token's shortest spelling, as `name` goes inside
/// `""` and `sel` before `ect`. The shortest readings come first.
fn complete(grammar: &Arc<Grammar>, place: Anchor, text: &[u8]) -> Vec<Reading> {
    let mut lexer = Lexer::new(grammar.clone());
    let mut surroundings = BTreeSet::new();
    for (token, _) in grammar.tokens().filter(|it| !it.1.skip) {
        let spelling = lexer.shortest_spelling(token).unwrap_or_default();
        for at in 0..=spelling.len().min(MAX_SPELLING_LEN) {
            let (head, rest) = spelling.split_at(at);
            for tail in [rest, rest.get(text.len()..).unwrap_or_default(), &[]] {
                let head = if place == Anchor::Start { &[] } else { head };
                let tail = if place == Anchor::End { &[] } else { tail };
                surroundings.extend([(head.to_vec(), tail.to_vec()), (Vec::new(), tail.to_vec())]);
            }
        }
    }

    let mut readings = Vec::new();
    for (head, tail) in surroundings {
        let (start, end) = (head.len(), head.len() + text.len());
        let touches = |it: &Token| start < it.end as usize && (it.start as usize) < end;
        let whole = read(grammar, &mut lexer, place, &[&head, text, &tail].concat());
        readings.extend(whole.into_iter().filter(|it| it.tokens.iter().all(touches)));
    }
    readings.sort_by_key(|reading| reading.text.len());
    readings
}
