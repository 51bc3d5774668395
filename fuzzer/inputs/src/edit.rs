//! Changes to a seed. Each is a range of the seed's positions, and a piece that replaces the range.
//!
//! Mutators and the reducer only describe edits. [`apply`] is the one function that writes their bytes.

use std::ops::Range;

use pleach_constraints::Bearing;
use pleach_grammar::Symbol;

use crate::pool::Fragment;
use crate::{Generator, IndexedTree, Plan, Pool, Random};

/// What goes in the place of a range.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Piece {
    Nothing,
    /// A range of the seed that is being edited, repeated `times` times.
    Own {
        start: u32,
        end: u32,
        times: u32,
    },
    /// A range of another seed: the seed that holds the pool's fragment `from`.
    Borrowed {
        from: Fragment,
        start: u32,
        end: u32,
    },
    /// A new derivation of about `target` bytes.
    Grown {
        symbol: Symbol,
        target: u32,
    },
    /// New derivations of about `target` bytes each, until there are `times` of them or they fill
    /// `room` bytes.
    Many {
        symbol: Symbol,
        target: u32,
        times: u32,
        room: u32,
    },
    Shortest(Symbol),
    /// The generator's partial derivation, with its free nodes filled in.
    Partial,
    /// A token with part of its text replaced by part of a fresh spelling.
    Blended(Symbol),
    /// A skipped token.
    Trivia,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Edit {
    pub(crate) start: u32,
    pub(crate) end: u32,
    pub(crate) piece: Piece,
}

impl Edit {
    #[inline]
    pub(crate) fn new(range: Range<usize>, piece: Piece) -> Self {
        Self {
            start: range.start as u32,
            end: range.end as u32,
            piece,
        }
    }
}

/// The positions of a seed whose constraints some edits may break. Outside them, text is copied without its parts.
#[inline]
fn scope(
    plan: &Plan,
    (seed, pool): (&IndexedTree, Option<&Pool>),
    edits: impl Iterator<Item = Edit>,
) -> Option<Range<usize>> {
    let outline = seed.outline()?;
    let mut scope: Option<Range<usize>> = None;
    for Edit { start, end, piece } in edits {
        let bearing = match piece {
            Piece::Nothing | Piece::Trivia => Bearing::None,
            Piece::Own { start, end, .. } => outline.bearing(start as usize..end as usize),
            Piece::Borrowed { from, start, end } => pool?
                .seed(from)
                .outline()?
                .bearing(start as usize..end as usize),
            Piece::Grown { symbol, .. }
            | Piece::Many { symbol, .. }
            | Piece::Shortest(symbol)
            | Piece::Blended(symbol) => plan.specials[plan.grammar.symbol_index(symbol)].bearing,
            Piece::Partial => return None,
        };
        let own = outline.scope(start as usize..end as usize, bearing);
        (*scope.get_or_insert(own.clone()) == own).then_some(())?;
    }
    scope
}

impl Piece {
    #[inline]
    pub(crate) fn own(range: Range<usize>, times: usize) -> Self {
        Self::Own {
            start: range.start as u32,
            end: range.end as u32,
            times: times as u32,
        }
    }

    #[inline]
    pub(crate) fn borrowed(from: Fragment, range: Range<usize>) -> Self {
        Self::Borrowed {
            from,
            start: range.start as u32,
            end: range.end as u32,
        }
    }
}

/// Writes a seed into the generator's writer with `edits` made. The edits are in order and do not
/// overlap. Returns false if a piece could not be generated or a constraint could not be restored.
pub(crate) fn apply(
    generator: &mut Generator,
    random: &mut Random,
    (seed, pool): (&IndexedTree, Option<&Pool>),
    edits: impl Iterator<Item = Edit> + Clone,
) -> bool {
    generator.writer().clear();
    // A constraint that is broken on purpose may be any of the input's.
    let scope = scope(generator.plan(), (seed, pool), edits.clone())
        .filter(|_| !generator.restoring().breaks_one);
    let scope = scope.unwrap_or(0..usize::MAX);
    let keep = |generator: &mut Generator, range| generator.writer().keep(seed, range, &scope);
    let copy = |generator: &mut Generator, from: &IndexedTree, range: Range<usize>| match scope
        .is_empty()
    {
        true => generator.writer().copy_tokens(from, from.locate(range)),
        false => generator.writer().copy(from, range, false),
    };

    // A caller that passes no edits wants the constraints restored, so restoring is not skipped then.
    let mut edits = edits.peekable();
    let (mut done, mut is_free) = (0, edits.peek().is_some());
    for edit in edits {
        keep(generator, done..edit.start as usize);
        done = edit.end as usize;

        let boundaries = generator.writer().boundaries.len();
        let made = match edit.piece {
            Piece::Nothing => true,
            Piece::Own { start, end, times } => {
                (0..times).for_each(|_| copy(generator, seed, start as usize..end as usize));
                true
            }
            Piece::Borrowed { from, start, end } => pool
                .map(|pool| copy(generator, pool.seed(from), start as usize..end as usize))
                .is_some(),
            Piece::Grown { symbol, target } => {
                generator.grow(random, symbol, target as usize, 2 * target as usize + 48)
            }
            Piece::Many {
                symbol,
                target,
                times,
                room,
            } => {
                let (target, end) = (
                    target as usize,
                    generator.writer().bytes.len() + room as usize,
                );
                (0..times).all(|_| {
                    generator.writer().bytes.len() >= end
                        || generator.grow(random, symbol, target, 2 * target)
                })
            }
            Piece::Shortest(symbol) => generator.grow_shortest(symbol),
            Piece::Partial => generator.grow_partial(random),
            Piece::Blended(symbol) => generator.blend(
                random,
                symbol,
                &seed.tree().bytes()[seed.locate(edit.start as usize..done)],
            ),
            Piece::Trivia => generator.grow_trivia(random),
        };
        if !made {
            return false;
        }
        is_free = is_free
            && generator.writer().boundaries.len() == boundaries
            && (scope.is_empty()
                || (seed.outline()).is_some_and(|it| it.is_free(edit.start as usize..done)));
    }
    keep(generator, done..seed.positions());
    generator.restore(random, seed, is_free)
}
