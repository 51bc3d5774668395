//! Mends broken tokens, by putting in or taking out one character.
//!
//! After one lost quote, strings lex as code and code as strings, and no edit of those tokens helps. So
//! where an input does not lex, each fault is first tried with small changes, and a change is kept if
//! the text around it then has fewer faults.

use std::collections::VecDeque;
use std::ops::Range;

use pleach_engines::Text;
use pleach_grammar::{Cursor, Kind, Lexer, LexerState, Modes, Token};
use rustc_hash::{FxHashMap, FxHashSet};

use super::edit_writer::span;
use super::patch::{Draft, Fix};
use super::{Clock, Repairer, push_token};
use crate::Plan;
use crate::writer::is_word;

/// How many tokens are searched for a fault at a time.
const CHUNK: usize = 128;

/// How many tokens before a fault may hold the fault's cause, and how many are read as context.
const SUSPECTS: usize = 3;
const CONTEXT: usize = 8;

/// How many bytes after a fault are checked for further faults, and how many more bytes are lexed so
/// that the last token can end.
const CHECKED_LEN: usize = 200;
const MARGIN: usize = 2048;

/// Faults are counted only up to this number.
const MAX_FAULTS: usize = 4;

/// The most offsets at which a delimiter is tried, at each end of the suspect tokens, and the most
/// delimiters.
const MAX_PLACES: usize = 40;

const MAX_DELIMITERS: usize = 12;

/// The most states of the lexer that are visited to finish a token.
const MAX_STATES: usize = 200;

/// The corrector's steps allowed for counting the faults in one stretch of text.
const STEPS: u64 = 2_000_000;

/// The texts whose loss changes how later text is lexed: the ends of strings and comments, and tokens
/// that change the mode.
pub(super) fn delimiters(plan: &Plan) -> Vec<Box<[u8]>> {
    let mut found: Vec<Box<[u8]>> = Vec::new();
    for (id, token) in plan.grammar.tokens() {
        let (text, extent) = (plan.spellings.shortest(id), plan.lengths.of(token.body));
        let ends = match text {
            _ if !token.changes.is_empty() => [text, text],
            [_, .., last] if extent.least < extent.most && last.is_ascii_punctuation() => {
                [&text[text.len() - 1..], &text[..1]]
            }
            _ => continue,
        };
        for end in ends {
            if end.first().is_some_and(|&first| !is_word(first)) && !found.contains(&end.into()) {
                found.push(end.into());
            }
        }
    }
    found.truncate(MAX_DELIMITERS);
    found
}

/// The surroundings of a fault. Ranges are offsets in the whole text.
struct Site {
    /// The bytes that are lexed, and the modes at their start.
    context: Range<usize>,
    modes: Modes,
    /// Faults are counted in the tokens that start before this offset.
    horizon: usize,
    suspects: Range<usize>,
    /// If the fault is a token that was begun and not finished, the bytes of that token.
    unfinished: Option<Range<usize>>,
    modes_at_fault: Modes,
}

impl Repairer {
    /// A draft of the input with broken tokens mended. Mends are searched for at no more than `tries`
    /// faults.
    pub(super) fn mend_tokens(&mut self, input: &[u8], mut tries: usize, clock: &Clock) -> Draft {
        let mut draft = Draft::untouched(input);
        let (mut start, mut modes) = (0, Modes::default());
        // No fix may go before this offset in the draft.
        let mut settled = 0;

        while tries > 0 && !clock.is_up() {
            let text = &draft.bytes;
            let (tokens, mut befores, is_last) = lex_chunk(&mut self.lexer, text, start, modes);
            let chunk = Text {
                bytes: text,
                tokens: &tokens,
            };
            let limits = clock.limits(STEPS);
            let fault = self
                .corrector
                .faults(chunk, [start == 0, is_last], 1, limits)
                .pop();

            let resume = match fault.filter(|&fault| fault < tokens.len()) {
                None if is_last => break,
                None => tokens.len() - CONTEXT.min(tokens.len() / 2) - 1,
                Some(fault) if span(tokens[fault]).end <= settled => fault + 1,
                Some(fault) => {
                    let site = self.site(chunk, &befores, fault, settled);
                    let best = self.best_mend(text, &site, &mut tries, clock);
                    if let Some(Fix { range, text, .. }) = best {
                        let shift = |at: usize| at + input.len() - draft.bytes.len();
                        let original = shift(range.start)..shift(range.end);
                        settled = range.start + text.len().max(1);
                        draft.bytes.splice(range, text.iter().copied());
                        draft.fixes.push(Fix::new(original, text));
                        (start, modes) = (site.context.start, site.modes);
                        continue;
                    }
                    fault + 1
                }
            };
            if resume == tokens.len() && is_last {
                break;
            }
            (start, modes) = befores.swap_remove(resume);
        }
        draft
    }

