//! *Cuts*: nested sets of edits that each make a text smaller, tried from the largest to the smallest.
//!
//! Kept edits accumulate against the original text, so the text is not parsed again during a pass.

use std::cmp::Reverse;
use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use super::search::{Change, Search};
use crate::edit::{Edit, Piece};

/// Cuts nested deeper than this always [skip likely losses](Cuts::skipping_likely_losses).
const DEEP: u32 = 64;

/// In a text of up to this many bytes, even a small inner span is tried in place of its outer span.
const SMALL_TEXT: usize = 4096;

/// The index of an enclosing cut, or `None` for the whole text.
pub(super) type Parent = Option<u32>;

#[derive(Debug)]
struct Cut {
    edits: Range<u32>,
    /// The bytes that the cut's edits replace, less the bytes that kept cuts inside it have saved.
    size: u32,
    /// The enclosing cut, which replaces all that this cut replaces and more.
    parent: Parent,
    depth: u32,
    /// The nearest cut that was tried, among this cut and its ancestors.
    tried: Parent,
    needs: Needs,
}

/// The condition under which a cut still applies after other cuts were kept.
#[derive(Clone, Copy, Debug)]
enum Needs {
    Nothing,
    /// The byte at this offset has not been deleted.
    Byte(u32),
    /// The list with this index can still lose this many items.
    Items(u32, u32),
}

/// An inner span that can replace the outer span around it. Each span comes with a number that
/// identifies it.
pub(super) struct Nest {
    pub(super) outer: (usize, Range<usize>),
    pub(super) inner: (usize, Range<usize>),
}

#[derive(Debug, Default)]
pub(super) struct Cuts {
    edits: Vec<Edit>,
    cuts: Vec<Cut>,
    /// For each list, the number of items that the list can still lose.
    spare: Vec<u32>,
    skips_likely_losses: bool,
}

impl Cuts {
    /// Cuts that delete all the `ranges`, then each half of the ranges, and so on. The ranges are in
    /// order.
    pub(super) fn deleting(ranges: &[Range<usize>]) -> Self {
        let (mut cuts, count) = (Self::default(), |run: Range<usize>| run.len());
        cuts.halve(None, ranges.len(), count, |cuts, parent, run| {
            cuts.delete(parent, ranges[run].iter().cloned())
        });
        cuts
    }

    /// Skips each cut that covers most of what remains of a rejected cut, since the predicate would
    /// likely reject the smaller cut too. Finding the bytes that matter then takes a logarithmic number
    /// of runs, whatever the tree's depth.
    pub(super) fn skipping_likely_losses(self) -> Self {
        Self {
            skips_likely_losses: true,
            ..self
        }
    }

    /// Drops each cut that replaces a range for which `is_spared` holds.
    pub(super) fn excluding(mut self, is_spared: impl Fn(&Range<usize>) -> bool) -> Self {
        for cut in &mut self.cuts {
            let edits = &self.edits[cut.edits.start as usize..cut.edits.end as usize];
            if edits
                .iter()
                .any(|edit| is_spared(&(edit.start as usize..edit.end as usize)))
            {
                cut.size = 0;
            }
        }
        self
    }

    /// Adds a cut that makes `edits`, which are in order.
    pub(super) fn add(&mut self, parent: Parent, edits: impl IntoIterator<Item = Edit>) -> Parent {
        let first = self.edits.len();
        self.edits.extend(edits);
        let size = self.edits[first..].iter().map(|edit| edit.end - edit.start);
        self.cuts.push(Cut {
            edits: first as u32..self.edits.len() as u32,
            size: size.sum(),
            parent,
            depth: parent.map_or(0, |parent| self.cuts[parent as usize].depth + 1),
            tried: None,
            needs: Needs::Nothing,
        });
        Some(self.cuts.len() as u32 - 1)
    }

    /// Adds a cut that deletes `ranges`, which are in order.
    pub(super) fn delete(
        &mut self,
        parent: Parent,
        ranges: impl IntoIterator<Item = Range<usize>>,
    ) -> Parent {
        let ranges = ranges.into_iter().filter(|range| !range.is_empty());
        self.add(parent, ranges.map(|range| Edit::new(range, Piece::Nothing)))
    }

