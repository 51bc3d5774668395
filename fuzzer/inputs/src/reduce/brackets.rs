//! The structure that most texts have, found with no grammar: brackets, quotes and tags that pair up,
//! and items that end with a semicolon, a line, a comma or a space. A wrong guess only costs runs.

use std::ops::Range;

use super::cuts::{Cuts, Nest, Parent};
use crate::writer::is_word;

/// The bytes that separate the items of a list, from the coarsest list to the finest.
const SEPARATORS: [u8; 4] = *b";\n, ";

/// Fewer space-separated items than this are more likely a phrase than a list.
const MIN_SPACED: usize = 8;

/// How many unclosed brackets may be skipped to find the partner of a closing bracket.
const MAX_UNCLOSED: usize = 4;

/// How many bytes are searched for the end of a quotation or of a tag.
const MAX_QUOTE_LEN: usize = 1024;

/// Text between two delimiters.
struct Group {
    outer: Range<usize>,
    inner: Range<usize>,
}

/// The groups of a text, in order of their starts. Any two groups are disjoint or nested.
fn groups(text: &[u8]) -> Vec<Group> {
    let (mut groups, mut at) = (Vec::new(), 0);
    // The open delimiters, each with the first byte of its closing delimiter.
    let mut open: Vec<(u8, Range<usize>)> = Vec::new();
    while at < text.len() {
        let end = match text[at..] {
            [b'<', next, ..] if next == b'/' || next.is_ascii_alphabetic() => tag_end(text, at),
            _ => None,
        };
        let span = at..end.unwrap_or(at + 1);
        at = span.end;

        match text[span.clone()] {
            [b'('] => open.push((b')', span)),
            [b'['] => open.push((b']', span)),
            [b'{'] => open.push((b'}', span)),
            [first @ (b')' | b']' | b'}')] | [first @ b'<', b'/', ..] => {
                let mut nearest = open.iter().rev().take(MAX_UNCLOSED + 1);
                if let Some(depth) = nearest.position(|(closer, _)| *closer == first) {
                    let (_, opener) = open[open.len() - 1 - depth].clone();
                    open.truncate(open.len() - 1 - depth);
                    groups.push(Group {
                        outer: opener.start..span.end,
                        inner: opener.end..span.start,
                    });
                }
            }
            [b'<', .., b'/', b'>'] => groups.push(Group {
                inner: span.end..span.end,
                outer: span,
            }),
            [b'<', _, ..] => open.push((b'<', span)),
            [b'"' | b'\''] => {
                if let Some(end) = quote_end(text, span.start) {
                    groups.push(Group {
                        outer: span.start..end,
                        inner: span.end..end - 1,
                    });
                    at = end;
                }
            }
            _ => {}
        }
    }
    groups.sort_unstable_by_key(|group| group.outer.start);
    groups
}

fn tag_end(text: &[u8], start: usize) -> Option<usize> {
    let rest = &text[start + 1..text.len().min(start + MAX_QUOTE_LEN)];
    let end = memchr::memchr2(b'<', b'>', rest).filter(|&end| rest[end] == b'>')?;
    Some(start + end + 2)
}

/// The end of a quotation that closes on the same line. An apostrophe after a letter begins no
/// quotation.
fn quote_end(text: &[u8], start: usize) -> Option<usize> {
    let quote = text[start];
    if quote == b'\'' && text[..start].last().is_some_and(|&before| is_word(before)) {
        return None;
    }
    let mut at = start + 1;
    while at < text.len().min(start + MAX_QUOTE_LEN) && text[at] != b'\n' {
        if text[at] == quote {
            return Some(at + 1);
        }
        at += if text[at] == b'\\' { 2 } else { 1 };
    }
    None
}

/// The groups in a range that lie inside no other group of that range.
fn outermost(groups: &[Group], range: Range<usize>) -> impl Iterator<Item = &Group> {
    let first_from = move |offset: usize| {
        let next = groups.get(groups.partition_point(|group| group.outer.start < offset));
        next.filter(|group| group.outer.end <= range.end)
    };
    std::iter::successors(first_from(range.start), move |last| {
        first_from(last.outer.end)
    })
}

