//! The derivation: a variable for each fact "this node derives that span", and clauses that tie it to
//! the ways in which it could.
//!
//! The paper guesses a preorder array of integers. Facts over spans, as in Axelsson, Heljanko and Lange
//! (2008), need no arithmetic and let Z3 propagate far more. A fact is made when something first
//! needs it, from the root down.

use std::collections::VecDeque;

use pleach_grammar::Kind;
use rustc_hash::FxHashMap;

use crate::bnf::{Alternative, Bnf, Body, Letters, Node, Test};
use crate::formula::{Direction, Formula, Lit};
use crate::reach::{Reach, may_hold};
use crate::slice::Slice;
use crate::text::{Contents, Letter, Text, Unknowns};
use crate::{Budget, Stopped};

const FACTS_BETWEEN_CHECKS: usize = 1024;

/// More white space than this in a row is padding.
const MAX_BLANKS: usize = 1;

/// The first letter of a span, and the one after its last.
pub(crate) type Span = (usize, usize);

/// One way to derive a span: an alternative and, for a pair, where its parts meet.
pub(crate) type Way = (Alternative, usize);

/// The facts that a formula holds: those of one text, or of any number that are known.
#[derive(Debug, Default)]
pub(crate) struct Chart {
    pub(crate) unknowns: Unknowns,
    pub(crate) slice: Option<Slice>,
    /// If it is there, spans with the same letters share their facts.
    contents: Option<Contents>,
    /// Each with the directions in which it is tied to its ways.
    facts: FxHashMap<(Node, usize), (Lit, [bool; 2])>,
    members: FxHashMap<(Letters, usize, bool), Lit>,
}

impl Chart {
    pub(crate) fn sliced(slice: Slice) -> Self {
        Self {
            slice: Some(slice),
            ..Self::default()
        }
    }

    /// A chart for known texts, and a grammar with no tests.
    pub(crate) fn shared() -> Self {
        Self {
            contents: Some(Contents::default()),
            ..Self::default()
        }
    }

    /// Demands that a text is derived.
    pub(crate) fn derive(
        &mut self,
        bnf: &Bnf,
        (text, reach): (&Text, &Reach),
        formula: &mut Formula,
        budget: &Budget,
    ) -> Result<(), Stopped> {
        let direction = Direction::OnlyIf;
        let derived = Encoder::new(bnf, (text, reach), self, formula, direction).whole(budget)?;
        formula.clause([derived]);
        Ok(())
    }
}

/// Adds the facts of one text to a chart, in one direction. [`Direction::If`] needs a known text.
pub(crate) struct Encoder<'a> {
    pub(crate) bnf: &'a Bnf,
    pub(crate) text: &'a Text,
    pub(crate) reach: &'a Reach,
    pub(crate) formula: &'a mut Formula,
    pub(crate) direction: Direction,
    chart: &'a mut Chart,
    /// For each span, a number for its letters, if the chart is shared.
    names: Option<Vec<usize>>,
    undefined: VecDeque<(Lit, Node, Span)>,
}

impl<'a> Encoder<'a> {
    pub(crate) fn new(
        bnf: &'a Bnf,
        (text, reach): (&'a Text, &'a Reach),
        chart: &'a mut Chart,
        formula: &'a mut Formula,
        direction: Direction,
    ) -> Self {
        Self {
            names: chart.contents.as_mut().map(|contents| contents.name(text)),
            bnf,
            text,
            reach,
            formula,
            direction,
            chart,
            undefined: VecDeque::new(),
        }
    }

    /// Whether the whole text is derived.
    pub(crate) fn whole(mut self, budget: &Budget) -> Result<Lit, Stopped> {
        let root = self.fact(self.bnf.root, (0, self.text.len()));
        self.finish(budget)?;
        Ok(root)
    }

    /// Whether a node derives a span. The literal means nothing until [`Self::finish`].
    pub(crate) fn fact(&mut self, node: Node, (start, end): Span) -> Lit {
        if !self.reach.has(node, start, end) {
            return Lit::FALSE;
        }
        if self.text.is_open && start == self.text.len() {
            return Lit::TRUE;
        }
        if let [only] = self.bnf.alternatives(node)
            && let (Body::Letter(set), Lit::TRUE) = (only.body, only.guard)
        {
            return self.letter(set, start);
        }

        let index = self.text.index((start, end));
        let name = self.names.as_ref().map_or(index, |names| names[index]);
        let new = || (self.formula.variable(), [false; 2]);
        let (fact, tied) = self.chart.facts.entry((node, name)).or_insert_with(new);
        if !std::mem::replace(&mut tied[self.direction as usize], true) {
            self.undefined.push_back((*fact, node, (start, end)));
        }
        *fact
    }

    /// Whether one alternative of a node derives a span.
    pub(crate) fn alternative(&mut self, node: Node, alternative: Alternative, span: Span) -> Lit {
        let mut ways = Vec::new();
        self.list_ways(node, alternative, span, &mut ways);
        let ways: Vec<_> = ways.iter().map(|&way| self.parts(way, span)).collect();
        self.formula.gate(&ways, self.direction)
    }

