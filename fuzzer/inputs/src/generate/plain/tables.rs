//! The forms of plain symbols as flat tables, and their odds for each room and manner.
//!
//! A table is made when it is first needed, and is the same whenever that is.

use std::hint::select_unpredictable;

use pleach_grammar::Symbol;
use rustc_hash::FxHashMap;

use super::forms::{Choices, Draft, Room};
use crate::Plan;
use crate::random::Aliases;

/// Each room below this has a table of its own. Above it, each octave has one.
const EXACT_BELOW: u32 = 32;

/// The tables of a symbol in one manner.
pub(super) const COLUMNS: usize = 64;

/// The manners that are told apart: by grace, eagerness and words.
const MANNERS: usize = 8;

/// A text of up to this many bytes is written by one move.
pub(super) const CHUNK: usize = 16;

/// A symbol, as the loop needs it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Goal {
    /// Where its tables begin among all. Those at 0 are never made, and stand for no symbol.
    pub(super) row: u32,
    /// How far it can grow while words stay short, and at all.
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
    /// The start of its text. A longer one is whole in [`Tables::long_texts`].
    pub(super) chunk: [u8; CHUNK],
    pub(super) len: u32,
    /// How much longer than its symbol it must be.
    pub(super) extra: u32,
    /// The symbol that follows the text, and where the others are among [`Tables::later`].
    pub(super) next: Goal,
    pub(super) later: (u32, u32),
}

/// A symbol of a form that is not its first.
#[derive(Debug)]
pub(super) struct Later {
    pub(super) goal: Goal,
    /// Of the symbols before it: their least length, and how far they can grow.
    pub(super) offset: u32,
    pub(super) capacities_before: [u32; 2],
    /// The most of the spare bytes that it takes by chance, in 256ths.
    pub(super) fair: u32,
}

/// A symbol's odds for one room and manner, and its first form.
type Table = Option<(Aliases, u32)>;

#[derive(Debug, Default)]
pub(super) struct Tables {
    pub(super) tables: Vec<Table>,
    pub(super) forms: Vec<Form>,
    /// For each form, the last first.
    pub(super) later: Vec<Later>,
    pub(super) long_texts: FxHashMap<usize, Box<[u8]>>,
    /// For the index of each symbol, its row if it has one.
    rows: Vec<u32>,
    /// For each row: its symbol and, once they are needed, its choices and its first form.
    symbols: Vec<(Symbol, Option<(Choices, u32)>)>,
    /// About how many words the tables take up.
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
        let row = self.symbols.len() * MANNERS * COLUMNS;
        self.tables.resize_with(row + MANNERS * COLUMNS, || None);
        self.size += MANNERS * COLUMNS * size_of::<Table>() / size_of::<usize>();
        self.rows.resize(plan.grammar.symbol_count(), 0);
        self.rows[plan.grammar.symbol_index(symbol)] = row as u32;
        row as u32
    }

    pub(super) fn symbol(&self, row: u32) -> Symbol {
        self.symbols[place(row as usize)].0
    }

    /// Makes the table at an index, from the `odds` of its symbol's forms.
    pub(super) fn add(&mut self, plan: &Plan, index: usize, odds: impl Fn(&Choices) -> Vec<f64>) {
        let place = place(index);
        let (symbol, known) = (self.symbols[place].0, self.symbols[place].1.take());
        let (choices, first) = known.unwrap_or_else(|| {
            let (first, least) = (self.forms.len() as u32, plan.lengths.of(symbol).least);
            let take = |draft: &Draft| self.add_form(plan, draft, least);
            (Choices::new(plan, symbol, take), first)
        });
        let odds = odds(&choices);
        self.size += odds.len();
        self.tables[index] = Some((Aliases::new(odds), first));
        self.symbols[place].1 = Some((choices, first));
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
            before = [0, 1].map(|wordy| before[wordy].saturating_add(goal.capacities[wordy]));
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

/// The place in [`Tables::symbols`] of the symbol that a table is for.
fn place(index: usize) -> usize {
    index / (MANNERS * COLUMNS) - 1
}

/// The column for the bytes that a symbol may take beyond its least length.
#[inline]
pub(super) fn column(room: u32) -> usize {
    let octave = EXACT_BELOW - EXACT_BELOW.ilog2() + (room | 1).ilog2();
    select_unpredictable(room < EXACT_BELOW, room, octave) as usize
}

/// The least room of a column, of which some is `grace`.
pub(super) fn room(column: usize, grace: i64) -> Room {
    let least = match (column as u32).checked_sub(EXACT_BELOW) {
        None => column as i64,
        Some(octaves) => i64::from(EXACT_BELOW) << octaves,
    };
    let slack = least - grace;
    Room { slack, grace }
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
