//! Where the parts of a seed begin and end, in a form that is copied along with its text.
//!
//! An offset cannot say whether an edit falls just inside a part or just outside it. So an outline
//! counts in *positions*, where each boundary takes up one, as each byte does. A range of positions is a
//! range of bytes together with a range of boundaries.

use std::ops::Range;

use pleach_grammar::constraint::{Comparison, Constraints, PartId, Term, Test};
use pleach_grammar::{Grammar, Label, NodeId, Tree};

use crate::marked::mark_tree;
use crate::names::Names;
use crate::{Mark, MarkedText};

/// The beginning or the end of a part, in a text that is being written.
#[derive(Clone, Copy, Debug)]
pub struct Boundary {
    /// The number of bytes before it.
    pub offset: u32,
    part: u32,
    /// Which copy it came with, above the flags that a mark has if both its ends came with one. New text
    /// has 0. In an outline it is the index of the end, where the boundaries between need not be copied.
    pub(crate) copy: u32,
}

const END: u32 = u32::MAX;
const FLAG_BITS: u32 = 3;

impl Boundary {
    /// The beginning of a new part or, without one, the end of the innermost.
    #[inline]
    pub fn new(part: Option<PartId>, offset: usize) -> Self {
        Self {
            offset: offset as u32,
            part: part.map_or(END, |part| part.0),
            copy: 0,
        }
    }

    /// The part that it begins.
    #[inline]
    pub fn part(self) -> Option<PartId> {
        (self.part != END).then_some(PartId(self.part))
    }

    #[inline]
    pub(crate) fn flags(self) -> u8 {
        (self.copy % (1 << FLAG_BITS)) as u8
    }
}

/// The boundaries of a seed, and the positions of its nodes.
#[derive(Debug)]
pub struct Outline {
    boundaries: Vec<Boundary>,
    /// The position of each boundary.
    positions: Vec<u32>,
    spans: Vec<Range<u32>>,
    is_sound: bool,
    /// Before the first boundary and after each, whether no constraint reads the text. It is empty if any
    /// edit needs restoring, as where there are regions.
    is_unread: Vec<bool>,
    /// The nodes of the fields that are computed, in order, which there is no point in changing.
    pub computed: Vec<NodeId>,
    /// Whether its names are all as the grammar prefers them.
    pub meets_preferences: bool,
}

impl Outline {
    /// The outline of a tree with its regions [decoded](Tree::decoded), if its grammar has constraints.
    pub fn new(grammar: &Grammar, tree: &Tree) -> Option<Self> {
        let constraints = grammar.constraints()?;
        let (mut marks, mut nodes, mut names) = (Vec::new(), Vec::new(), Names::default());
        mark_tree(grammar, tree, &mut marks, |node| nodes.push(node));
        let resolved = names.resolve(constraints, &mut marks, tree.bytes(), None);
        let mut outline = Self {
            boundaries: Vec::new(),
            positions: Vec::new(),
            spans: vec![0..0; tree.nodes().len()],
            is_unread: Vec::new(),
            is_sound: tree.flaws().is_empty(),
            computed: computed(MarkedText::new(constraints, &marks, tree.bytes()), &nodes),
            meets_preferences: resolved.is_ok() && !names.is_wanting && tree.flaws().is_empty(),
        };

        // Each open node, the index of its first boundary, and whether it holds what must always be redone.
        let mut open: Vec<(usize, Option<usize>, bool)> = Vec::new();
        for index in 0..=tree.nodes().len() {
            let is_over = |&mut (node, ..): &mut (usize, _, _)| {
                node + tree.nodes()[node].size as usize <= index
            };
            while let Some((node, first, is_live)) = open.pop_if(is_over) {
                let (end, last) = (tree.nodes()[node].end, outline.boundaries.len());
                outline.spans[node].end = outline.add(first.map(|_| None), end, tree, node).end;
                if let Some(first) = first.filter(|_| !is_live && outline.is_sound) {
                    let first = &mut outline.boundaries[first];
                    first.copy = if constraints[PartId(first.part)].is_entered {
                        0
                    } else {
                        last as u32
                    };
                }
                open.last_mut()
                    .into_iter()
                    .for_each(|parent| parent.2 |= is_live);
            }
            let Some(node) = tree.nodes().get(index) else {
                break;
            };
            let part = constraints.part_of(grammar, node.label().symbol(grammar));
            let is_live = part.map(|part| &constraints[part]).is_some_and(|part| {
                part.region.is_some() || part.namings.iter().any(|naming| !naming.is_local)
            });
            open.push((index, part.map(|_| outline.boundaries.len()), is_live));
            outline.spans[index].start = outline.add(part.map(Some), node.start, tree, index).start;
        }
        if outline.meets_preferences && !constraints.has_regions() && constraints.systems.is_empty()
        {
            outline.find_unread(constraints, &names);
        }
        Some(outline)
    }

    /// Text is read if it lies in a name, or in a part that has relations.
    fn find_unread(&mut self, constraints: &Constraints, names: &Names) {
        let (mut open, mut marks) = (Vec::new(), 0..);
        self.is_unread.push(true);
        for boundary in &self.boundaries {
            match boundary.part() {
                Some(part) => {
                    let is_name = marks.next().is_some_and(|mark| names.is_name(mark));
                    let is_unread = !is_name && constraints[part].relations.is_empty();
                    open.push(is_unread && open.last() != Some(&false));
                }
                None => _ = open.pop(),
            }
            self.is_unread.push(open.last() != Some(&false));
        }
    }

