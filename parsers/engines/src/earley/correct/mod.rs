//! Finds the fewest insertions, deletions and replacements that make some tokens a sentence.
//!
//! This is Earley's algorithm with a cost on each item, as in Aho and Peterson's error-correcting
//! parser (1972) and Lyon's (1974). With edits allowed everywhere that is exact, but cubic. So a
//! [`beam`] first finds a good repair in about linear time, and a [`proof`] then shows that none is
//! cheaper, or finds one that is.
//!
//! Only the productions are read. Look-ahead is judged on the tokens as they were given, and ordered
//! choice not at all, so for such a grammar a correction is a guess that a parser must confirm.

mod beam;
mod closure;
mod cost;
mod fillers;
mod proof;
mod script;
mod sets;

use pleach_grammar::{Kind, Token};

use super::{Earley, Run, Space};
use crate::limits::Budget;
use crate::{Limit, Limits};
use beam::Beam;
use closure::Agenda;
use fillers::Fillers;
use sets::{Item, Sets};

/// Up to this many tokens, it is as quick to try every repair as to try a wider beam first.
const FEW_TOKENS: u32 = 48;

/// An input and its tokens.
#[derive(Clone, Copy, Debug)]
pub struct Text<'a> {
    /// The input.
    pub bytes: &'a [u8],
    /// Its tokens or, with no lexer, its characters.
    pub tokens: &'a [Token],
}

impl Text<'_> {
    #[inline]
    fn token(&self, position: u32) -> &[u8] {
        let token = self.tokens[position as usize];
        &self.bytes[token.start as usize..token.end as usize]
    }
}

/// One edit of a string of tokens.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Edit {
    /// The token that it changes, or goes before.
    pub at: usize,
    /// What it does.
    pub change: Change,
}

/// What an [`Edit`] does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    /// Puts in a token of this kind.
    Insert(Kind),
    /// Takes the token out.
    Delete,
    /// Puts one of this kind in its place.
    Replace(Kind),
}

/// A first repair.
#[derive(Clone, Debug)]
pub struct Correction {
    /// From left to right.
    pub edits: Vec<Edit>,
    /// The limit that stopped the search, after which the rest of the tokens were deleted.
    pub cut_short: Option<Limit>,
}

/// What came of looking for a cheaper repair than a known one.
#[derive(Clone, Debug)]
pub struct Refinement {
    /// The cheapest that was found, if it is cheaper.
    pub edits: Option<Vec<Edit>>,
    /// No repair has fewer edits than this, if the grammar's only condition is the end of the input.
    pub least: usize,
}

/// One thread's error-correcting search.
#[derive(Debug)]
pub struct Corrector {
    earley: Earley,
    space: Space,
    fillers: Fillers,
    sets: Sets,
    agenda: Agenda,
}

/// The search on one input.
struct Search<'a> {
    /// The plain parser, which judges conditions and keeps predictions.
    run: Run<'a>,
    text: Text<'a>,
    fillers: &'a Fillers,
    sets: &'a mut Sets,
    agenda: &'a mut Agenda,
    /// The steps so far.
    work: u64,
}

impl Corrector {
    pub(crate) fn new(earley: &Earley, spellings: Vec<Option<Box<[u8]>>>) -> Self {
        let tables = earley.tables();
        Self {
            earley: earley.clone(),
            space: Space::new(tables),
            fillers: Fillers::new(tables, spellings),
            sets: Sets::new(tables),
            agenda: Agenda::new(tables),
        }
    }

    /// A good repair, in about linear time. There is none only if no sentence can be spelt.
    pub fn correct(&mut self, text: Text, limits: Limits) -> Option<Correction> {
        self.search(text, limits, |search| {
            let (found, cut_short) = match search.sweep(Beam::USUAL) {
                Ok(found) => (found, None),
                Err(limit) => {
                    *search.run.budget = Budget::new(Limits::NONE);
                    (search.cut_short().ok()?, Some(limit))
                }
            };
            let edits = search.edits(found?);
            Some(Correction { edits, cut_short })
        })
    }

    /// Looks for a repair with fewer than `known` edits, until it is sure or a limit is reached.
    pub fn refine(&mut self, text: Text, known: usize, limits: Limits) -> Refinement {
        let mut refinement = Refinement {
            edits: None,
            least: 0,
        };
        _ = self.search(text, limits, |search| search.refine(known, &mut refinement));
        refinement
    }

    /// The ends of up to `most` disjoint stretches of some tokens that stand in no sentence. `edges`
    /// tells whether the tokens begin, and whether they end, where the input does.
    pub fn faults(
        &mut self,
        text: Text,
        edges: [bool; 2],
        most: usize,
        limits: Limits,
    ) -> Vec<usize> {
        let mut faults = Vec::new();
        let until = text.tokens.len().checked_sub(usize::from(!edges[1]));
        if let Some(until) = until {
            let first = (!edges[0]).then_some(0);
            _ = self.search(text, limits, |search| {
                search.find_faults(first, until as u32, most, &mut faults)
            });
        }
        faults.iter().map(|fault| fault.last as usize).collect()
    }

    fn search<T>(&mut self, text: Text, limits: Limits, work: impl FnOnce(&mut Search) -> T) -> T {
        let kinds = text.tokens.iter().map(|token| token.kind);
        self.space.tokens.kinds.extend(kinds);
        let mut budget = Budget::new(limits);
        let answer = work(&mut Search {
            run: self.space.run(self.earley.tables(), &mut budget).0,
            text,
            fillers: &self.fillers,
            sets: &mut self.sets,
            agenda: &mut self.agenda,
            work: 0,
        });

        self.space.tokens.recycle();
        self.space.answers.recycle();
        self.sets.recycle();
        if self.space.predictions.memory() > super::MAX_PREDICTION_BYTES {
            self.space = Space::new(self.earley.tables());
        }
        answer
    }
}

impl Search<'_> {
    /// The position after the last token.
    fn end(&self) -> u32 {
        self.text.tokens.len() as u32
    }

    fn begin_at_start(&mut self) {
        self.sets.begin(0);
        let slot = self.run.tables.entry(self.run.tables.goal);
        self.sets
            .kernel
            .push(Item::begun(slot, self.sets.here(), 0));
    }

    fn edits(&self, goal: Item) -> Vec<Edit> {
        (self.sets.scripts).edits(goal.script, self.run.tables, self.fillers)
    }

    /// Each exhaustive sweep costs more than all before it, so their bounds go up by doubling steps.
    fn refine(&mut self, mut known: usize, out: &mut Refinement) -> Result<(), Limit> {
        let mut faults = Vec::new();
        let found = self.find_faults(None, self.end(), known, &mut faults);
        out.least = faults.len();
        if found.map(|()| out.least == known)? {
            return Ok(());
        }
        faults
            .iter_mut()
            .try_for_each(|fault| self.tighten(fault))?;

        let mut slack = 0;
        while out.least < known {
            let most = (faults.len() + slack).min(known - 1);
            if let Some(goal) = self.exhaust(most as u32, &faults)? {
                (out.edits, out.least) = (Some(self.edits(goal)), goal.total as usize);
                break;
            }
            out.least = most + 1;
            if slack == 0
                && out.least < known
                && self.end() > FEW_TOKENS
                && let Some(goal) = self.sweep(Beam::WIDE)?
                && (goal.total as usize) < known
            {
                (out.edits, known) = (Some(self.edits(goal)), goal.total as usize);
            }
            slack = (2 * slack).max(1);
        }
        Ok(())
    }
}
