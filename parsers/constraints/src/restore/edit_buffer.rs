//! A text that is being restored, and the changes to it that keep its marks true.

use std::ops::Range;

use pleach_grammar::constraint::Constraints;

use crate::marked::children;
use crate::{Mark, MarkedText};

/// New texts for some marks.
#[derive(Debug, Default)]
pub(crate) struct Changes {
    list: Vec<(u32, Range<usize>)>,
    texts: Vec<u8>,
}

impl Changes {
    #[inline]
    pub(super) fn clear(&mut self) {
        self.list.clear();
        self.texts.clear();
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.list.is_empty()
    }

    /// The bytes of all the new texts.
    pub(super) fn size(&self) -> usize {
        self.texts.len()
    }

    /// Gives a mark the text that `write` appends.
    #[inline]
    pub(crate) fn push(&mut self, mark: u32, write: impl FnOnce(&mut Vec<u8>)) {
        let start = self.texts.len();
        write(&mut self.texts);
        self.list.push((mark, start..self.texts.len()));
    }
}

#[derive(Debug, Default)]
pub(super) struct EditBuffer {
    pub(super) text: Vec<u8>,
    pub(super) decoded: Vec<u8>,
    pub(super) marks: Vec<Mark>,
    separator: Vec<u8>,
    tail: Vec<u8>,
    open: Vec<usize>,
}

impl EditBuffer {
    pub(super) fn new(separator: &[u8]) -> Self {
        Self {
            separator: separator.to_vec(),
            ..Self::default()
        }
    }

    #[inline]
    pub(super) fn marked<'a>(&'a self, constraints: &'a Constraints) -> MarkedText<'a> {
        MarkedText {
            decoded: &self.decoded,
            ..MarkedText::new(constraints, &self.marks, &self.text)
        }
    }

    #[inline]
    pub(super) fn subtree(&self, mark: u32) -> Range<usize> {
        mark as usize..(mark + self.marks[mark as usize].size) as usize
    }

    /// Makes changes where they stand, if none of them changes a size. The marks around them are not
    /// told, so no pass may follow.
    #[inline]
    pub(super) fn overwrite(&mut self, changes: &Changes) -> bool {
        let fits = |(mark, text): &(u32, Range<usize>)| {
            let mark = &self.marks[*mark as usize];
            mark.span().len() == text.len() && mark.size == 1
        };
        let all_fit = changes.list.iter().all(fits);
        for (mark, text) in changes.list.iter().filter(|_| all_fit) {
            let span = self.marks[*mark as usize].span();
            self.text[span].copy_from_slice(&changes.texts[text.clone()]);
        }
        all_fit
    }

    /// Makes changes to some of a run of marks, after which the text has no others. A change within
    /// another is ignored.
    pub(super) fn replace(&mut self, run: Range<usize>, changes: &mut Changes) {
        changes
            .list
            .sort_unstable_by_key(|change| (change.0, change.1.len()));
        let Some(first) = changes.list.first().map(|change| change.0 as usize) else {
            return;
        };
        let from = self.marks[first].start as usize;
        self.tail.clear();
        self.tail.extend_from_slice(&self.text[from..]);
        self.text.truncate(from);

        let mut pending = changes.list.iter().peekable();
        let (mut next, mut copied) = (run.start, from);
        while next < run.end || !self.open.is_empty() {
            let moved = (self.text.len() as u32).wrapping_sub(copied as u32);
            if let Some(top) = self
                .open
                .pop_if(|top| *top + self.marks[*top].size as usize <= next)
            {
                self.marks[top].end = self.marks[top].end.wrapping_add(moved);
                continue;
            }
            while pending
                .next_if(|change| (change.0 as usize) < next)
                .is_some()
            {}
            let (mark, after) = (self.marks[next], next + self.marks[next].size as usize);
            let Some((changed, text)) = pending.peek().filter(|change| (change.0 as usize) < after)
            else {
                shift(&mut self.marks[next..after], moved);
                next = after;
                continue;
            };

            if *changed as usize == next {
                let text = &changes.texts[text.clone()];
                self.text
                    .extend_from_slice(&self.tail[copied - from..mark.start as usize - from]);
                self.keep_apart(text.first().copied());
                let start = self.text.len() as u32;
                self.text.extend_from_slice(text);
                let flags = mark.flags & (Mark::OLD | Mark::GONE) | Mark::REPLACED;
                self.marks[next] = Mark {
                    start,
                    end: self.text.len() as u32,
                    flags,
                    ..mark
                };
                (next, copied) = (after, mark.end as usize);
                self.keep_apart(self.tail.get(copied - from).copied());
            } else {
                self.marks[next].start = mark.start.wrapping_add(moved);
                self.marks[next].flags &= !(Mark::SOUND | Mark::KEPT);
                self.open.push(next);
                next += 1;
            }
        }
        self.text.extend_from_slice(&self.tail[copied - from..]);
    }