    /// Whether every constraint still holds after any text without parts has replaced some positions.
    #[inline]
    pub fn is_free(&self, range: Range<usize>) -> bool {
        !self.is_unread.is_empty() && {
            let (_, among) = self.locate(range);
            among.is_empty() && self.is_unread[among.start]
        }
    }

    /// Adds a node's boundary, if it has one, and gives the positions of that boundary. A list leaves its
    /// own outside its span, so that an item which is put at either end is within it.
    fn add(
        &mut self,
        boundary: Option<Option<PartId>>,
        offset: u32,
        tree: &Tree,
        node: usize,
    ) -> Range<u32> {
        let position = offset + self.boundaries.len() as u32;
        let Some(part) = boundary else {
            return position..position;
        };
        self.boundaries.push(Boundary::new(part, offset as usize));
        self.positions.push(position);
        match tree.nodes()[node].label() {
            Label::List(_) => position + 1..position,
            _ => position..position + 1,
        }
    }

    /// The positions of a node.
    #[inline]
    pub fn span(&self, node: NodeId) -> Range<usize> {
        let span = &self.spans[node.index()];
        span.start as usize..span.end as usize
    }

    /// How many more positions than bytes there are.
    #[inline]
    pub fn boundary_count(&self) -> usize {
        self.boundaries.len()
    }

    /// The bytes and the boundaries in a range of positions.
    #[inline]
    pub fn locate(&self, range: Range<usize>) -> (Range<usize>, Range<usize>) {
        // Most copies begin where the seed does, or end where it does.
        let last = self.positions.last().map_or(0, |&last| last as usize);
        let before = |position| match position {
            0 => 0,
            _ if position > last => self.positions.len(),
            _ => self
                .positions
                .partition_point(|&each| (each as usize) < position),
        };
        let (first, end) = (before(range.start), before(range.end));
        (range.start - first..range.end - end, first..end)
    }

    /// The positions from the first of some bytes to the last.
    pub fn place(&self, bytes: Range<usize>) -> Range<usize> {
        let first = self
            .boundaries
            .partition_point(|each| each.offset as usize <= bytes.start);
        let end = self
            .boundaries
            .partition_point(|each| (each.offset as usize) < bytes.end);
        bytes.start + first..bytes.end + end.max(first)
    }

    /// Appends all the boundaries, for a text in which `len` bytes have replaced some. It fails if there
    /// are boundaries among those and the length differs, since there is then no place for them.
    pub fn copy_around(
        &self,
        replaced: Range<usize>,
        len: usize,
        out: &mut Vec<Boundary>,
    ) -> Option<()> {
        let (_, among) = self.locate(self.place(replaced.clone()));
        (among.is_empty() || replaced.len() == len).then_some(())?;
        self.copy(0..among.start, 0, true, out);
        among
            .clone()
            .for_each(|index| self.copy(index..index + 1, 0, true, out));
        let shift = (len as u32).wrapping_sub(replaced.len() as u32);
        self.copy(among.end..self.boundaries.len(), shift, true, out);
        Some(())
    }

    /// How many of some boundaries, from the first, end a part at an offset.
    pub fn leading_ends(&self, range: Range<usize>, offset: usize) -> usize {
        let is_end = |each: &&Boundary| each.part == END && each.offset as usize == offset;
        self.boundaries[range].iter().take_while(is_end).count()
    }

    /// Appends some boundaries, for text that has moved by `shift`. It `is_kept` if it stays in its place
    /// in the tree. Whatever lies within a part that is whole and needs no attention is left out.
    #[inline]
    pub fn copy(&self, range: Range<usize>, shift: u32, is_kept: bool, out: &mut Vec<Boundary>) {
        let kept = if is_kept { Mark::KEPT | Mark::OLD } else { 0 };
        let flags = kept | if self.is_sound { Mark::SOUND } else { 0 };
        let copy = (out.len() as u32 + 1) << FLAG_BITS | u32::from(flags);
        let mut index = range.start;
        while index < range.end {
            let boundary = self.boundaries[index];
            out.push(Boundary {
                offset: boundary.offset.wrapping_add(shift),
                copy,
                ..boundary
            });
            let end = boundary.copy as usize;
            index = if end > index && end < range.end {
                end
            } else {
                index + 1
            };
        }
    }
}

/// `nodes` has the node of each mark.
fn computed(marked: MarkedText, nodes: &[NodeId]) -> Vec<NodeId> {
    let mut found = Vec::new();
    for anchor in 0..nodes.len() as u32 {
        for relation in &marked.part(anchor).relations {
            let is_equation = matches!(
                relation.test,
                Test::Same(_) | Test::Compare(Comparison::Equal, _)
            );
            if is_equation && relation.mends && matches!(relation.subject, Term::Field(_, None)) {
                marked.find(anchor, &relation.paths[0], &mut found);
            }
        }
    }
    found.sort_unstable();
    found.into_iter().map(|mark| nodes[mark as usize]).collect()
}