    /// Adds a cut that deletes all of `outer` but `inner`.
    pub(super) fn hoist(
        &mut self,
        parent: Parent,
        outer: Range<usize>,
        inner: Range<usize>,
    ) -> Parent {
        let cut = self.delete(parent, [outer.start..inner.start, inner.end..outer.end]);
        self.last_needs(Needs::Byte(inner.start as u32));
        cut
    }

    fn last_needs(&mut self, needs: Needs) {
        if let Some(last) = self.cuts.last_mut() {
            last.needs = needs;
        }
    }

    /// Adds cuts for the `count` items of a list that can lose `spare` items. `span` gives the range to
    /// delete for a run of items. Returns the smallest cut that holds each item.
    pub(super) fn list(
        &mut self,
        parent: Parent,
        (count, spare): (usize, usize),
        span: impl Fn(Range<usize>) -> Range<usize>,
    ) -> Vec<Parent> {
        let list = self.spare.len() as u32;
        self.spare.push(spare as u32);
        let weight = |run| span(run).len();
        self.halve(parent, count, weight, |cuts, parent, run| {
            let cut = cuts.delete(parent, [span(run.clone())]);
            cuts.last_needs(Needs::Items(list, run.len() as u32));
            cut
        })
    }

    /// Has `add` make a cut for all `count` items, then for each half by weight, and so on. Returns the
    /// smallest cut that holds each item.
    pub(super) fn halve(
        &mut self,
        parent: Parent,
        count: usize,
        weight: impl Fn(Range<usize>) -> usize,
        mut add: impl FnMut(&mut Self, Parent, Range<usize>) -> Parent,
    ) -> Vec<Parent> {
        let mut smallest = Vec::with_capacity(count);
        let mut pending = Vec::from_iter((count > 0).then_some((parent, 0..count)));
        while let Some((parent, run)) = pending.pop() {
            let cut = add(self, parent, run.clone());
            if run.len() == 1 {
                smallest.push(cut);
                continue;
            }
            let (whole, mut middles) = (weight(run.clone()), run.start + 1..run.end - 1);
            while !middles.is_empty() {
                let middle = middles.start.midpoint(middles.end);
                // An item goes with the half that holds the item's centre.
                if weight(run.start..middle) + weight(run.start..middle + 1) < whole {
                    middles.start = middle + 1;
                } else {
                    middles.end = middle;
                }
            }
            pending.extend([
                (cut, middles.start..run.end),
                (cut, run.start..middles.start),
            ]);
        }
        smallest
    }

    /// Adds cuts that hoist an inner span over an outer span. Nests are chained into paths, each
    /// continuing into its largest inner span, and the layers of a path are halved like the items of a
    /// list.
    pub(super) fn nests(&mut self, nests: &[Nest], text_len: usize) {
        let mut largest: FxHashMap<usize, &Nest> = FxHashMap::default();
        for nest in nests {
            let known = largest.entry(nest.outer.0).or_insert(nest);
            if nest.inner.1.len() > known.inner.1.len() {
                *known = nest;
            }
        }

        let inners: FxHashSet<usize> = nests.iter().map(|nest| nest.inner.0).collect();
        for nest in nests {
            let (outer, inner) = (&nest.outer, &nest.inner);
            if largest[&outer.0].inner.0 == inner.0 && inners.contains(&outer.0) {
                continue;
            }
            let is_worth_it = text_len <= SMALL_TEXT || 16 * inner.1.len() >= outer.1.len();
            let below =
                std::iter::successors(Some(nest), |nest| largest.get(&nest.inner.0).copied());
            let spans = (is_worth_it.then_some(&outer.1).into_iter())
                .chain(below.map(|nest| &nest.inner.1));
            let path: Vec<&Range<usize>> = spans.collect();
            let weight = |run: Range<usize>| path[run.start].len() - path[run.end].len();
            self.halve(None, path.len() - 1, weight, |cuts, parent, run| {
                cuts.hoist(parent, path[run.start].clone(), path[run.end].clone())
            });
        }
    }

