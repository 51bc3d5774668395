//! From any grammar that fits the examples toward the tightest one in the template.
//!
//! A formula cannot count a language, but it can count two things that go with that: the [pairs] of
//! neighbouring tokens that no example has, and *doubts*, which are sentences that some grammar had and
//! that no example asks for. Z3 is asked for a grammar with fewer of the first, and then with fewer of the
//! second, and each answer is counted exactly. One that is no tighter has slipped in other sentences, and
//! a few of those become doubts too.

use std::collections::BTreeSet;

use rand::prelude::*;
use rustc_hash::FxHashSet;

use super::attempt::{Attempt, Search};
use super::examples::{Examples, Sentence};
use super::measure::Measured;
use super::pairs::{self, Pair};
use crate::Stopped;
use crate::formula::Counter;

/// The most strange pairs that Z3 counts.
const MAX_PAIRS: usize = 16;

/// How many more strange pairs a tighter grammar may have, as few examples may well lack some.
const SPARE_PAIRS: usize = 4;

/// How many doubts of the tightest grammar are held against it.
const HELD: usize = 12;

/// How many sentences of a grammar that was no tighter become doubts.
const SLIPS: usize = 4;

/// How many sentences of each length are drawn, to find doubts among.
const DRAWS: usize = 8;

/// After this many grammars that are no better, tightening ends; and shrinking.
const MAX_MISSES: (usize, usize) = (20, 6);

/// The conflicts that Z3 may spend on one question, at an effort of 1.
const CONFLICTS: u32 = 5000;

/// The formula for a doubt grows with the cube of its length.
const MAX_DOUBT_LEN: usize = 32;

pub(super) struct Tightener<'a, 'b> {
    attempt: &'b mut Attempt<'a>,
    examples: &'a Examples,
    random: &'b mut SmallRng,
    tightest: &'b mut Measured,
    /// Hears of each grammar that fits.
    seen: &'b mut dyn FnMut(&Measured),
    effort: u32,
    familiar: BTreeSet<Pair>,
    doubts: Vec<Sentence>,
    /// The doubts and the accepted examples.
    known: FxHashSet<Sentence>,
    strange: Counter,
    held: Counter,
    size: Counter,
}

/// The most that a grammar may have.
#[derive(Clone, Copy, Debug)]
struct Bounds {
    /// Pairs that no example has.
    strange: usize,
    /// Doubts.
    held: usize,
    size: usize,
}

const UNBOUNDED: Bounds = Bounds {
    strange: usize::MAX,
    held: usize::MAX,
    size: usize::MAX,
};

enum Reply {
    Tighter,
    Other(Box<Measured>),
    /// It is proved that there is none.
    Impossible,
    Open,
}

impl<'a, 'b> Tightener<'a, 'b> {
    pub(super) fn new(
        attempt: &'b mut Attempt<'a>,
        examples: &'a Examples,
        tightest: &'b mut Measured,
        random: &'b mut SmallRng,
        effort: u32,
        seen: &'b mut dyn FnMut(&Measured),
    ) -> Self {
        Self {
            size: Counter::new(0),
            attempt,
            examples,
            random,
            tightest,
            seen,
            effort,
            familiar: pairs::of_examples(examples),
            doubts: Vec::new(),
            known: examples.accepted.iter().cloned().collect(),
            strange: Counter::new(MAX_PAIRS),
            held: Counter::new(HELD * 2),
        }
    }

    pub(super) fn run(mut self) -> Result<(), Stopped> {
        self.shed_pairs()?;
        self.shed_doubts(0)?;
        self.shed_doubts(SPARE_PAIRS)?;
        self.shrink()
    }

    /// Asks for no strange pair at all, and failing that searches by halves.
    fn shed_pairs(&mut self) -> Result<(), Stopped> {
        for next in 0..=self.examples.tokens.len() {
            for (before, literal) in self.attempt.precedents(next)?.into_iter().enumerate() {
                if !self.familiar.contains(&(before, next)) {
                    self.strange.add(&mut self.attempt.solver.formula, literal);
                }
            }
        }

        let (mut least, mut most) = (0, self.strange(self.tightest).min(2 * MAX_PAIRS));
        let mut strange = 0;
        while least < most && strange <= MAX_PAIRS {
            match self.ask(Bounds {
                strange,
                ..UNBOUNDED
            })? {
                Reply::Tighter => most = self.strange(self.tightest),
                Reply::Other(found) => most = self.strange(&found),
                Reply::Impossible => least = strange + 1,
                Reply::Open => least = (strange + most).div_ceil(2),
            }
            strange = (least + most) / 2;
        }
        Ok(())
    }