    fn site(
        &mut self,
        chunk: Text,
        befores: &[(usize, Modes)],
        fault: usize,
        settled: usize,
    ) -> Site {
        let (token, modes_at_fault) = (span(chunk.tokens[fault]), befores[fault].1.clone());
        let read = self
            .readable(&chunk.bytes[token.start..], &modes_at_fault)
            .1;
        let is_begun = chunk.tokens[fault].kind == Kind::NONE && read > 0;
        let end = if is_begun {
            token.start + read
        } else {
            token.end
        };

        let (start, modes) = befores[fault.saturating_sub(CONTEXT)].clone();
        let first = span(chunk.tokens[fault.saturating_sub(SUSPECTS)]).start;
        Site {
            context: start..chunk.bytes.len().min(end + CHECKED_LEN + MARGIN),
            modes,
            horizon: end + CHECKED_LEN,
            suspects: first.max(settled).min(end)..end,
            unfinished: is_begun.then_some(token.start..end),
            modes_at_fault,
        }
    }

    /// The fix that leaves the fewest faults. A fix must remove two faults to be worth its cost, or one
    /// fault if it finishes a token that was begun.
    fn best_mend(
        &mut self,
        text: &[u8],
        site: &Site,
        tries: &mut usize,
        clock: &Clock,
    ) -> Option<Fix> {
        let mut known = FxHashMap::default();
        let nothing = Fix::new(site.suspects.end..site.suspects.end, Vec::new());
        let faults = self.faults_after(text, site, &nothing, &mut known, clock);
        let (mut best, mut to_beat) = (
            None,
            faults.saturating_sub(site.unfinished.is_none().into()),
        );
        if to_beat == 0 {
            return None;
        }

        *tries -= 1;
        for fix in self.candidates(text, site) {
            let faults = self.faults_after(text, site, &fix, &mut known, clock);
            if faults < to_beat {
                (best, to_beat) = (Some(fix), faults);
            }
            if to_beat == 0 || clock.is_up() {
                break;
            }
        }
        best
    }

    /// The fixes to try, the likeliest first. A delimiter goes as late as possible, so that a string
    /// keeps all its text.
    fn candidates(&mut self, text: &[u8], site: &Site) -> Vec<Fix> {
        let Range { start, end } = site.suspects;
        let mut fixes = Vec::new();
        if let Some(token) = &site.unfinished {
            let ending = self.ending(&text[token.clone()], &site.modes_at_fault);
            fixes.extend(ending.map(|ending| Fix::new(end..end, ending)));
            if end < text.len() {
                let len = self.plan.grammar.partition().read(text, end).1;
                fixes.push(Fix::new(end..end + len, Vec::new()));
            }
            if text[end - 1].is_ascii() {
                fixes.push(Fix::new(end - 1..end, Vec::new()));
            }
        }

        let is_inside_word = |at: usize| {
            at > 0
                && text
                    .get(at - 1..=at)
                    .is_some_and(|pair| pair.iter().all(|&byte| is_word(byte)))
        };
        let mut places: Vec<usize> = (start..=end).filter(|&at| !is_inside_word(at)).collect();
        if places.len() > 2 * MAX_PLACES {
            places.drain(MAX_PLACES..places.len() - MAX_PLACES);
        }
        for &at in places.iter().rev() {
            for delimiter in &self.delimiters {
                fixes.push(Fix::new(at..at, delimiter.to_vec()));
            }
        }
        for &at in places.iter().rev() {
            let here = self
                .delimiters
                .iter()
                .filter(|delimiter| text[at..].starts_with(delimiter));
            fixes.extend(here.map(|delimiter| Fix::new(at..at + delimiter.len(), Vec::new())));
        }
        fixes.retain(|fix| fix.range.start >= start && fix.range.end <= site.context.end);
        fixes
    }