    /// Tries each cut on `text`, together with the edits `kept` so far. `locate` gives the bytes that
    /// an edit replaces, and `write` makes the candidate.
    pub(super) fn try_all(
        mut self,
        search: &mut Search,
        (text, locate): (&[u8], impl Fn(Range<usize>) -> Range<usize>),
        kept: &mut Vec<Edit>,
        mut write: impl FnMut(&[Edit]) -> Option<Vec<u8>>,
    ) {
        let mut order: Vec<usize> = (0..self.cuts.len()).collect();
        order.sort_by_key(|&cut| Reverse(self.cuts[cut].size));

        let (mut next, mut merged) = (0, Vec::new());
        loop {
            let before = search.best().len();
            let found = search.first_kept(next..order.len(), |search, position| {
                let Some(edits) = self.edits_to_try(order[position], kept) else {
                    return;
                };
                search.offer(change(text, edits, &locate), |best| {
                    merge(kept, edits, &mut merged);
                    write(&merged).filter(|candidate| candidate.len() < best.len())
                });
            });
            let Some(position) = found else { return };

            let cut = &self.cuts[order[position]];
            merge(kept, self.edits_of(cut), &mut merged);
            std::mem::swap(kept, &mut merged);
            if let Needs::Items(list, count) = cut.needs {
                self.spare[list as usize] -= count;
            }
            let (mut around, saved) = (self.tried_around(cut), before - search.best().len());
            while let Some(lost) = around.map(|lost| lost as usize) {
                self.cuts[lost].size = self.cuts[lost].size.saturating_sub(saved as u32);
                around = self.tried_around(&self.cuts[lost]);
            }
            next = position + 1;
        }
    }

    fn edits_of(&self, cut: &Cut) -> &[Edit] {
        &self.edits[cut.edits.start as usize..cut.edits.end as usize]
    }

    fn tried_around(&self, cut: &Cut) -> Parent {
        self.cuts[cut.parent? as usize].tried
    }

    /// The edits of cut number `index`, or `None` if that cut should be skipped.
    fn edits_to_try(&mut self, index: usize, kept: &[Edit]) -> Option<&[Edit]> {
        let cut = &self.cuts[index];
        let around = self.tried_around(cut);
        let is_most = |lost: u32| {
            let left = self.cuts[lost as usize].size;
            cut.size > left - left / 4 || cut.size == left
        };
        let is_passed_over =
            (self.skips_likely_losses || cut.depth > DEEP) && around.is_some_and(is_most);
        let is_possible = || match cut.needs {
            Needs::Nothing => true,
            Needs::Byte(offset) => !is_replaced(kept, offset as usize),
            Needs::Items(list, count) => self.spare[list as usize] >= count,
        };
        let fits = || self.edits_of(cut).iter().all(|edit| fits(kept, edit));

        let is_tried = cut.size > 0 && !is_passed_over && is_possible() && fits();
        self.cuts[index].tried = if is_tried { Some(index as u32) } else { around };
        is_tried.then(|| self.edits_of(&self.cuts[index]))
    }
}

fn change(text: &[u8], edits: &[Edit], locate: impl Fn(Range<usize>) -> Range<usize>) -> Change {
    let written = edits.iter().filter_map(|edit| match edit.piece {
        Piece::Shortest(symbol) => Some(symbol),
        _ => None,
    });
    let ranges = edits
        .iter()
        .map(|edit| locate(edit.start as usize..edit.end as usize));
    Change::new(text, ranges, &written.collect::<Vec<_>>())
}

/// The indices of the `edits` that overlap `start..end`. The edits are in order.
fn overlapping(edits: &[Edit], start: u32, end: u32) -> Range<usize> {
    let first = edits.partition_point(|edit| edit.end <= start);
    first..first + edits[first..].partition_point(|edit| edit.start < end)
}

/// Whether any of `edits` replaces the byte at `offset`.
pub(super) fn is_replaced(edits: &[Edit], offset: usize) -> bool {
    !overlapping(edits, offset as u32, offset as u32 + 1).is_empty()
}

/// Whether `edit` fully contains every kept edit that it overlaps, and is not the same range as a kept
/// edit.
fn fits(kept: &[Edit], edit: &Edit) -> bool {
    match &kept[overlapping(kept, edit.start, edit.end)] {
        [] => true,
        [same] if (same.start, same.end) == (edit.start, edit.end) => false,
        met => edit.start <= met[0].start && met[met.len() - 1].end <= edit.end,
    }
}

fn merge(mut kept: &[Edit], edits: &[Edit], merged: &mut Vec<Edit>) {
    merged.clear();
    for edit in edits {
        let swallowed = overlapping(kept, edit.start, edit.end);
        merged.extend_from_slice(&kept[..swallowed.start]);
        merged.push(*edit);
        kept = &kept[swallowed.end..];
    }
    merged.extend_from_slice(kept);
}
