//! Distinct strings of the language, with some pieces given and the other letters unknown.
//!
//! The whole chart of a real grammar is too large at useful lengths, and its models are much alike. So Z3
//! is asked about one small random [slice](Slice) after another. Slices widen when they give nothing new,
//! and only one from which nothing was left out can show that there is no more.

use std::ops::RangeInclusive;
use std::sync::Arc;

use pleach_grammar::{Grammar, Kind, ProductionId};
use rand::prelude::*;
use rustc_hash::FxHashSet;

use crate::bnf::{Bnf, Wanted};
use crate::chart::Chart;
use crate::reach::Reach;
use crate::slice::Slice;
use crate::solver::{Answer, Question, Solver};
use crate::text::{Letter, Text, Unknowns};
use crate::{Budget, Stopped};

/// A slice gives one string, and one more for each this many that have been given.
const GIVEN_PER_EXTRA: usize = 32;

/// Of this many letters of one model, one is to be another in the next.
const LETTERS_PER_CHANGE: usize = 8;
const CONFLICTS_FOR_A_CHANGE: u32 = 100;

/// Where a piece stands in a string.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Anchor {
    /// At its start.
    Start,
    /// At its end.
    End,
    /// Anywhere.
    Inside,
}

/// Something that each string must hold. Pieces may overlap where they agree.
#[derive(Clone, Debug)]
pub struct Piece {
    /// Where.
    pub place: Anchor,
    /// Any one of these will do, as a text can lex differently in each mode. Each is a string of kinds,
    /// with the text of each.
    pub readings: Vec<Vec<(Kind, Vec<u8>)>>,
}

/// Which strings are wanted.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Query {
    /// How many tokens they have or, with no lexer, characters.
    pub lengths: RangeInclusive<usize>,
    /// What they hold.
    pub pieces: Vec<Piece>,
    /// What a derivation of each uses.
    pub wanted: Option<Wanted>,
    /// Whether to keep off the productions of weight 0, as the generator does.
    pub respect_weights: bool,
}

impl Query {
    /// Any strings with a length in a range.
    pub fn new(lengths: RangeInclusive<usize>) -> Self {
        Self {
            lengths,
            pieces: Vec::new(),
            wanted: None,
            respect_weights: false,
        }
    }
}

/// One string.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Sample {
    /// Its tokens or, with no lexer, its characters.
    pub kinds: Vec<Kind>,
    /// For each piece, which reading it has and where that begins.
    pub pieces: Vec<(usize, usize)>,
}

/// The answers to a [`Query`], each once.
///
/// They are derived by the productions. For a PEG or a grammar with conditions that may not be enough,
/// and a string of tokens may have no spelling: the caller checks each.
pub struct Sampler {
    bnf: Bnf,
    pieces: Vec<Piece>,
    budget: Budget,
    random: SmallRng,
    solver: Solver,
    /// Those that may still have a string.
    layouts: Vec<Layout>,
    /// That of the last layout, if it has been made.
    reach: Option<Reach>,
    /// The slice of the last layout that the solver holds.
    open: Option<Open>,
    given: FxHashSet<Sample>,
}

/// Whether the productions derive a string.
pub fn derives(grammar: &Arc<Grammar>, kinds: &[Kind], budget: &Budget) -> Result<bool, Stopped> {
    let mut query = Query::new(kinds.len()..=kinds.len());
    query.pieces.push(Piece {
        place: Anchor::Start,
        readings: vec![kinds.iter().map(|&kind| (kind, Vec::new())).collect()],
    });
    let found = Sampler::new(grammar, query, 0, budget)?.next_sample()?;
    Ok(found.is_some())
}

/// A length, and a reading and a place for each piece.
struct Layout {
    len: usize,
    pieces: Vec<(usize, usize)>,
    /// How often its slices have been widened.
    level: u32,
}

struct Open {
    text: Text,
    unknowns: Unknowns,
    partial: bool,
    /// The new strings that it has given, and the old ones.
    new: usize,
    old: usize,
    /// The string of its last model.
    last: Vec<Kind>,
}

impl Sampler {
    /// It fails at once if the lengths are too great for the budget.
    pub fn new(
        grammar: &Arc<Grammar>,
        query: Query,
        random_seed: u64,
        budget: &Budget,
    ) -> Result<Self, Stopped> {
        let allowed = |id: ProductionId| !query.respect_weights || grammar[id].weight != Some(0.0);
        let mut bnf = Bnf::of_inputs(grammar, allowed, budget)?;
        if let Some(wanted) = &query.wanted {
            bnf = bnf.using(wanted);
        }
        Reach::admit(&bnf, *query.lengths.end(), budget)?;
        bnf = bnf.without_cycles();
        bnf.find_blanks(grammar);
        Ok(Self {
            bnf,
            layouts: layouts(&query, budget)?,
            pieces: query.pieces,
            budget: budget.clone(),
            random: SmallRng::seed_from_u64(random_seed),
            solver: Solver::new(budget, 0),
            reach: None,
            open: None,
            given: FxHashSet::default(),
        })
    }

    /// Another string, or `None` if it is proved that there is none. The same kinds come again only with
    /// the pieces at other places.
    pub fn next_sample(&mut self) -> Result<Option<Sample>, Stopped> {
        while !self.layouts.is_empty() {
            self.budget.check()?;
            match self.open.take() {
                None => self.open = self.slice()?,
                Some(open) => {
                    if let Some(sample) = self.draw(open)? {
                        return Ok(Some(sample));
                    }
                }
            }
        }
        Ok(None)
    }

