//! How far the effect of an edit reaches, so that only that much of a mutant has its constraints restored.
//!
//! A part is *closed* if no path from outside finds it or enters it, and it holds no name that matters outside. A *gap* is the text
//! before the first boundary, or after one.

use std::ops::Range;

use pleach_grammar::constraint::{Deed, Measure, Term, Test};

use crate::names::Names;
use crate::{Boundary, MarkedText};

/// What the parts in a text can mean to the constraints around the text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Bearing {
    /// The parts are whole and closed.
    #[default]
    None,
    /// A path from a part around the text may find them.
    Paths,
    /// They may define or use names, which can matter anywhere.
    Names,
}

#[derive(Clone, Copy, Debug)]
struct Gap {
    /// Whether no constraint reads the text.
    is_unread: bool,
    /// The first boundary of the innermost closed part around the gap that no outer constraint reads.
    scope: Option<u32>,
    /// How many parts before the gap may define or use a name.
    names_before: u32,
    /// If the next boundary begins a closed part, the index of that part's end.
    closed_end: Option<u32>,
}

/// The gaps of one seed.
#[derive(Debug)]
pub(crate) struct Reach(Vec<Gap>);

impl Reach {
    pub(crate) fn new(marked: MarkedText, boundaries: &[Boundary], names: &Names) -> Self {
        let (is_read, mut marks) = (read_marks(marked, names), 0..);
        let mut gap = Gap {
            is_unread: true,
            scope: None,
            names_before: 0,
            closed_end: None,
        };
        let (mut gaps, mut around) = (Vec::with_capacity(boundaries.len() + 1), Vec::new());
        for (index, boundary) in (0..).zip(boundaries) {
            let mark = boundary.part().and_then(|_| marks.next());
            // An outline gives the index of a part's end only if no path enters the part, and no name in it matters outside.
            gap.closed_end = mark
                .filter(|&it| boundary.copy != 0 && !marked.part(it).is_sought)
                .map(|_| boundary.copy);
            gaps.push(gap);
            if let Some(mark) = mark {
                around.push(gap);
                gap.scope = gap
                    .closed_end
                    .filter(|_| gap.is_unread)
                    .map(|_| index)
                    .or(gap.scope);
                gap.is_unread &= !is_read[mark as usize];
                gap.names_before +=
                    u32::from(is_live(marked, mark) || marked.part(mark).may_be_name);
            } else if let Some(outer) = around.pop() {
                (gap.is_unread, gap.scope) = (outer.is_unread, outer.scope);
            }
        }
        gaps.push(Gap {
            closed_end: None,
            ..gap
        });
        Self(gaps)
    }

    #[inline]
    pub(crate) fn is_unread(&self, gap: usize) -> bool {
        self.0[gap].is_unread
    }

    /// The bearing of some boundaries in a row.
    #[inline]
    pub(crate) fn bearing(&self, among: Range<usize>) -> Bearing {
        let mut index = among.start;
        while let Some(end) = self.0[index].closed_end.filter(|_| index < among.end) {
            index = end as usize + 1;
        }
        match self.0[among.start].names_before == self.0[among.end].names_before {
            _ if index == among.end => Bearing::None,
            true => Bearing::Paths,
            false => Bearing::Names,
        }
    }

    /// The boundaries to restore after a text with some `bearing` has replaced those `among`, unless all must be.
    #[inline]
    pub(crate) fn scope(&self, among: Range<usize>, bearing: Bearing) -> Option<Range<usize>> {
        let gap = self.0[among.start];
        match bearing {
            Bearing::None if gap.is_unread && self.bearing(among.clone()) == Bearing::None => {
                Some(0..0)
            }
            Bearing::Names => None,
            _ => {
                let first = gap.scope? as usize;
                let end = self.0[first].closed_end? as usize;
                (among.end <= end).then_some(first..end + 1)
            }
        }
    }
}

/// Whether a mark needs attention in every mutant: it is a region, or it defines or uses a name that matters outside it.
pub(crate) fn is_live(marked: MarkedText, mark: u32) -> bool {
    let (part, mut found) = (marked.part(mark), Vec::new());
    let mut namings = part.namings.iter().filter(|naming| !naming.is_local);
    part.region.is_some()
        || namings.any(|naming| match &naming.deed {
            Deed::Scope(_) | Deed::First(_) => false,
            Deed::Given(_) => true,
            Deed::Name(_, path, _) => {
                marked.find(mark, path, &mut found);
                !found.is_empty()
            }
        })
}

/// For each mark, whether a constraint reads all its text.
fn read_marks(marked: MarkedText, names: &Names) -> Vec<bool> {
    /// Whether a term depends on what lies between the parts that it names.
    fn reads_between(term: &Term<usize>) -> bool {
        match term {
            Term::Number(_) | Term::Field(..) => false,
            Term::Measure(measure, all) => {
                *measure == Measure::Offset || all.iter().any(|it| it.to.is_some())
            }
            Term::Negative(inner) => reads_between(inner),
            Term::Binary(_, sides) => sides.iter().any(reads_between),
        }
    }

    let mut is_read = Vec::from_iter((0..marked.marks.len()).map(|mark| names.is_name(mark)));
    let mut found = Vec::new();
    for anchor in 0..marked.marks.len() as u32 {
        for relation in &marked.part(anchor).relations {
            let is_whole = reads_between(&relation.subject)
                || matches!(&relation.test, Test::Compare(_, right) if reads_between(right));
            found.extend(is_whole.then_some(anchor));
            relation
                .paths
                .iter()
                .for_each(|path| marked.find(anchor, path, &mut found));
            found
                .drain(..)
                .for_each(|mark| is_read[mark as usize] = true);
        }
    }
    is_read
}
