//! Turns edits of tokens into edits of bytes. All other bytes are copied unchanged.
//!
//! At each seam the few tokens around the seam are lexed again, and a separator goes in if those tokens
//! would merge.

use std::collections::VecDeque;

use pleach_engines::{Change, Edit, Text};
use pleach_grammar::{Cursor, Kind, Lexer, ModeId, Token};

use super::patch::{Action, Draft, Fix};
use crate::writer::words_touch;
use crate::{Plan, layout};

/// How many tokens on each side of a seam are lexed again.
const CONTEXT: usize = 2;

/// For each kind, the texts that may be inserted, the plainest first. A kind with no text is never
/// inserted.
pub(super) type Texts = Vec<Vec<Box<[u8]>>>;

struct EditWriter<'a> {
    plan: &'a Plan,
    lexer: &'a mut Lexer,
    draft: Draft,
    /// The kinds of the last few tokens that were written, and where they start.
    recent: VecDeque<(Kind, usize)>,
    /// A lexer cursor that trails the written text, to learn the lexer's modes there.
    cursor: Cursor,
}

/// The draft that results from making `edits` to a text.
pub(super) fn write(
    (plan, texts): (&Plan, &Texts),
    lexer: &mut Lexer,
    Text { bytes, tokens }: Text,
    edits: &[Edit],
) -> Draft {
    let mut edit_writer = EditWriter {
        plan,
        lexer,
        draft: Draft {
            bytes: Vec::with_capacity(bytes.len() + edits.len()),
            fixes: Vec::with_capacity(edits.len()),
        },
        recent: VecDeque::new(),
        cursor: Cursor::default(),
    };
    // `done` counts the input's bytes that are copied or replaced, and `passed` counts its tokens.
    let (mut done, mut passed) = (0, 0);

    for (index, &Edit { at, change }) in edits.iter().enumerate() {
        // An insertion goes right after the previous token, so that the insertion never lands inside a
        // line comment.
        let range = match (change, at.checked_sub(1)) {
            (Change::Insert(_), Some(last)) => span(tokens[last]).end..span(tokens[last]).end,
            (Change::Insert(_), None) => {
                let start = tokens
                    .first()
                    .map_or(bytes.len(), |&first| span(first).start);
                start..start
            }
            _ => span(tokens[at]),
        };
        for &kept in &tokens[passed.max(at.saturating_sub(CONTEXT))..at] {
            edit_writer.note(
                kept.kind,
                edit_writer.draft.bytes.len() + span(kept).start - done,
            );
        }
        edit_writer
            .draft
            .bytes
            .extend_from_slice(&bytes[done..range.start]);
        let start = edit_writer.draft.bytes.len();

        let action = match change {
            Change::Insert(_) => Action::Insert,
            Change::Delete => Action::Delete,
            Change::Replace(_) => Action::Replace,
        };
        if let Change::Insert(kind) | Change::Replace(kind) = change {
            edit_writer.put(kind, &texts[kind.index()]);
        }
        (done, passed) = (range.end, at + usize::from(action != Action::Insert));

        let next_edit = edits.get(index + 1).map_or(tokens.len(), |edit| edit.at);
        if let following @ [.., last] = &tokens[passed..next_edit.min(passed + CONTEXT)] {
            let kinds: Vec<Kind> = following.iter().map(|token| token.kind).collect();
            edit_writer.separate(&bytes[done..span(*last).end], &kinds);
        }
        let text = edit_writer.draft.bytes[start..].to_vec();
        edit_writer.draft.fixes.push(Fix {
            action,
            range,
            text,
        });
    }
    edit_writer.draft.bytes.extend_from_slice(&bytes[done..]);
    edit_writer.draft
}

pub(super) fn span(token: Token) -> std::ops::Range<usize> {
    token.start as usize..token.end as usize
}

impl EditWriter<'_> {
    fn note(&mut self, kind: Kind, start: usize) {
        if self.recent.len() == CONTEXT {
            self.recent.pop_front();
        }
        self.recent.push_back((kind, start));
    }

    /// Appends a token of a kind. If none of `texts` lexes here, the first is written, and the parser
    /// rejects the draft later.
    fn put(&mut self, kind: Kind, texts: &[Box<[u8]>]) {
        let fitting = texts.iter().find(|text| self.separate(text, &[kind]));
        self.note(kind, self.draft.bytes.len());
        let text = fitting.or(texts.first()).map_or(&[][..], |text| text);
        self.draft.bytes.extend_from_slice(text);
    }

    /// Appends a separator, possibly empty, after which `text` would lex as `kinds`. Returns false if
    /// no separator works. Words are kept apart even where the lexer does not need that.
    fn separate(&mut self, text: &[u8], kinds: &[Kind]) -> bool {
        let grammar = &self.plan.grammar;
        if !grammar.has_lexer() {
            return true;
        }
        if grammar.lexes_by_context() {
            self.separate_from_last(text, kinds[0]);
            return true;
        }
        let (bytes, from) = (
            &mut self.draft.bytes,
            self.recent.front().map_or(0, |token| token.1),
        );
        if grammar.modes().len() > 1 {
            while self.lexer.next(&bytes[..from], &mut self.cursor).is_some() {}
        }

        let len = bytes.len();
        let touching = words_touch(bytes, text);
        let modes = (0..grammar.modes().len()).map(ModeId::new);
        let separators = modes.flat_map(|mode| &self.plan.spellings.mode(mode).separators);
        let mut separators = (!touching)
            .then_some(&[][..])
            .into_iter()
            .chain(separators.map(|separator| &separator[..]))
            .chain(touching.then_some(&[][..]));

        separators.any(|separator| {
            bytes.extend_from_slice(separator);
            bytes.extend_from_slice(text);
            let mut cursor = Cursor::default();
            cursor.modes = self.cursor.modes.clone();
            let lexed = std::iter::from_fn(|| self.lexer.next(&bytes[from..], &mut cursor));
            let meant = self
                .recent
                .iter()
                .map(|token| token.0)
                .chain(kinds.iter().copied());
            let fits = lexed.map(|token| token.kind).eq(meant);
            bytes.truncate(if fits { len + separator.len() } else { len });
            fits
        })
    }

    /// Appends a separator if `text`, which begins with a token of some kind, may run into the last token.
    /// This is an estimate, for a lexer that depends on context.
    fn separate_from_last(&mut self, text: &[u8], kind: Kind) {
        let (plan, bytes) = (self.plan, &mut self.draft.bytes);
        let rule = |kind| plan.spellings.of_kind(kind).first().copied();
        let last = (self.recent.back()).and_then(|&(kind, start)| Some((rule(kind)?, start)));
        let runs_on = last.is_some_and(|(token, start)| {
            let state = self.lexer.start_for(token);
            let (state, _) = self.lexer.feed(state, &bytes[start..]);
            self.lexer.feed(state, text).1
        });
        let is_immediate = rule(kind).is_some_and(|token| plan.grammar[token].immediate);
        let mode = rule(kind)
            .map(|token| plan.grammar[token].mode)
            .unwrap_or_default();
        if (runs_on || words_touch(bytes, text))
            && !is_immediate
            && !layout::is_between_lines(bytes, text)
            && let Some(separator) = plan.spellings.mode(mode).separators.first()
        {
            bytes.extend_from_slice(separator);
        }
    }
}