    /// Defines each fact that has been named, and those that they rest on.
    pub(crate) fn finish(&mut self, budget: &Budget) -> Result<(), Stopped> {
        let (mut ways, mut parts, mut defined) = (Vec::new(), Vec::new(), 0);
        while let Some((fact, node, span)) = self.undefined.pop_front() {
            defined += 1;
            if defined % FACTS_BETWEEN_CHECKS == 0 {
                budget.check()?;
            }
            budget.admit(self.formula.len())?;

            for &alternative in self.bnf.alternatives(node) {
                self.list_ways(node, alternative, span, &mut ways);
            }
            if let Some(slice) = &mut self.chart.slice {
                slice.thin(&mut ways, |&way| is_padding(self.bnf, way, span));
            }
            parts.clear();
            parts.extend(ways.drain(..).map(|way| self.parts(way, span)));
            if self.direction == Direction::OnlyIf && self.bnf.slots.contains(&node) {
                self.formula.select(fact, &parts);
            } else {
                self.formula.define(fact, &parts, self.direction);
            }
            if let Some(first) = self.first_fact(node, span) {
                self.formula.clause([!fact, first]);
            }
        }
        Ok(())
    }

    /// Whether a span's first letter is in a node's FIRST set, if a shared chart has that fact. To say
    /// that it follows lets Z3 see a conflict in the table long before the whole grammar is chosen.
    fn first_fact(&self, node: Node, (start, end): Span) -> Option<Lit> {
        let contents = self.chart.contents.as_ref()?;
        if start == end || self.direction == Direction::If {
            return None;
        }
        let name = contents.opening(self.text.letters[start])?;
        Some(self.chart.facts.get(&(node, name))?.0)
    }

    /// Leaves out the ways in which a fact would rest on itself.
    fn list_ways(&self, node: Node, alternative: Alternative, span: Span, ways: &mut Vec<Way>) {
        let (bnf, text, (start, end)) = (self.bnf, self.text, span);
        let possible = match alternative.body {
            Body::Empty => start == end,
            Body::Test(test) => start == end && may_hold(bnf, text, test, start),
            Body::Letter(set) => start + 1 == end && text.admits(start, &bnf.sets[set as usize]),
            Body::Unit(only) => only != node && self.reach.has(only, start, end),
            Body::Pair(left, right) => {
                let middles = self.reach.ends(left, start).take_while(|&it| it <= end);
                let middles = middles.filter(|&middle| {
                    self.reach.has(right, middle, end)
                        && (left, middle) != (node, end)
                        && (right, middle) != (node, start)
                });
                return ways.extend(middles.map(|middle| (alternative, middle)));
            }
        };
        ways.extend(possible.then_some((alternative, start)));
    }

    /// The literals that must all hold for a way.
    fn parts(&mut self, (alternative, middle): Way, (start, end): Span) -> [Lit; 3] {
        let [first, second] = match alternative.body {
            Body::Empty => [Lit::TRUE; 2],
            Body::Test(test) => [self.test(test, start), Lit::TRUE],
            Body::Letter(set) => [self.letter(set, start), Lit::TRUE],
            Body::Unit(only) => [self.fact(only, (start, end)), Lit::TRUE],
            Body::Pair(left, right) => [
                self.fact(left, (start, middle)),
                self.fact(right, (middle, end)),
            ],
        };
        [alternative.guard, first, second]
    }

    /// A literal that holds only if the letter at a place is in a set.
    fn letter(&mut self, set: Letters, at: usize) -> Lit {
        self.member(set, at, self.chart.slice.is_some())
    }

    fn member(&mut self, set: Letters, at: usize, sliced: bool) -> Lit {
        let members = &self.bnf.sets[set as usize];
        if let None | Some(Letter::Known(_)) = self.text.letters.get(at) {
            return Lit::constant(self.text.admits(at, members));
        }
        *(self.chart.members.entry((set, at, sliced))).or_insert_with(|| {
            let mut kinds: Vec<Kind> = members.iter().map(Kind).collect();
            if let Some(slice) = self.chart.slice.as_mut().filter(|_| sliced) {
                slice.narrow(&mut kinds);
            }
            let is = |&kind: &Kind| self.chart.unknowns.is(self.formula, self.text, at, kind);
            let each: Vec<Lit> = kinds.iter().map(is).collect();
            self.formula.any(&each)
        })
    }

    /// A slice leaves no kind out of a test, or the few that it keeps for a letter would seldom pass.
    fn test(&mut self, test: u32, start: usize) -> Lit {
        type Join = fn(&mut Formula, &[Lit]) -> Lit;
        let (words, within, across): (_, Join, Join) = match &self.bnf.tests[test as usize] {
            Test::Begins(words) => (words, Formula::all, Formula::any),
            Test::Departs(words) => (words, Formula::any, Formula::all),
        };
        let word = |word: &Vec<Letters>| {
            let letters = word.iter().zip(start..);
            let letters = Vec::from_iter(letters.map(|(&set, at)| self.member(set, at, false)));
            within(self.formula, &letters)
        };
        let words: Vec<Lit> = words.iter().map(word).collect();
        across(self.formula, &words)
    }
}

/// Whether a way gives a stretch of its span to white space. A grammar with no lexer allows that nearly
/// anywhere, so a random string would hold little else.
fn is_padding(bnf: &Bnf, (alternative, middle): Way, (start, end): Span) -> bool {
    let pads = |node: Node, len| len > MAX_BLANKS && bnf.blank.get(node as usize) == Some(&true);
    match alternative.body {
        Body::Unit(only) => pads(only, end - start),
        Body::Pair(left, right) => pads(left, middle - start) || pads(right, end - middle),
        _ => false,
    }
}
