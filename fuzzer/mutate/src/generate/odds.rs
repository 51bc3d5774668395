//! Tables from which a production is drawn in one step.
//!
//! The odds within a rule depend on the room that is left and on the manner, so there is a table for each
//! band of room and each manner. Few of them are ever needed, and each is made when it first is.

use pleach_grammar::RuleId;

use crate::random::Aliases;

/// Bands are half an octave wide up to this much room, and then a whole one.
const FINE_BELOW: u32 = 64;
const BANDS: usize = 38;

/// The manners that are told apart.
const MANNERS: usize = 4;

#[derive(Debug)]
pub(super) struct Odds {
    /// For each rule, band and manner: one more than the place of its table, or 0.
    places: Vec<u32>,
    tables: Vec<Aliases>,
}

/// One table.
#[derive(Clone, Copy)]
pub(super) struct Key(usize);

/// The band of some room, and the least room in that band.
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
    pub(super) fn new(rule: RuleId, band: usize, manner: usize) -> Self {
        Self((rule.index() * MANNERS + manner) * BANDS + band)
    }
}

impl Odds {
    pub(super) fn new(rules: usize) -> Self {
        Self {
            places: vec![0; rules * MANNERS * BANDS],
            tables: Vec::new(),
        }
    }

    #[inline]
    pub(super) fn get(&self, key: Key) -> Option<&Aliases> {
        self.tables
            .get((self.places[key.0] as usize).wrapping_sub(1))
    }

    pub(super) fn add(&mut self, key: Key, weights: Vec<f64>) -> &Aliases {
        self.tables.push(Aliases::new(weights));
        self.places[key.0] = self.tables.len() as u32;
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