/// The offsets at which the items of a range begin. Only separators outside all groups count.
fn item_starts(text: &[u8], groups: &[Group], range: Range<usize>, separator: u8) -> Vec<usize> {
    let (mut starts, mut done) = (vec![range.start], range.start);
    let skipped = outermost(groups, range.clone()).map(|group| group.outer.clone());
    for group in skipped.chain(std::iter::once(range.end..range.end)) {
        let found = memchr::memchr_iter(separator, &text[done..group.start]);
        starts.extend(found.map(|at| done + at + 1));
        // A tag ends an item as a line end does, and any group as a space does.
        let ends_item = match separator {
            b'\n' => text[group.clone()].starts_with(b"<"),
            b' ' => !group.is_empty() && text.get(group.end) != Some(&b' '),
            _ => false,
        };
        if ends_item {
            starts.push(group.end);
        }
        done = group.end;
    }
    starts.pop_if(|last| *last == range.end);
    starts
}

/// Cuts that delete list items, or everything between two delimiters.
pub(super) fn items(text: &[u8]) -> Cuts {
    let (groups, mut cuts) = (groups(text), Cuts::default());
    let mut pending: Vec<(Range<usize>, usize, Parent)> = vec![(0..text.len(), 0, None)];
    while let Some((range, level, parent)) = pending.pop() {
        let Some(&separator) = SEPARATORS.get(level) else {
            pending.extend(outermost(&groups, range).map(|group| (group.inner.clone(), 0, parent)));
            continue;
        };
        let split = |separator| item_starts(text, &groups, range.clone(), separator);
        let starts = split(separator);
        // Between brackets, commas are a better guide to the items than line breaks are.
        let has_commas = || range.len() < text.len() && split(b',').len() > 1;
        let least = if separator == b' ' { MIN_SPACED } else { 2 };
        if level > 0 && (starts.len() < least || (separator == b'\n' && has_commas())) {
            pending.push((range, level + 1, parent));
            continue;
        }

        let start = |index: usize| starts.get(index).copied().unwrap_or(range.end);
        let smallest = cuts.list(parent, (starts.len(), starts.len()), |run| {
            // The last item has no comma after it, so its cut takes the comma before it.
            let takes_comma = separator == b',' && run.start > 0 && run.end == starts.len();
            start(run.start) - usize::from(takes_comma)..start(run.end)
        });
        let each = smallest.into_iter().enumerate();
        pending.extend(each.map(|(index, cut)| (start(index)..start(index + 1), level + 1, cut)));
    }
    cuts.skipping_likely_losses()
}

/// Cuts that replace a group by a group inside it, or that remove a pair of delimiters.
pub(super) fn hoists(text: &[u8]) -> Cuts {
    let (groups, mut cuts) = (groups(text), Cuts::default());
    let mut nests = Vec::new();
    for Group { outer, inner } in &groups {
        nests.extend(outermost(&groups, inner.clone()).map(|child| Nest {
            outer: (outer.start, outer.clone()),
            inner: (child.outer.start, child.outer.clone()),
        }));
        cuts.delete(None, [outer.start..inner.start, inner.end..outer.end]);
    }
    cuts.nests(&nests, text.len());
    cuts
}

/// Cuts that delete white space. One byte of white space stays between two words.
pub(super) fn spaces(text: &[u8]) -> Cuts {
    let (mut spaces, mut end) = (Vec::new(), 0);
    for run in text.chunk_by(|a, b| a.is_ascii_whitespace() == b.is_ascii_whitespace()) {
        let start = end;
        end += run.len();
        let is_word_at = |at: usize| text.get(at).is_some_and(|&byte| is_word(byte));
        let kept = usize::from(start > 0 && is_word_at(start - 1) && is_word_at(end));
        if run[0].is_ascii_whitespace() && run.len() > kept {
            spaces.push(start + kept..end);
        }
    }
    Cuts::deleting(&spaces)
}

/// For each kind of bracket and quote, whether a text has equally many opening and closing marks.
pub(super) struct Balance([bool; 6]);

impl Balance {
    pub(super) fn of(text: &[u8]) -> Self {
        let count = |byte| memchr::memchr_iter(byte, text).count();
        Self(
            [b"()", b"[]", b"{}", b"<>", b"\"\"", b"''"].map(|&[open, close]| {
                if open == close {
                    count(open) % 2 == 0
                } else {
                    count(open) == count(close)
                }
            }),
        )
    }

    /// Whether every kind of bracket or quote that is balanced in `self` is also balanced in `text`.
    pub(super) fn holds_in(&self, text: &[u8]) -> bool {
        self.0
            .iter()
            .zip(Self::of(text).0)
            .all(|(&here, there)| there || !here)
    }
}