    /// Appends the separator if a byte would otherwise join the last word.
    #[inline]
    fn keep_apart(&mut self, next: Option<u8>) {
        let is_word = |byte: u8| byte.is_ascii_alphanumeric() || byte == b'_' || byte >= 0x80;
        if !self.separator.is_empty()
            && next.is_some_and(is_word)
            && self.text.last().is_some_and(|&last| is_word(last))
        {
            self.text.extend_from_slice(&self.separator);
        }
    }

    /// Removes the text of the mark with which the text ends.
    pub(super) fn remove_tail(&mut self, mark: u32, following: Option<u8>) {
        let mark = &mut self.marks[mark as usize];
        (mark.end, mark.flags) = (mark.start, mark.flags | Mark::REPLACED);
        self.text.truncate(mark.start as usize);
        self.keep_apart(following);
    }

    /// Moves the content of the region with which the text ends to `decoded`, and gives its place there.
    pub(super) fn set_aside(&mut self, region: u32) -> Range<usize> {
        let (start, place) = (self.marks[region as usize].start, self.decoded.len());
        self.decoded.extend_from_slice(&self.text[start as usize..]);
        self.text.truncate(start as usize);

        let within = region as usize + 1..self.subtree(region).end;
        shift(
            &mut self.marks[within.clone()],
            (place as u32).wrapping_sub(start),
        );
        self.marks[within]
            .iter_mut()
            .for_each(|mark| mark.flags |= Mark::DECODED);
        place..self.decoded.len()
    }

    /// The marks from `anchor` down to the innermost list item that holds `mark`.
    pub(super) fn way_to_item(
        &self,
        constraints: &Constraints,
        anchor: u32,
        mark: u32,
    ) -> Option<Vec<u32>> {
        let inner = |&at: &u32| {
            children(&self.marks, at).find(|&child| self.subtree(child).contains(&(mark as usize)))
        };
        let mut way: Vec<u32> = std::iter::successors(Some(anchor), inner).collect();
        let is_list = |&at: &u32| constraints[self.marks[at as usize].part].items.is_some();
        way.truncate(way[..way.len() - 1].iter().rposition(is_list)? + 2);
        Some(way)
    }

    /// Repeats the item at the end of a way, whose first mark is the tail of the text.
    pub(super) fn repeat(&mut self, way: &[u32], times: usize) {
        let [around @ .., item] = way else { return };
        let (span, within) = (self.marks[*item as usize].span(), self.subtree(*item));
        let copy = [&self.separator, &self.text[span.clone()]].concat();
        let grown = (copy.len() * times) as u32;
        self.text.splice(span.end..span.end, copy.repeat(times));

        let later = within.end..self.subtree(way[0]).end;
        shift(&mut self.marks[later], grown);
        let mut copies = Vec::with_capacity(within.len() * times);
        for time in 1..=times {
            copies.extend_from_slice(&self.marks[within.clone()]);
            shift(
                &mut copies[(time - 1) * within.len()..],
                (time * copy.len()) as u32,
            );
        }
        for &outer in around {
            let outer = &mut self.marks[outer as usize];
            (outer.end, outer.size) = (outer.end + grown, outer.size + copies.len() as u32);
            outer.flags &= !(Mark::SOUND | Mark::KEPT);
        }
        self.marks.splice(within.end..within.end, copies);
    }
}

/// Moves the marks that are in the text.
#[inline]
pub(super) fn shift(marks: &mut [Mark], by: u32) {
    if by != 0 {
        for mark in marks.iter_mut().filter(|mark| !mark.is(Mark::DECODED)) {
            (mark.start, mark.end) = (mark.start.wrapping_add(by), mark.end.wrapping_add(by));
        }
    }
}
