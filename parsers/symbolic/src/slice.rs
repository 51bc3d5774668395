//! A random part of the chart. Each of its models is one of the whole, which can be far larger.

use pleach_grammar::Kind;
use rand::prelude::*;

use crate::chart::Way;

/// The spare ways of the narrowest slice. Each wider one has four times as many.
const FIRST_SPARE: usize = 4;

/// The greatest breadth at which dull ways are left out.
const MAX_CHOOSY: usize = 8;

#[derive(Debug)]
pub(crate) struct Slice {
    random: SmallRng,
    /// The most ways for a fact, and the most kinds for a letter.
    breadth: usize,
    /// How many ways are still allowed beyond the first of each fact.
    spare: usize,
    /// Whether anything has been left out.
    pub(crate) partial: bool,
}

impl Slice {
    /// Level 0 is the narrowest, and some level holds any chart.
    pub(crate) fn new(level: u32, random: &mut SmallRng) -> Self {
        Self {
            random: SmallRng::from_rng(random),
            breadth: 2usize.saturating_pow(level + 1),
            spare: FIRST_SPARE.saturating_mul(4usize.saturating_pow(level)),
            partial: false,
        }
    }

    /// Keeps some of a fact's ways. Each alternative is as likely to come first as any other, however
    /// many ways it has; but a narrow slice does without those that are dull.
    pub(crate) fn thin(&mut self, ways: &mut Vec<Way>, is_dull: impl Fn(&Way) -> bool) {
        let most = self.breadth.min(self.spare.saturating_add(1));
        if ways.len() > most {
            if self.breadth <= MAX_CHOOSY && !ways.iter().all(&is_dull) {
                ways.retain(|way| !is_dull(way));
            }
            let mut ranked = Vec::with_capacity(ways.len());
            for group in ways.chunk_by_mut(|one, other| one.0.body == other.0.body) {
                let (chosen, _) = group.partial_shuffle(&mut self.random, most);
                let turns = chosen.iter().enumerate();
                ranked.extend(turns.map(|(turn, &way)| ((turn, self.random.next_u32()), way)));
            }
            ranked.sort_unstable_by_key(|way| way.0);
            *ways = ranked.iter().take(most).map(|way| way.1).collect();
            self.partial = true;
        } else {
            ways.shuffle(&mut self.random);
        }
        self.spare -= ways.len().saturating_sub(1);
    }

    /// Keeps some of the kinds that a letter may have.
    pub(crate) fn narrow(&mut self, kinds: &mut Vec<Kind>) {
        self.partial |= kinds.len() > self.breadth;
        kinds.shuffle(&mut self.random);
        kinds.truncate(self.breadth);
    }
}
