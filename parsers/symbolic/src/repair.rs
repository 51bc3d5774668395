//! The fewest edits that put a string into the language, as MaxSAT.
//!
//! The hard clauses say that an unknown text is derived. The soft ones say that it follows the input, and
//! those that break are counted along the alignment, where Z3 can reason about each stretch by itself.
//! The bound on the count starts from the least that the [`Distances`] allow. It grows until there is a
//! model, and then falls until there is none.

use std::sync::Arc;

use pleach_grammar::{Grammar, Kind};

use crate::bnf::Bnf;
use crate::chart::Chart;
use crate::distance::Distances;
use crate::formula::Lit;
use crate::reach::Reach;
use crate::solver::Solver;
use crate::text::{Letter, Text, Unknowns};
use crate::{Budget, Stopped};

/// The cap of the first table of distances. Each that is too low is followed by one four times as high.
const FIRST_CAP: usize = 4;

/// What becomes of the next piece of the input. Each step but [`Step::Keep`] costs 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    /// It stays.
    Keep,
    /// It goes.
    Delete,
    /// A token, or a character, of this kind comes before it.
    Insert(Kind),
    /// One of this kind takes its place.
    Replace(Kind),
}

/// A string that the productions derive, and how to get there from the input.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Repair {
    /// From the first piece of the input to the last.
    pub steps: Vec<Step>,
    /// The repaired string.
    pub kinds: Vec<Kind>,
    /// The number of edits.
    pub cost: usize,
    /// Whether it is proved that no string is nearer, but for those that were given before.
    pub minimal: bool,
}

/// The repairs of one input, nearest first.
///
/// They are derived by the productions. For a PEG or a grammar with conditions that may not be enough,
/// and a string of tokens may have no spelling: the caller checks each, and asks again if it must.
pub struct Repairer {
    bnf: Bnf,
    input: Vec<Option<Kind>>,
    budget: Budget,
    solver: Solver,
    /// The highest cost that is of interest.
    most: usize,
    /// No string that is still to be given costs less.
    least: usize,
    distances: Distances,
    given: Vec<Vec<Kind>>,
    encoded: Option<Encoded>,
}

/// What the solver's formula says.
struct Encoded {
    text: Text,
    unknowns: Unknowns,
    /// For each cost up to some bound, a literal that holds only if the text is that near.
    within: Vec<Lit>,
}

impl Repairer {
    /// A piece of the input that is `None` does not lex, and must go. With `most`, no repair costs more.
    pub fn new(
        grammar: &Arc<Grammar>,
        input: &[Option<Kind>],
        most: Option<usize>,
        budget: &Budget,
    ) -> Result<Self, Stopped> {
        let bnf = Bnf::of_inputs(grammar, |_| true, budget)?.without_cycles();
        let most = most.unwrap_or(usize::MAX);
        let mut distances = Distances::new(&bnf, input, FIRST_CAP, budget)?;
        while distances.whole(&bnf).is_none() && distances.cap < most.min(Distances::MAX_CAP) {
            let cap = distances.cap * 4;
            drop(distances);
            distances = Distances::new(&bnf, input, cap, budget)?;
        }
        Ok(Self {
            least: distances.whole(&bnf).unwrap_or(distances.cap + 1),
            distances,
            bnf,
            input: input.to_vec(),
            budget: budget.clone(),
            solver: Solver::new(budget, 0),
            most,
            given: Vec::new(),
            encoded: None,
        })
    }

    /// The nearest string that has not been given yet, or `None` if none is within the highest cost. If
    /// the budget ends after one was found, it is the best so far.
    pub fn next_repair(&mut self) -> Result<Option<Repair>, Stopped> {
        let mut best = loop {
            if self.least > self.most {
                return Ok(None);
            }
            let encoded = self.encoded.as_ref().map(|it| it.within.len() - 1);
            let bound = encoded.filter(|&bound| bound >= self.least);
            let in_vain = self.least - self.distances.whole(&self.bnf).unwrap_or(self.least);
            let wider = self.most.min(self.least + in_vain / 2);
            if let Some(repair) = self.within(bound.unwrap_or(wider))? {
                break repair;
            }
        };
        while best.cost > self.least {
            match self.within(best.cost - 1) {
                Ok(nearer) => best = nearer.unwrap_or(best),
                Err(_) => break,
            }
        }

        best.minimal = best.cost == self.least;
        if let Some(Encoded { text, unknowns, .. }) = &mut self.encoded {
            unknowns.forbid(&mut self.solver.formula, text, &best.kinds);
        }
        self.given.push(best.kinds.clone());
        Ok(Some(best))
    }

