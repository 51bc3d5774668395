//! Keeps the boundaries of constrained parts in step with the text, and keeps skipped tokens outside
//! the parts.

use std::ops::Range;

use pleach_constraints::{Boundary, Outline};
use pleach_grammar::constraint::PartId;

use super::Writer;
use crate::IndexedTree;

impl Writer {
    /// Records the start of `part` or, given `None`, the end of the innermost open part.
    #[inline]
    pub(crate) fn bound(&mut self, part: Option<PartId>) {
        self.boundaries.push(Boundary::new(part, self.bytes.len()));
    }

    /// Moves the start of each open part that began at offset `from` past the skipped text that ends at
    /// offset `to`.
    #[inline]
    pub(super) fn postpone_parts(&mut self, from: usize, to: usize) {
        let (mut first, mut ends) = (self.boundaries.len(), 0);
        let here = self.boundaries.iter().enumerate().rev();
        for (index, boundary) in here.take_while(|(_, each)| each.offset as usize == from) {
            match boundary.part() {
                None => ends += 1,
                Some(_) if ends > 0 => ends -= 1,
                Some(_) => first = index,
            }
        }
        self.boundaries[first..]
            .iter_mut()
            .for_each(|each| each.offset = to as u32);
    }

    /// Copies a range of a seed's positions that keeps its place in the tree, with only the parts that lie in `scope`.
    #[inline]
    pub(crate) fn keep(&mut self, seed: &IndexedTree, range: Range<usize>, scope: &Range<usize>) {
        let Some(outline) = seed.outline() else {
            return self.copy_tokens(seed, range);
        };
        let within = range.start.max(scope.start)..range.end.min(scope.end);
        self.copy_with_parts(seed, outline, range, within, true);
    }

    /// Copies a range of positions, with the boundaries that lie `within` a part of that range.
    pub(super) fn copy_with_parts(
        &mut self,
        seed: &IndexedTree,
        outline: &Outline,
        range: Range<usize>,
        within: Range<usize>,
        is_kept: bool,
    ) {
        let (bytes, mut boundaries) = outline.locate(range.clone());
        let start = self.bytes.len();
        self.copy_tokens(seed, bytes.clone());
        if within != range {
            boundaries = if within.is_empty() {
                0..0
            } else {
                outline.locate(within).1
            };
        }
        let moved = self.bytes.len() - bytes.len();
        let shift = |to: usize| (to as u32).wrapping_sub(bytes.start as u32);
        if moved > start {
            // A separator was inserted. Parts that end before the copied text must also end before the
            // separator.
            let ends = outline.leading_ends(boundaries.clone(), bytes.start);
            outline.copy(
                boundaries.start..boundaries.start + ends,
                shift(start),
                false,
                &mut self.boundaries,
            );
            boundaries.start += ends;
            self.postpone_parts(start, moved);
        }
        outline.copy(boundaries, shift(moved), is_kept, &mut self.boundaries);
    }
}