    /// The number of faults around a site once `fix` is made. Many fixes give the same token kinds, so
    /// `known` caches the counts.
    fn faults_after(
        &mut self,
        text: &[u8],
        site: &Site,
        fix: &Fix,
        known: &mut FxHashMap<Vec<Kind>, usize>,
        clock: &Clock,
    ) -> usize {
        let Range { start, end } = site.context;
        let bytes = [
            &text[start..fix.range.start],
            &fix.text,
            &text[fix.range.end..end],
        ]
        .concat();
        let horizon = site.horizon - start + fix.text.len() - fix.range.len();
        let (mut cursor, mut tokens, mut is_last) =
            (cursor(0, site.modes.clone()), Vec::new(), end == text.len());
        while let Some(token) = self.lexer.next(&bytes, &mut cursor) {
            if token.start as usize >= horizon {
                is_last = false;
                break;
            }
            push_token(&mut tokens, token);
        }

        let kinds = tokens.iter().map(|token| token.kind).collect();
        *known.entry(kinds).or_insert_with(|| {
            let text = Text {
                bytes: &bytes,
                tokens: &tokens,
            };
            let edges = [start == 0, is_last];
            self.corrector
                .faults(text, edges, MAX_FAULTS, clock.limits(STEPS))
                .len()
        })
    }

    /// How many bytes of a text can begin a token, and the lexer's state after them.
    fn readable(&mut self, text: &[u8], modes: &Modes) -> (LexerState, usize) {
        let (mut state, mut read) = (self.lexer.start(modes.current()), 0);
        while read < text.len() {
            let len = self.plan.grammar.partition().read(text, read).1;
            let next = self.lexer.feed(state, &text[read..read + len]).0;
            if next.is_dead() {
                break;
            }
            (state, read) = (next, read + len);
        }
        (state, read)
    }

    /// The shortest text that finishes a token.
    fn ending(&mut self, begun: &[u8], modes: &Modes) -> Option<Vec<u8>> {
        let state = self.readable(begun, modes).0;
        let (partition, alphabet) = (self.plan.grammar.partition(), self.plan.grammar.alphabet());
        let mut characters: Vec<_> = (1..partition.kind_count())
            .map(|kind| partition.plainest(Kind::new(kind)))
            .collect();
        characters.sort_unstable();

        let (mut queue, mut seen) = (VecDeque::from([(state, Vec::new())]), FxHashSet::default());
        while let Some((state, ending)) = queue.pop_front().filter(|_| seen.len() < MAX_STATES) {
            for &(_, character) in &characters {
                let mut longer = ending.clone();
                alphabet.encode(character, &mut longer);
                let (next, is_whole) = self.lexer.feed(state, &longer[ending.len()..]);
                if is_whole {
                    return Some(longer);
                }
                if !next.is_dead() && seen.insert(next) {
                    queue.push_back((next, longer));
                }
            }
        }
        None
    }
}

/// Lexes up to [`CHUNK`] tokens. Returns the tokens, the offset and modes before each token and after
/// the last, and whether the text has no more tokens.
fn lex_chunk(
    lexer: &mut Lexer,
    text: &[u8],
    start: usize,
    modes: Modes,
) -> (Vec<Token>, Vec<(usize, Modes)>, bool) {
    let mut befores = Vec::with_capacity(CHUNK + 2);
    befores.push((start, modes.clone()));
    let (mut cursor, mut tokens) = (cursor(start, modes), Vec::with_capacity(CHUNK + 1));
    while let Some(token) = lexer.next(text, &mut cursor) {
        push_token(&mut tokens, token);
        if tokens.len() > CHUNK {
            tokens.pop();
            return (tokens, befores, false);
        }
        befores.truncate(tokens.len());
        befores.push((cursor.offset, cursor.modes.clone()));
    }
    (tokens, befores, true)
}

fn cursor(offset: usize, modes: Modes) -> Cursor {
    let mut cursor = Cursor::default();
    (cursor.offset, cursor.modes) = (offset, modes);
    cursor
}
