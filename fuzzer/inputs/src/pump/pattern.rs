//! A pattern, the inputs that it stands for, and its description.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use pleach_grammar::text::quoted;

use crate::edit::{self, Edit, Piece};
use crate::{Generator, IndexedTree, Random, layout};

/// A counter is written with this many letters or more, so that the items of one input have one length.
const COUNTER_LETTERS: u32 = 4;

/// What is added to a counter that is written in digits, for the same reason.
const COUNTER_OFFSET: usize = 100_000;

/// The most bytes of one part that a description shows.
const MAX_SHOWN_LEN: usize = 60;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Atom {
    Byte(u8),
    /// The index of the item that is being written or, if the counter `is_ahead`, of the next item.
    Counter {
        is_number: bool,
        is_ahead: bool,
    },
}

/// How often a part is written, and which way its counters go.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Times {
    /// Counters stand for the first item if no repeated part comes before, and otherwise for the last.
    Once,
    Up,
    /// For the closing side of a recursion, whose names must match those of the opening side.
    Down,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Part {
    pub(super) atoms: Vec<Atom>,
    pub(super) times: Times,
}

/// Ranges of a tree's positions, to be repeated as edits of the tree. Lengths and checksums then stay right.
#[derive(Debug)]
pub(super) struct Derivation {
    pub(super) tree: Arc<IndexedTree>,
    pub(super) ranges: Vec<Range<usize>>,
}

/// A text with at least one part that is repeated.
#[derive(Clone, Debug)]
pub struct Pattern {
    pub(super) parts: Vec<Part>,
    /// If this is set, `parts` only describe the pattern.
    pub(super) derivation: Option<Arc<Derivation>>,
    /// The name of the rule that is repeated, or that holds what is.
    pub rule: Option<Arc<str>>,
    /// Whether the pattern repeats just one list, recursion or token of a tree.
    pub is_of_one_site: bool,
}

impl Part {
    pub(super) fn new(text: &[u8], times: Times) -> Self {
        Self {
            atoms: text.iter().copied().map(Atom::Byte).collect(),
            times,
        }
    }

    pub(super) fn is_repeated(&self) -> bool {
        self.times != Times::Once
    }

    pub(super) fn has_counter(&self) -> bool {
        (self.atoms.iter()).any(|atom| matches!(atom, Atom::Counter { .. }))
    }

    fn write(&self, index: usize, out: &mut Vec<u8>) {
        for &atom in &self.atoms {
            match atom {
                Atom::Byte(byte) => out.push(byte),
                Atom::Counter {
                    is_number,
                    is_ahead,
                } => write_counter(index + usize::from(is_ahead), is_number, out),
            }
        }
    }
}

fn write_counter(value: usize, is_number: bool, out: &mut Vec<u8>) {
    let (value, base, zero, min_width) = match is_number {
        true => (value + COUNTER_OFFSET, 10, b'0', 1),
        false => (value, 26, b'a', COUNTER_LETTERS),
    };
    let width = min_width.max(value.checked_ilog(base).unwrap_or(0) + 1);
    out.extend(
        (0..width)
            .rev()
            .map(|place| zero + (value / base.pow(place) % base) as u8),
    );
}

impl Pattern {
    /// The pattern that repeats some `ranges` of a text, which are in order. There is none if they overlap.
    pub(super) fn of_ranges(text: &[u8], ranges: &[(Range<usize>, Times)]) -> Option<Self> {
        let (mut parts, mut done) = (Vec::new(), 0);
        for (range, times) in ranges {
            parts.push(Part::new(text.get(done..range.start)?, Times::Once));
            parts.push(Part::new(&text[range.clone()], *times));
            done = range.end;
        }
        parts.push(Part::new(&text[done..], Times::Once));
        Self::of_parts(parts, None)
    }

