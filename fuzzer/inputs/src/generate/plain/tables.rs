//! The forms of plain symbols as flat tables, with the forms' probabilities for each room and style.
//!
//! A table is built on first use, and its content does not depend on when that is.

use std::hint::select_unpredictable;

use pleach_grammar::Symbol;
use rustc_hash::FxHashMap;

use super::forms::{Choices, Draft, Room};
use crate::Plan;
use crate::random::Aliases;

/// Each amount of room below this many bytes has its own table. Above, each doubling of the room has
/// one table.
const EXACT_BELOW: u32 = 32;

/// The number of tables of one symbol in one style.
pub(super) const COLUMNS: usize = 64;

/// The number of styles with their own tables: each combination of `overrun`, `fills_room` and
/// `long_words`.
const STYLES: usize = 8;

/// A text of up to this many bytes is written by one fixed-size copy.
pub(super) const CHUNK: usize = 16;

/// A symbol, in the compact shape that the plain loop reads.
#[derive(Clone, Copy, Debug)]
pub(super) struct Goal {
    /// The index in [`Tables::tables`] of the symbol's first table. Row 0 is never built, and stands
    /// for no symbol.
    pub(super) row: u32,
    /// How many bytes the symbol can grow: with short words, and with words of any length.
    pub(super) capacities: [u32; 2],
}

impl Goal {
    pub(super) const NONE: Self = Self {
        row: 0,
        capacities: [0; 2],
    };
}

#[derive(Debug)]
pub(super) struct Form {
    /// The start of the form's text. A text longer than this is kept whole in [`Tables::long_texts`].
    pub(super) chunk: [u8; CHUNK],
    pub(super) len: u32,
    /// The bytes by which the form's least length exceeds its symbol's least length.
    pub(super) extra: u32,
    /// `next` is the symbol that follows the text, and `later` is the range of the other symbols in
    /// [`Tables::later`].
    pub(super) next: Goal,
    pub(super) later: (u32, u32),
}

/// A symbol of a form, other than the form's first symbol.
#[derive(Debug)]
pub(super) struct Later {
    pub(super) goal: Goal,
    /// The total least length of the form's earlier symbols, and how many bytes those symbols can grow.
    pub(super) offset: u32,
    pub(super) capacities_before: [u32; 2],
    /// The largest random share of the spare bytes that this symbol takes, in 256ths.
    pub(super) fair: u32,
}

/// A symbol's alias table for one room and style, and the index of the symbol's first form.
type Table = Option<(Aliases, u32)>;

#[derive(Debug, Default)]
pub(super) struct Tables {
    pub(super) tables: Vec<Table>,
    pub(super) forms: Vec<Form>,
    /// The later symbols of each form, in reverse order.
    pub(super) later: Vec<Later>,
    pub(super) long_texts: FxHashMap<usize, Box<[u8]>>,
    /// For each symbol index, the symbol's row, or 0 if the symbol has no row yet.
    rows: Vec<u32>,
    /// For each row: the symbol and, once a table is built, the symbol's choices and the index of its
    /// first form.
    symbols: Vec<(Symbol, Option<(Choices, u32)>)>,
    /// About how many machine words of memory the tables take.
    pub(super) size: usize,
}

impl Tables {
    #[inline]
    pub(super) fn goal(&mut self, plan: &Plan, symbol: Symbol) -> Goal {
        let extent = plan.lengths.of(symbol);
        let row = match self.rows.get(plan.grammar.symbol_index(symbol)) {
            Some(&row) if row != 0 => row,
            _ => self.add_row(plan, symbol),
        };
        Goal {
            row,
            capacities: [extent.usual - extent.least, extent.most - extent.least],
        }
    }

    #[cold]
    fn add_row(&mut self, plan: &Plan, symbol: Symbol) -> u32 {
        self.symbols.push((symbol, None));
        let row = self.symbols.len() * STYLES * COLUMNS;
        self.tables.resize_with(row + STYLES * COLUMNS, || None);
        self.size += STYLES * COLUMNS * size_of::<Table>() / size_of::<usize>();
        self.rows.resize(plan.grammar.symbol_count(), 0);
        self.rows[plan.grammar.symbol_index(symbol)] = row as u32;
        row as u32
    }

    pub(super) fn symbol(&self, row: u32) -> Symbol {
        self.symbols[row_index(row as usize)].0
    }

    /// Builds the table at `index`, from the probabilities that `odds` gives the symbol's forms.
    pub(super) fn add(&mut self, plan: &Plan, index: usize, odds: impl Fn(&Choices) -> Vec<f64>) {
        let row_index = row_index(index);
        let (symbol, known) = (self.symbols[row_index].0, self.symbols[row_index].1.take());
        let (choices, first) = known.unwrap_or_else(|| {
            let (first, least) = (self.forms.len() as u32, plan.lengths.of(symbol).least);
            let take = |draft: &Draft| self.add_form(plan, draft, least);
            (Choices::new(plan, symbol, take), first)
        });
        let odds = odds(&choices);
        self.size += odds.len();
        self.tables[index] = Some((Aliases::new(odds), first));
        self.symbols[row_index].1 = Some((choices, first));
    }

    fn add_form(&mut self, plan: &Plan, draft: &Draft, least: u32) {
        let (text, first) = (&draft.text, self.later.len());
        let (mut next, mut offset, mut before, mut rivals) = (None, 0u32, [0u32; 2], 0);
        for &symbol in draft.symbols.iter().rev() {
            let goal = self.goal(plan, symbol);
            self.later.extend(next.map(|_| Later {
                goal,
                offset,
                capacities_before: before,
                fair: 256.min(3 * 256 / (rivals + 2)),
            }));
            next.get_or_insert(goal);
            offset = offset.saturating_add(plan.lengths.of(symbol).least);
            before = [0, 1]
                .map(|long_words| before[long_words].saturating_add(goal.capacities[long_words]));
            rivals += u32::from(goal.capacities[0] > 0);
        }
        self.later[first..].reverse();

        if text.len() > CHUNK {
            self.long_texts.insert(self.forms.len(), text[..].into());
        }
        self.forms.push(Form {
            chunk: std::array::from_fn(|at| text.get(at).copied().unwrap_or(0)),
            len: text.len() as u32,
            extra: (offset.saturating_add(text.len() as u32)).saturating_sub(least),
            next: next.unwrap_or(Goal::NONE),
            later: (first as u32, self.later.len() as u32),
        });
    }
}

/// The index in [`Tables::symbols`] of the symbol to which table `index` belongs.
fn row_index(index: usize) -> usize {
    index / (STYLES * COLUMNS) - 1
}

/// The column for the bytes that a symbol may take beyond its least length.
#[inline]
pub(super) fn column(room: u32) -> usize {
    let octave = EXACT_BELOW - EXACT_BELOW.ilog2() + (room | 1).ilog2();
    select_unpredictable(room < EXACT_BELOW, room, octave) as usize
}

/// The least room that falls in a column. `overrun` bytes of that room are allowed rather than wanted.
pub(super) fn room(column: usize, overrun: i64) -> Room {
    let least = match (column as u32).checked_sub(EXACT_BELOW) {
        None => column as i64,
        Some(octaves) => i64::from(EXACT_BELOW) << octaves,
    };
    let slack = least - overrun;
    Room { slack, overrun }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_is_made_for_no_more_room_than_there_is() {
        for given in (0..5000).chain([u32::MAX]) {
            let (least, given) = (room(column(given), 0).slack, i64::from(given));
            assert!(least <= given && given / 2 <= least, "{given}");
            assert!(least == given || given > EXACT_BELOW.into(), "{given}");
        }
    }
}