    /// Some repair that costs no more than a bound.
    fn within(&mut self, bound: usize) -> Result<Option<Repair>, Stopped> {
        let encoded = match self.encoded.take() {
            Some(encoded) if bound < encoded.within.len() => encoded,
            _ => self.encode(bound)?,
        };
        let Encoded {
            text,
            unknowns,
            within,
        } = self.encoded.insert(encoded);
        let model = self.solver.model(vec![within[bound]], unknowns.shown())?;
        if model.is_none() {
            self.least = bound + 1;
        }
        Ok(model.map(|values| align(&self.input, unknowns.read(text, &values))))
    }

    fn encode(&mut self, bound: usize) -> Result<Encoded, Stopped> {
        let (len, budget) = (self.input.len(), &self.budget);
        budget.admit(len.saturating_mul((bound + 1).saturating_pow(2)))?;
        let letter = |at| match at + bound < len {
            true => Letter::Inner,
            false => Letter::Any,
        };
        let text = Text::closed((0..len + bound).map(letter), self.bnf.end);
        let mut chart = Chart::default();

        self.solver.restart(0);
        let formula = &mut self.solver.formula;
        let mut reach = Reach::new(&self.bnf, &text, budget)?;
        if bound <= Distances::MAX_CAP {
            if bound > self.distances.cap {
                self.distances = Distances::new(&self.bnf, &self.input, 2 * bound, budget)?;
            }
            self.distances
                .narrow(&self.bnf, bound, &mut reach, budget)?;
        }
        chart.derive(&self.bnf, (&text, &reach), formula, budget)?;

        let mut unknowns = chart.unknowns;
        for kinds in &self.given {
            unknowns.forbid(formula, &text, kinds);
        }
        Ok(Encoded {
            within: self.count_edits(&text, &mut unknowns, bound),
            text,
            unknowns,
        })
    }

    /// Levenshtein's automaton, from the end of the input back. A state is a place in the input, how far
    /// the text has shifted against it, and the edits left; it holds only if those are enough.
    fn count_edits(&mut self, text: &Text, unknowns: &mut Unknowns, bound: usize) -> Vec<Lit> {
        let formula = &mut self.solver.formula;
        let mut later: Vec<Vec<Lit>> = Vec::new();
        for place in (0..=self.input.len()).rev() {
            // By edits left, and then by shift, where `bound` is none.
            let mut states = vec![vec![Lit::FALSE; 2 * bound + 1]; bound + 1];
            for left in 0..=bound {
                for shift in left..=2 * bound - left {
                    let Some(at) = (place + shift).checked_sub(bound) else {
                        continue;
                    };
                    let Some(&piece) = self.input.get(place) else {
                        states[left][shift] = unknowns.is(formula, text, at + left, text.end);
                        continue;
                    };
                    let kept = piece.map_or(Lit::FALSE, |it| unknowns.is(formula, text, at, it));
                    let edits = left.checked_sub(1).map(|fewer| {
                        let (replaced, deleted) = (later[fewer][shift], later[fewer][shift - 1]);
                        [replaced, deleted, states[fewer][shift + 1]]
                    });
                    // Dropping a letter from both strings never puts them further apart.
                    let state = formula.variable();
                    formula.clause([!state, later[left][shift]]);
                    formula.clause(edits.into_iter().flatten().chain([!state, kept]));
                    states[left][shift] = state;
                }
            }
            later = states;
        }
        later.iter().map(|states| states[bound]).collect()
    }
}

/// The fewest steps from the input to a string, by Wagner and Fischer's table (1974).
fn align(input: &[Option<Kind>], kinds: Vec<Kind>) -> Repair {
    let mut table = vec![vec![(0, Step::Keep); kinds.len() + 1]; input.len() + 1];
    for from in (0..=input.len()).rev() {
        for to in (0..=kinds.len()).rev() {
            let (piece, kind) = (input.get(from), kinds.get(to));
            let across = piece.zip(kind).map(|(&piece, &kind)| {
                let rest = table[from + 1][to + 1].0;
                match piece == Some(kind) {
                    true => (rest, Step::Keep),
                    false => (rest + 1, Step::Replace(kind)),
                }
            });
            let delete = piece.map(|_| (table[from + 1][to].0 + 1, Step::Delete));
            let insert = kind.map(|&kind| (table[from][to + 1].0 + 1, Step::Insert(kind)));
            let ways = [across, delete, insert].into_iter().flatten();
            table[from][to] = ways.min_by_key(|way| way.0).unwrap_or(table[from][to]);
        }
    }

    let (mut from, mut to, mut steps) = (0, 0, Vec::new());
    while from < input.len() || to < kinds.len() {
        let step = table[from][to].1;
        from += usize::from(!matches!(step, Step::Insert(_)));
        to += usize::from(step != Step::Delete);
        steps.push(step);
    }
    Repair {
        steps,
        kinds,
        cost: table[0][0].0,
        minimal: false,
    }
}
