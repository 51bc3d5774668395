//! A cache of alias tables, from which a production is drawn in constant time.
//!
//! The weights within a rule depend on the room that is left and on the style, so there is a table for
//! each band of room and each style. Few tables are ever needed, and each is built on first use.

use pleach_grammar::RuleId;

use crate::random::Aliases;

/// Below this many bytes of room, two bands cover each doubling of the room. Above, one band does.
const FINE_BELOW: u32 = 64;
const BANDS: usize = 38;

/// The number of styles with their own tables: each combination of `fills_room` and `long_words`.
const STYLES: usize = 4;

#[derive(Debug)]
pub(super) struct Odds {
    /// For each rule, its index in `rows`. Rules that have no table yet share row 0.
    row_of: Vec<u32>,
    /// For each style and band, 1 plus the table's index in `tables`, or 0 if the table is not built.
    rows: Vec<[u32; STYLES * BANDS]>,
    tables: Vec<Aliases>,
}

/// Names a table: its rule, and its column in the rule's row.
#[derive(Clone, Copy)]
pub(super) struct Key(RuleId, usize);

/// The band that `room` bytes fall in, and the least room in that band.
#[inline]
pub(super) fn band(room: u32) -> (usize, u32) {
    let octave = (room | 2).ilog2();
    if room < FINE_BELOW {
        let (shift, base) = (octave - 1, 2 * (octave - 1));
        ((base + (room >> shift)) as usize, room >> shift << shift)
    } else {
        ((FINE_BELOW.ilog2() + octave) as usize, 1 << octave)
    }
}

impl Key {
    #[inline]
    pub(super) fn new(rule: RuleId, band: usize, style: usize) -> Self {
        Self(rule, style * BANDS + band)
    }
}

impl Odds {
    pub(super) fn new(rules: usize) -> Self {
        Self {
            row_of: vec![0; rules],
            rows: vec![[0; STYLES * BANDS]],
            tables: Vec::new(),
        }
    }

    #[inline]
    pub(super) fn get(&self, Key(rule, column): Key) -> Option<&Aliases> {
        let row = &self.rows[self.row_of[rule.index()] as usize];
        self.tables.get((row[column] as usize).wrapping_sub(1))
    }

    pub(super) fn add(&mut self, Key(rule, column): Key, weights: Vec<f64>) -> &Aliases {
        let row = &mut self.row_of[rule.index()];
        if *row == 0 {
            *row = self.rows.len() as u32;
            self.rows.push([0; STYLES * BANDS]);
        }
        self.tables.push(Aliases::new(weights));
        self.rows[*row as usize][column] = self.tables.len() as u32;
        &self.tables[self.tables.len() - 1]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_band_is_a_run_of_rooms() {
        for room in (1..5000).chain([u32::MAX]) {
            let ((before, _), (index, least)) = (band(room - 1), band(room));
            assert_eq!(index, before + usize::from(least == room), "{room}");
            assert!(index < BANDS && least <= room && room / 2 < least);
        }
    }
}
