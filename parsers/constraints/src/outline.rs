//! Where the parts of a seed begin and end, in a form that is copied along with its text.
//!
//! An offset cannot say whether an edit falls just inside a part or just outside it. So an outline
//! counts in *positions*, where each boundary takes up one, as each byte does. A range of positions is a
//! range of bytes together with a range of boundaries.

use std::ops::Range;

use pleach_grammar::constraint::{Comparison, PartId, Term, Test};
use pleach_grammar::{Grammar, Label, NodeId, Tree};

use crate::marked::mark_tree;
use crate::names::Names;
use crate::reach::{Bearing, Reach, is_live};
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
    /// For each 64 positions, a bit for each that is a boundary, and the number of boundaries before them.
    ranks: Vec<(u64, u32)>,
    spans: Vec<Range<u32>>,
    is_sound: bool,
    /// What an edit bears on. There is none if any edit needs all the constraints restored, as where there are regions.
    reach: Option<Reach>,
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
            ranks: Vec::new(),
            spans: vec![0..0; tree.nodes().len()],
            reach: None,
            is_sound: tree.flaws().is_empty(),
            computed: computed(MarkedText::new(constraints, &marks, tree.bytes()), &nodes),
            meets_preferences: resolved.is_ok() && !names.is_wanting && tree.flaws().is_empty(),
        };

        // Each open node, the index of its first boundary, and whether it holds what must always be redone.
        let mut open: Vec<(usize, Option<usize>, bool)> = Vec::new();
        let (marked, mut mark_indices) = (MarkedText::new(constraints, &marks, tree.bytes()), 0..);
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
            let is_live =
                (part.and_then(|_| mark_indices.next())).is_some_and(|mark| is_live(marked, mark));
            open.push((index, part.map(|_| outline.boundaries.len()), is_live));
            outline.spans[index].start = outline.add(part.map(Some), node.start, tree, index).start;
        }
        outline.ranks = ranks(&outline.positions);
        if outline.meets_preferences && !constraints.has_regions() && constraints.systems.is_empty()
        {
            outline.reach = Some(Reach::new(marked, &outline.boundaries, &names));
        }
        Some(outline)
    }

    /// Whether every constraint still holds after any text without parts has replaced some positions.
    #[inline]
    pub fn is_free(&self, range: Range<usize>) -> bool {
        (self.reach.as_ref()).is_some_and(|reach| {
            let (_, among) = self.locate(range);
            among.is_empty() && reach.is_unread(among.start)
        })
    }

    /// What the parts in some positions can mean to the constraints around them.
    #[inline]
    pub fn bearing(&self, range: Range<usize>) -> Bearing {
        let (_, among) = self.locate(range);
        match &self.reach {
            _ if among.is_empty() => Bearing::None,
            Some(reach) => reach.bearing(among),
            None => Bearing::Names,
        }
    }

    /// The positions outside which all constraints still hold, after a text with some `bearing` has replaced those in `range`. They
    /// are empty if only the new text's own parts may need restoring.
    #[inline]
    pub fn scope(&self, range: Range<usize>, bearing: Bearing) -> Range<usize> {
        let scope =
            (self.reach.as_ref()).and_then(|reach| reach.scope(self.locate(range).1, bearing));
        match scope {
            None => 0..usize::MAX,
            Some(among) if among.is_empty() => 0..0,
            Some(among) => {
                self.positions[among.start] as usize..self.positions[among.end - 1] as usize + 1
            }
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
        let before = |position: usize| match self.ranks.get(position / 64) {
            Some(&(bits, rank)) => {
                (rank + (bits & ((1 << (position % 64)) - 1)).count_ones()) as usize
            }
            None => self.positions.len(),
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

fn ranks(positions: &[u32]) -> Vec<(u64, u32)> {
    let mut ranks = vec![(0u64, 0); positions.last().map_or(0, |&last| last as usize / 64 + 1)];
    for &position in positions {
        ranks[position as usize / 64].0 |= 1 << (position % 64);
    }
    for index in 1..ranks.len() {
        ranks[index].1 = ranks[index - 1].1 + ranks[index - 1].0.count_ones();
    }
    ranks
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
