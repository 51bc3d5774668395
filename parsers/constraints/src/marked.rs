//! The parts of an input, as a preorder array of marks over its text, and how paths find them.

use std::ops::Range;

use pleach_grammar::constraint::{Constraints, Part, PartId, Path};
use pleach_grammar::{Grammar, NodeId, Tree};

/// One place where a part stands.
#[derive(Clone, Copy, Debug)]
pub struct Mark {
    /// The part.
    pub part: PartId,
    /// Its first byte.
    pub start: u32,
    /// One past its last byte.
    pub end: u32,
    /// The number of marks within it, itself included.
    pub size: u32,
    pub(crate) flags: u8,
}

impl Mark {
    /// It is a whole copy from an input in which the constraints held.
    pub(crate) const SOUND: u8 = 1;
    /// It stands, unchanged, where it stood in the seed.
    pub(crate) const KEPT: u8 = 1 << 1;
    /// It stands where it stood in the seed, though its text may have changed.
    pub(crate) const OLD: u8 = 1 << 2;
    /// Its text has been replaced, so the marks within it mean nothing.
    pub(crate) const REPLACED: u8 = 1 << 3;
    /// It has been left out.
    pub(crate) const GONE: u8 = 1 << 4;
    /// It lies in a region that has been encoded, so its span is in [`MarkedText::decoded`].
    pub(crate) const DECODED: u8 = 1 << 5;

    /// An empty mark.
    #[inline]
    pub fn new(part: PartId, start: u32) -> Self {
        Self {
            part,
            start,
            end: start,
            size: 1,
            flags: 0,
        }
    }

    #[inline]
    pub(crate) fn is(&self, any_of: u8) -> bool {
        self.flags & any_of != 0
    }

    #[inline]
    pub(crate) fn span(&self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// A text with its marks.
#[derive(Clone, Copy)]
pub struct MarkedText<'a> {
    pub(crate) constraints: &'a Constraints,
    pub(crate) marks: &'a [Mark],
    pub(crate) text: &'a [u8],
    /// What regions held before they were encoded.
    pub(crate) decoded: &'a [u8],
}

impl<'a> MarkedText<'a> {
    /// Marks whose spans are all in one text.
    #[inline]
    pub fn new(constraints: &'a Constraints, marks: &'a [Mark], text: &'a [u8]) -> Self {
        Self {
            constraints,
            marks,
            text,
            decoded: &[],
        }
    }

    #[inline]
    pub(crate) fn part(&self, mark: u32) -> &'a Part {
        &self.constraints[self.marks[mark as usize].part]
    }

    /// From the start of one mark to the end of another.
    #[inline]
    pub(crate) fn stretch(&self, from: u32, to: u32) -> &'a [u8] {
        let (from, to) = (&self.marks[from as usize], &self.marks[to as usize]);
        let text = if from.is(Mark::DECODED) {
            self.decoded
        } else {
            self.text
        };
        text.get(from.start as usize..to.end as usize)
            .unwrap_or_default()
    }

    #[inline]
    pub(crate) fn bytes(&self, mark: u32) -> &'a [u8] {
        self.stretch(mark, mark)
    }

    /// Appends the marks that a path leads to from `anchor`.
    #[inline]
    pub fn find(&self, anchor: u32, path: &Path, found: &mut Vec<u32>) {
        if path.is_plural {
            return self.descend(anchor, &path.steps, found);
        }
        let step = |host, &(wanted, index): &(u32, Option<u32>)| {
            self.named(host, wanted).nth(index.unwrap_or(0) as usize)
        };
        found.extend(path.steps.iter().try_fold(anchor, step));
    }

    fn descend(&self, host: u32, steps: &[(u32, Option<u32>)], found: &mut Vec<u32>) {
        let Some((&(wanted, index), rest)) = steps.split_first() else {
            return found.push(host);
        };
        let mut named = self.named(host, wanted);
        match index.map(|index| named.nth(index as usize)) {
            Some(only) => only
                .into_iter()
                .for_each(|at| self.descend(at, rest, found)),
            None => named.for_each(|at| self.descend(at, rest, found)),
        }
    }

    /// The marks with a name that lie in one, with no other named mark between.
    #[inline(always)]
    fn named(&self, host: u32, wanted: u32) -> impl Iterator<Item = u32> {
        let step = |mark: &Mark, passes_over: bool| {
            let passes_over = passes_over || mark.is(Mark::REPLACED | Mark::GONE);
            if passes_over { mark.size } else { 1 }
        };
        let own = &self.marks[host as usize];
        let (mut next, end) = (host + step(own, false), host + own.size);
        std::iter::from_fn(move || {
            while next < end {
                let (at, mark) = (next, &self.marks[next as usize]);
                let name = self.constraints[mark.part].name;
                next += step(mark, name.is_some());
                if name == Some(wanted) && !mark.is(Mark::GONE) {
                    return Some(at);
                }
            }
            None
        })
    }
}

/// The marks directly within one, that have not been left out.
pub(crate) fn children(marks: &[Mark], parent: u32) -> impl Iterator<Item = u32> {
    let end = parent + marks[parent as usize].size;
    let within = move |at: u32| (at < end).then_some(at);
    let all = std::iter::successors(within(parent + 1), move |&at| {
        within(at + marks[at as usize].size)
    });
    all.filter(|&at| !marks[at as usize].is(Mark::GONE))
}

/// Whether a mark is a list that has an item to spare.
pub(crate) fn can_lose_item(constraints: &Constraints, marks: &[Mark], list: u32) -> bool {
    let counts = constraints[marks[list as usize].part].items;
    counts.is_some_and(|(min, _)| min == 0 || children(marks, list).nth(min as usize).is_some())
}

/// Appends the marks of a tree, and tells `note` the node of each.
pub(crate) fn mark_tree(
    grammar: &Grammar,
    tree: &Tree,
    marks: &mut Vec<Mark>,
    mut note: impl FnMut(NodeId),
) {
    let Some(constraints) = grammar.constraints() else {
        return;
    };
    let mut open: Vec<(usize, usize)> = Vec::new();
    for (index, node) in tree.nodes().iter().enumerate() {
        let Some(part) = constraints.part_of(grammar, node.label().symbol(grammar)) else {
            continue;
        };
        while let Some((mark, _)) = open.pop_if(|&mut (_, end)| end <= index) {
            marks[mark].size = (marks.len() - mark) as u32;
        }
        open.push((marks.len(), index + node.size as usize));
        marks.push(Mark {
            end: node.end,
            ..Mark::new(part, node.start)
        });
        note(NodeId::new(index));
    }
    for (mark, _) in open {
        marks[mark].size = (marks.len() - mark) as u32;
    }
}