    /// Drops empty parts, and joins fixed ones. There is no pattern if nothing is left to repeat.
    pub(super) fn of_parts(mut parts: Vec<Part>, rule: Option<Arc<str>>) -> Option<Self> {
        parts.retain(|part| !part.atoms.is_empty());
        parts.dedup_by(|next, first| {
            let are_fixed = !first.is_repeated() && !next.is_repeated();
            first.atoms.extend(next.atoms.iter().filter(|_| are_fixed));
            are_fixed
        });
        parts.iter().any(Part::is_repeated).then_some(Self {
            parts,
            derivation: None,
            rule,
            is_of_one_site: false,
        })
    }

    /// How many parts are repeated.
    pub fn repeats(&self) -> usize {
        self.parts.iter().filter(|part| part.is_repeated()).count()
    }

    /// Whether the items of a repeated part differ from each other.
    pub fn has_counter(&self) -> bool {
        self.parts.iter().any(Part::has_counter)
    }

    /// The first item of each repeated part, one after another.
    pub fn unit(&self) -> Vec<u8> {
        self.first_items(true)
    }

    /// The length of all that is not repeated.
    pub fn fixed_len(&self) -> usize {
        self.first_items(false).len()
    }

    fn first_items(&self, are_repeated: bool) -> Vec<u8> {
        let mut text = Vec::new();
        (self
            .parts
            .iter()
            .filter(|part| part.is_repeated() == are_repeated))
        .for_each(|part| part.write(0, &mut text));
        text
    }

    /// The input with `count` items in each repeated part. A pattern of a grammar with constraints or indentation needs
    /// that grammar's generator, and gives nothing if a constraint cannot be restored.
    /// Nothing is written if the text, before any encoding, would be plainly longer than `max_len`.
    pub fn write(
        &self,
        count: usize,
        max_len: usize,
        generator: Option<&mut Generator>,
    ) -> Option<Vec<u8>> {
        (count.checked_mul(self.unit().len())? <= max_len).then_some(())?;
        if let Some(Derivation { tree, ranges }) = self.derivation.as_deref() {
            let generator = generator?;
            let copies = |range: &Range<usize>| {
                Edit::new(
                    range.end..range.end,
                    Piece::own(range.clone(), count.saturating_sub(1)),
                )
            };
            generator.writer().checking = false;
            generator.restoring().max_len = pleach_grammar::MAX_INPUT_BYTES;
            let is_made = edit::apply(
                generator,
                &mut Random::new(0, 0),
                (tree, None),
                ranges.iter().map(copies),
            );
            return is_made.then(|| generator.writer().bytes.clone());
        }

        let (mut text, mut index) = (Vec::new(), 0);
        for part in &self.parts {
            match part.times {
                Times::Once => part.write(index, &mut text),
                _ if !part.has_counter() => {
                    let mut item = Vec::new();
                    part.write(0, &mut item);
                    text.extend(item.repeat(count));
                }
                Times::Up => (0..count).for_each(|index| part.write(index, &mut text)),
                Times::Down => (0..count)
                    .rev()
                    .for_each(|index| part.write(index, &mut text)),
            }
            if part.is_repeated() {
                index = count.saturating_sub(1);
            }
        }
        if generator.is_some_and(|it| it.plan().grammar.has_indentation()) {
            let marked = Some(std::mem::take(&mut text))
                .filter(|it| layout::least_margins(it) <= max_len)?;
            layout::lay_out(&marked, &mut text, drop);
        }
        Some(text)
    }

    /// Removes what a pattern does not need. `keeps` says whether a smaller pattern will do, or gives nothing to end the
    /// search.
    #[must_use]
    pub fn shrink(mut self, keeps: &mut dyn FnMut(&Self) -> Option<bool>) -> Self {
        if self.derivation.is_none() {
            while self.shrink_once(keeps) == Some(true) {}
        }
        self
    }