    /// Asks for half of the doubts while that works, and then for one less.
    fn shed_doubts(&mut self, spare_pairs: usize) -> Result<(), Stopped> {
        let (mut misses, mut is_bold) = (0, spare_pairs == 0);
        while misses < MAX_MISSES.0 {
            let held = self.doubt_the_tightest()?;
            let Some(fewer) = held.checked_sub(1) else {
                break;
            };
            let bounds = Bounds {
                strange: self.strange(self.tightest) + spare_pairs,
                held: if is_bold { held / 2 } else { fewer },
                ..UNBOUNDED
            };
            match self.ask(bounds)? {
                Reply::Tighter => (misses, is_bold) = (0, true),
                Reply::Other(found) => {
                    self.doubt_the_rest_of(&found)?;
                    misses += 1;
                }
                _ if bounds.held < fewer => is_bold = false,
                _ => break,
            }
        }
        Ok(())
    }

    fn shrink(&mut self) -> Result<(), Stopped> {
        self.size = Counter::new(self.tightest.loaded.draft.size());
        for part in self.attempt.blanks.size() {
            self.size.add(&mut self.attempt.solver.formula, part);
        }
        let mut misses = 0;
        while misses < MAX_MISSES.1 {
            let bounds = Bounds {
                strange: self.strange(self.tightest),
                held: self.held(),
                size: self.tightest.loaded.draft.size() - 1,
            };
            match self.ask(bounds)? {
                Reply::Tighter => {}
                Reply::Other(found) => {
                    self.doubt_the_rest_of(&found)?;
                    misses += 1;
                }
                _ => break,
            }
        }
        Ok(())
    }

    fn ask(&mut self, bounds: Bounds) -> Result<Reply, Stopped> {
        let assumed = [
            self.strange.at_most(bounds.strange),
            self.held.at_most(bounds.held),
            self.size.at_most(bounds.size),
        ];
        let search = self
            .attempt
            .search(&assumed, CONFLICTS.saturating_mul(self.effort))?;
        let found = match search {
            Search::Found(found) => Measured::new(*found, self.examples),
            Search::Impossible => return Ok(Reply::Impossible),
            Search::Open => return Ok(Reply::Open),
        };
        (self.seen)(&found);
        if !found.is_tighter_than(self.tightest) {
            return Ok(Reply::Other(Box::new(found)));
        }
        *self.tightest = found;
        Ok(Reply::Tighter)
    }

    /// How many pairs a grammar has that no example has.
    fn strange(&self, grammar: &Measured) -> usize {
        let all = pairs::of_draft(&grammar.loaded.draft, self.examples.tokens.len());
        all.difference(&self.familiar).count()
    }

    /// Doubts some sentences that a grammar has and the tightest lacks.
    fn doubt_the_rest_of(&mut self, grammar: &Measured) -> Result<(), Stopped> {
        let mut slipped = self.draw(grammar);
        slipped.retain(|it| !self.tightest.loaded.accepts(self.examples, it));
        self.doubt(slipped, SLIPS)
    }

    /// How many doubts the tightest grammar has.
    fn held(&mut self) -> usize {
        let (tightest, doubts) = (&mut self.tightest.loaded, self.doubts.iter());
        doubts
            .filter(|it| tightest.accepts(self.examples, it))
            .count()
    }

    /// Tops up the doubts of the tightest grammar, and counts them.
    fn doubt_the_tightest(&mut self) -> Result<usize, Stopped> {
        let lacking = HELD.saturating_sub(self.held());
        let mut drawn = self.draw(&self.tightest.clone());
        drawn.truncate(lacking * 2);
        drawn.shuffle(self.random);
        self.doubt(drawn, lacking)?;
        Ok(self.held())
    }

    /// Some sentences of a grammar that are neither examples nor doubts, the shortest first.
    fn draw(&mut self, from: &Measured) -> Vec<Sentence> {
        let lengths = (0..=self.examples.longest().min(MAX_DOUBT_LEN))
            .flat_map(|len| std::iter::repeat_n(len, DRAWS));
        let drawn = lengths.filter_map(|len| from.draw(len, self.random));
        let mut met = FxHashSet::default();
        drawn
            .filter(|it| !self.known.contains(it) && met.insert(it.clone()))
            .collect()
    }

    fn doubt(&mut self, sentences: Vec<Sentence>, most: usize) -> Result<(), Stopped> {
        for sentence in sentences.into_iter().take(most) {
            let derived = self.attempt.derives(&sentence)?;
            self.held.add(&mut self.attempt.solver.formula, derived);
            self.known.insert(sentence.clone());
            self.doubts.push(sentence);
        }
        Ok(())
    }
}
