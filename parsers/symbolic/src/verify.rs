//! Whether a known grammar is LL(k): Z3 looks for a word of lookahead that has a conflict.
//!
//! Only the word is taken from a model. An ordinary search then finds the conflict again, with a shortest
//! input that leads to it, so a witness never rests on the encoding alone.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use pleach_grammar::analysis::graph::components;
use pleach_grammar::{Grammar, Kind, ProductionId};
use rustc_hash::FxHashMap;

use crate::bnf::{Alternative, Bnf, Body, Node};
use crate::chart::{Chart, Encoder};
use crate::formula::Direction;
use crate::lookahead::{Rests, rests};
use crate::reach::Reach;
use crate::solver::Solver;
use crate::text::{Letter, Text};
use crate::{Budget, Stopped};

/// A longer input is not written out.
const MAX_EXAMPLE_LEN: u32 = 1000;

/// Why a grammar is not LL(k).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Conflict {
    /// Two productions of one rule.
    pub productions: [ProductionId; 2],
    /// What calls for both. With fewer than k kinds, the end of the input follows them.
    pub lookahead: Vec<Kind>,
    /// A shortest input after which it does, unless that is huge.
    pub before: Option<Vec<Kind>>,
}

/// Decides LL(k) for one grammar. Like the tables, it reads the productions alone, and lists as loops.
pub struct Verifier {
    bnf: Bnf,
    budget: Budget,
    solver: Solver,
}

/// A node, in a context that goes on with two rests of the word.
type SearchState = (Node, Rests);

impl Verifier {
    /// It is `None` if the grammar is left-recursive, and so not LL(k) for any k.
    pub fn new(grammar: &Grammar, budget: &Budget) -> Result<Option<Self>, Stopped> {
        let bnf = Bnf::of_productions(grammar, budget)?;
        Ok((!is_left_recursive(&bnf)).then(|| Self {
            bnf,
            budget: budget.clone(),
            solver: Solver::new(budget, 0),
        }))
    }

    /// A conflict, or `None` if the grammar is LL(k).
    pub fn conflict(&mut self, k: usize) -> Result<Option<Conflict>, Stopped> {
        let (bnf, budget) = (&self.bnf, &self.budget);
        let text = Text::open(vec![Letter::Any; k], bnf.end);
        let reach = Reach::new(bnf, &text, budget)?;
        let mut chart = Chart::default();

        self.solver.restart(0);
        let formula = &mut self.solver.formula;
        let encoder = Encoder::new(bnf, (&text, &reach), &mut chart, formula, Direction::OnlyIf);
        let conflict = encoder.conflict(budget)?;
        formula.clause([conflict]);
        let Some(values) = self.solver.model(Vec::new(), chart.unknowns.shown())? else {
            return Ok(None);
        };

        let found = self.locate(chart.unknowns.read(&text, &values), k)?;
        let wrong = || Stopped::Solver("a word in its model has no conflict".to_owned());
        found.ok_or_else(wrong).map(Some)
    }

    /// Dijkstra's search from the root down, where a step costs what must be read to take it.
    fn locate(&self, lookahead: Vec<Kind>, k: usize) -> Result<Option<Conflict>, Stopped> {
        let bnf = &self.bnf;
        let padded = lookahead.iter().copied().chain(std::iter::repeat(bnf.end));
        let text = Text::open(padded.take(k).map(Letter::Known), bnf.end);
        let (reach, shortest) = (Reach::new(bnf, &text, &self.budget)?, bnf.shortest());

        // For each place, the one before it and the node that is read between them.
        let mut trail: FxHashMap<SearchState, Option<(SearchState, Option<Node>)>> =
            FxHashMap::default();
        let mut queue = BinaryHeap::from([Reverse((0u32, (bnf.root, (k, k)), None))]);
        while let Some(Reverse((len, place, from))) = queue.pop() {
            if trail.contains_key(&place) {
                continue;
            }
            trail.insert(place, from);
            self.budget.check()?;

            let (node, (one, other)) = place;
            let goes_on = |body: Body, start, rest: Rests| {
                let to = |end| derives(bnf, (&text, &reach), body, (start, end));
                [to(rest.0), to(rest.1), to(k)].contains(&true)
            };
            let predicted = |it: &&Alternative| goes_on(it.body, 0, (one, other));
            let mut sources =
                (bnf.alternatives(node).iter().filter(predicted)).flat_map(|it| it.source);
            if let (Some(first), Some(second)) = (sources.next(), sources.next()) {
                let steps = std::iter::successors(trail[&place], |step| trail[&step.0]);
                let read = steps.filter_map(|step| step.1).collect();
                return Ok(Some(Conflict {
                    productions: [first, second],
                    lookahead,
                    before: (len <= MAX_EXAMPLE_LEN).then(|| spell(bnf, &shortest, read)),
                }));
            }

            let mut go = |to: SearchState, read: Option<Node>| {
                let cost = read
                    .and_then(|it| shortest[it as usize])
                    .map_or(0, |it| it.0);
                queue.push(Reverse((len.saturating_add(cost), to, Some((place, read)))));
            };
            for alternative in bnf.alternatives(node) {
                match alternative.body {
                    Body::Unit(only) => go((only, place.1), None),
                    Body::Pair(left, right) => {
                        go((right, place.1), Some(left));
                        let fits = |&start: &usize| goes_on(Body::Unit(right), start, place.1);
                        let starts: Vec<usize> = (0..=k).filter(fits).collect();
                        for &one in &starts {
                            (starts.iter()).for_each(|&it| go((left, rests(one, it, k)), None));
                        }
                    }
                    _ => {}
                }
            }
        }
        Ok(None)
    }
}

/// Whether a body derives a span of a known text.
fn derives(bnf: &Bnf, (text, reach): (&Text, &Reach), body: Body, span: (usize, usize)) -> bool {
    let (start, end) = span;
    match body {
        Body::Empty | Body::Test(_) => start == end,
        Body::Letter(set) => start + 1 == end && text.admits(start, &bnf.sets[set as usize]),
        Body::Unit(only) => reach.has(only, start, end),
        Body::Pair(left, right) => (reach.ends(left, start)).any(|it| reach.has(right, it, end)),
    }
}

/// A shortest string for some nodes, which are given from the last to the first.
fn spell(bnf: &Bnf, shortest: &[Option<(u32, Body)>], mut pending: Vec<Node>) -> Vec<Kind> {
    let mut kinds = Vec::new();
    while let Some(node) = pending.pop() {
        match shortest[node as usize] {
            None | Some((0, _)) => {}
            Some((_, Body::Letter(set))) => kinds.extend(bnf.sets[set as usize].first().map(Kind)),
            Some((_, Body::Pair(left, right))) => pending.extend([right, left]),
            Some((_, body)) => pending.extend(body.nodes()),
        }
    }
    kinds
}

fn is_left_recursive(bnf: &Bnf) -> bool {
    let nullable = bnf.nullable();
    let openers = |alternative: &Alternative| match alternative.body {
        Body::Unit(only) => [Some(only), None],
        Body::Pair(left, right) => [Some(left), nullable[left as usize].then_some(right)],
        _ => [None, None],
    };
    let groups = components(bnf.nodes.len(), |node| {
        bnf.alternatives(node).iter().flat_map(openers).flatten()
    });
    bnf.all().any(|(node, alternative)| {
        let mut openers = openers(alternative).into_iter().flatten();
        openers.any(|opener| groups[opener as usize] == groups[node as usize])
    })
}