    /// Encodes a slice of some layout, which becomes the last; or drops one that has no string.
    fn slice(&mut self) -> Result<Option<Open>, Stopped> {
        let last = self.layouts.len() - 1;
        let chosen = self.random.random_range(0..=last);
        self.layouts.swap(chosen, last);
        let layout = &self.layouts[last];
        let Some(text) = layout.text(&self.pieces, self.bnf.end) else {
            self.drop_layout();
            return Ok(None);
        };
        let reach = match self.reach.take().filter(|_| chosen == last) {
            Some(reach) => reach,
            None => Reach::new(&self.bnf, &text, &self.budget)?,
        };
        if !reach.has(self.bnf.root, 0, text.len()) {
            self.drop_layout();
            return Ok(None);
        }

        let mut chart = Chart::sliced(Slice::new(layout.level, &mut self.random));
        self.solver.restart(self.random.random());
        let (formula, reach) = (&mut self.solver.formula, self.reach.insert(reach));
        chart.derive(&self.bnf, (&text, reach), formula, &self.budget)?;

        let mut unknowns = chart.unknowns;
        let partial = chart.slice.is_some_and(|slice| slice.partial);
        if !partial {
            let is_here =
                |it: &&Sample| (it.kinds.len(), &it.pieces) == (layout.len, &layout.pieces);
            for sample in self.given.iter().filter(is_here) {
                unknowns.forbid(formula, &text, &sample.kinds);
            }
        }
        Ok(Some(Open {
            text,
            unknowns,
            partial,
            new: 0,
            old: 0,
            last: Vec::new(),
        }))
    }

    /// Asks the open slice for a string, and keeps it open if it is worth asking again.
    fn draw(&mut self, mut open: Open) -> Result<Option<Sample>, Stopped> {
        let values = self.unlike_the_last(&mut open)?;
        let last = self.layouts.len() - 1;
        let layout = &mut self.layouts[last];
        let Some(values) = values else {
            layout.level += u32::from(open.new == 0);
            if !open.partial {
                self.drop_layout();
            }
            return Ok(None);
        };
        let sample = Sample {
            kinds: open.unknowns.read(&open.text, &values),
            pieces: layout.pieces.clone(),
        };
        (open.unknowns).forbid(&mut self.solver.formula, &open.text, &sample.kinds);

        open.last.clone_from(&sample.kinds);

        let is_new = self.given.insert(sample.clone());
        open.new += usize::from(is_new);
        open.old += usize::from(!is_new);
        let share = 1 + self.given.len() / GIVEN_PER_EXTRA;
        if open.partial && open.old > share {
            layout.level += 1;
        } else if open.partial && open.new >= share << layout.level {
            layout.level -= u32::from(layout.level > 0 && open.old == 0);
        } else {
            self.open = Some(open);
        }
        Ok(is_new.then_some(sample))
    }

    /// Any model of the open slice. Z3's next model is much like its last, so it is first asked to change
    /// some letters.
    fn unlike_the_last(&mut self, open: &mut Open) -> Result<Option<Vec<bool>>, Stopped> {
        let mut count = open.last.len() / LETTERS_PER_CHANGE;
        while count > 0 {
            let places = rand::seq::index::sample(&mut self.random, open.last.len(), count);
            let places = places
                .iter()
                .filter(|&at| open.text.letters[at] == Letter::Inner);
            let formula = &mut self.solver.formula;
            let changed =
                places.map(|at| !open.unknowns.is(formula, &open.text, at, open.last[at]));
            let question = Question {
                assumed: changed.collect(),
                shown: open.unknowns.shown(),
                conflicts: Some(CONFLICTS_FOR_A_CHANGE),
            };
            if let Answer::Model(values) = self.solver.ask(question)? {
                return Ok(Some(values));
            }
            count /= 3;
        }
        self.solver.model(Vec::new(), open.unknowns.shown())
    }

    fn drop_layout(&mut self) {
        self.layouts.pop();
        self.reach = None;
    }
}

impl Layout {
    /// There is none if two pieces disagree.
    fn text(&self, pieces: &[Piece], end: Kind) -> Option<Text> {
        let mut fixed = vec![None; self.len];
        for (piece, &(reading, start)) in pieces.iter().zip(&self.pieces) {
            for (place, word) in fixed[start..].iter_mut().zip(&piece.readings[reading]) {
                if *place.get_or_insert(word) != word {
                    return None;
                }
            }
        }
        let letters =
            (fixed.iter()).map(|word| word.map_or(Letter::Inner, |it| Letter::Known(it.0)));
        Some(Text::closed(letters, end))
    }
}

fn layouts(query: &Query, budget: &Budget) -> Result<Vec<Layout>, Stopped> {
    let bare = |len| Layout {
        len,
        pieces: Vec::new(),
        level: 0,
    };
    let mut layouts: Vec<Layout> = query.lengths.clone().map(bare).collect();
    for piece in &query.pieces {
        for layout in std::mem::take(&mut layouts) {
            for (reading, kinds) in piece.readings.iter().enumerate() {
                let Some(room) = layout.len.checked_sub(kinds.len()) else {
                    continue;
                };
                let starts = match piece.place {
                    Anchor::Start => 0..=0,
                    Anchor::End => room..=room,
                    Anchor::Inside => 0..=room,
                };
                layouts.extend(starts.map(|start| Layout {
                    pieces: [&layout.pieces[..], &[(reading, start)]].concat(),
                    ..layout
                }));
            }
            budget.admit(layouts.len())?;
        }
    }
    Ok(layouts)
}