    /// Tries to repeat fewer parts, and then to delete runs of atoms, by halves. Says whether anything changed.
    fn shrink_once(&mut self, keeps: &mut dyn FnMut(&Self) -> Option<bool>) -> Option<bool> {
        let mut has_changed = false;
        let mut attempt = |pattern: &mut Self, change: &dyn Fn(&mut [Part])| {
            let mut parts = pattern.parts.clone();
            change(&mut parts);
            let smaller = Self::of_parts(parts.clone(), None);
            let is_kept = parts != pattern.parts && smaller.map_or(Some(false), |it| keeps(&it))?;
            if is_kept {
                (pattern.parts, has_changed) = (parts, true);
            }
            Some(is_kept)
        };
        let mut pass = |pattern: &mut Self| {
            for index in (0..pattern.parts.len()).rev() {
                attempt(pattern, &|parts| parts[index].times = Times::Once)?;
                let mut step = pattern.parts[index].atoms.len();
                while step > 0 {
                    let mut start = 0;
                    while start + step <= pattern.parts[index].atoms.len() {
                        if !attempt(pattern, &|parts| {
                            _ = parts[index].atoms.drain(start..start + step)
                        })? {
                            // Short runs are tried at every offset, since a token may start anywhere.
                            start += if step <= 4 { 1 } else { step };
                        }
                    }
                    step = if step <= 4 {
                        step - 1
                    } else {
                        (step / 2).max(4)
                    };
                }
            }
            Some(())
        };
        let finished = pass(self);
        *self = Self::of_parts(std::mem::take(&mut self.parts), self.rule.take())
            .expect("a part is still repeated");
        finished.map(|()| has_changed)
    }
}

/// As in `"<a" + n × " b{i}=''" + "/>"`.
impl fmt::Display for Pattern {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let mut is_after_repeat = false;
        for (index, part) in self.parts.iter().enumerate() {
            let (same, next) = match part.times {
                Times::Once if is_after_repeat => ("n-1", "n"),
                Times::Once => ("0", "1"),
                Times::Up => ("i", "i+1"),
                Times::Down => ("n-1-i", "n-i"),
            };
            let mut text = Vec::new();
            for &atom in part.atoms.iter().take(MAX_SHOWN_LEN) {
                match atom {
                    Atom::Byte(byte) => text.push(byte),
                    Atom::Counter {
                        is_number,
                        is_ahead,
                    } => {
                        let offset = if is_number {
                            format!("{COUNTER_OFFSET}+")
                        } else {
                            String::new()
                        };
                        text.extend(
                            format!("{{{offset}{}}}", if is_ahead { next } else { same }).bytes(),
                        );
                    }
                }
            }
            let plus = if index == 0 { "" } else { " + " };
            let times = if part.is_repeated() { "n × " } else { "" };
            let more = if part.atoms.len() > MAX_SHOWN_LEN {
                "…"
            } else {
                ""
            };
            write!(out, "{plus}{times}{}{more}", quoted(&text))?;
            is_after_repeat |= part.is_repeated();
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tags() -> Pattern {
        Pattern::of_ranges(
            b"<?x?><a>text</a>",
            &[(5..8, Times::Up), (12..16, Times::Down)],
        )
        .unwrap()
    }

    #[test]
    fn distinct_tags_still_match() {
        let distinct = tags().distinct().next().unwrap();
        assert_eq!(
            distinct.write(2, 999, None).unwrap(),
            b"<?x?><aaaaa><aaaab>text</aaaab></aaaaa>"
        );
        assert_eq!(
            distinct.to_string(),
            r#""<?x?>" + n × "<a{i}>" + "text" + n × "</a{n-1-i}>""#
        );
    }

    #[test]
    fn counters_never_repeat() {
        for is_number in [false, true] {
            let written = |value| {
                let mut text = Vec::new();
                write_counter(value, is_number, &mut text);
                text
            };
            let all: std::collections::HashSet<_> =
                (0..1_000_000).step_by(13).map(written).collect();
            assert_eq!(all.len(), 1_000_000_usize.div_ceil(13));
        }
    }

    #[test]
    fn shrinking_leaves_only_what_is_needed() {
        let openings = |pattern: &Pattern| {
            pattern
                .write(9, 999, None)
                .unwrap()
                .windows(2)
                .filter(|it| it == b"<a")
                .count()
        };
        assert_eq!(
            tags().shrink(&mut |it| Some(openings(it) >= 9)).to_string(),
            r#"n × "<a""#
        );
        assert_eq!(tags().shrink(&mut |_| None).to_string(), tags().to_string());
    }
}
