//! A grammar without Z3, whose search does not reach past a dozen productions or so.
//!
//! Where one example stands inside another, the start rule takes its place. The strings that are left go
//! into a trie, whose states are merged in the order of Oncina and García (1992), wherever that shortens
//! the [`description`] and leaves an LL(k) grammar that takes no rejected example.

use std::collections::BTreeSet;

use rustc_hash::FxHashSet;

use super::automaton::Automaton;
use super::census::Census;
use super::draft::Loaded;
use super::examples::Examples;
use super::measure::description;
use crate::Budget;
use crate::bnf::Part;

/// It learns from the shortest examples, up to this many tokens in all and in each.
const MAX_TOKENS: (usize, usize) = (800, 60);

/// No other context is tried once the grammars that were weighed have had this many symbols together.
const MAX_WORK: usize = 1_500_000;

/// An early merge shrinks a trie so much that it can pay however loose it is. So merging is also tried
/// with looseness weighing this many times more.
const CAUTION: f64 = 3.0;

/// The symbols before and after a place where the start rule could stand.
type Context = (Part, Option<Part>);

struct Merger<'a> {
    all: &'a Examples,
    short: Examples,
    k: usize,
    budget: &'a Budget,
    work: usize,
}

/// A grammar, with the accepted examples that it lacks and then its description.
type Outcome = ((usize, f64), Loaded);

/// An LL(k) grammar that fits the examples, if this finds one.
pub(super) fn generalise(examples: &Examples, k: usize, budget: &Budget) -> Option<Loaded> {
    let (mut short, mut tokens) = (examples.clone(), 0);
    short.accepted.retain(|example| {
        tokens += example.len();
        tokens <= MAX_TOKENS.0 && example.len() <= MAX_TOKENS.1
    });
    let mut merger = Merger {
        all: examples,
        short,
        k,
        budget,
        work: 0,
    };

    // The start rule goes in everywhere, and is then kept out of each context in which it does harm.
    let mut contexts = BTreeSet::new();
    let nested = merger.nest(&mut |context| {
        contexts.insert(context);
        true
    });
    let mut best = merger.merge(&nested, 1.0);
    let mut banned = BTreeSet::new();
    for context in contexts {
        if merger.work > MAX_WORK {
            break;
        }
        let strings = merger.nest(&mut |it| it != context && !banned.contains(&it));
        if keep_the_better(&mut best, merger.merge(&strings, 1.0)) {
            banned.insert(context);
        }
    }
    let nested = merger.nest(&mut |it| !banned.contains(&it));
    let flat = merger.nest(&mut |_| false);
    for (strings, caution) in [(&nested, CAUTION), (&flat, CAUTION), (&flat, 1.0)] {
        keep_the_better(&mut best, merger.merge(strings, caution));
    }
    best.filter(|it| it.0.0 == 0).map(|it| it.1)
}

/// Says whether that is the new one.
fn keep_the_better(best: &mut Option<Outcome>, new: Option<Outcome>) -> bool {
    let new = new.filter(|new| best.as_ref().is_none_or(|best| new.0 < best.0));
    new.map(|new| *best = Some(new)).is_some()
}

impl Merger<'_> {
    /// The examples, with the start rule for each that stands inside another in an allowed context. It
    /// never comes first, which would be left recursion.
    fn nest(&self, is_allowed: &mut dyn FnMut(Context) -> bool) -> Vec<Vec<Part>> {
        let parts = |example: &Vec<usize>| example.iter().copied().map(Part::Token).collect();
        let mut strings: Vec<Vec<Part>> = self.short.accepted.iter().map(parts).collect();
        let mut known = FxHashSet::from_iter(strings.clone());
        loop {
            let count = known.len();
            for string in &mut strings {
                for start in (1..string.len()).rev() {
                    let end = (start + 1..=string.len()).rfind(|&end| {
                        known.contains(&string[start..end])
                            && is_allowed((string[start - 1], string.get(end).copied()))
                    });
                    if let Some(end) = end {
                        string.splice(start..end, [Part::Rule(0)]);
                    }
                }
                known.insert(string.clone());
            }
            if known.len() == count {
                let mut met = FxHashSet::default();
                strings.retain(|string| met.insert(string.clone()));
                return strings;
            }
        }
    }

    /// A string that would make a conflict is left out, in the hope that a merge takes it in.
    fn merge(&mut self, strings: &[Vec<Part>], caution: f64) -> Option<Outcome> {
        let mut automaton = Automaton::new();
        for string in strings {
            self.budget.check().ok()?;
            let more = automaton.with(string);
            if self.load(&more).is_some() {
                automaton = more;
            }
        }

        let (mut kept, mut bits) = (vec![0], self.weigh(&automaton, caution));
        while let Some((exit, next)) = automaton.first_exit(&kept) {
            self.budget.check().ok()?;
            let merges = kept.iter().map(|&into| automaton.merged(exit, into));
            let mut merges = Vec::from_iter(merges.map(|it| (self.weigh(&it, caution), it)));
            merges.retain(|it| it.0 < bits);
            merges.sort_by(|one, other| one.0.total_cmp(&other.0));
            match merges.into_iter().find(|it| self.load(&it.1).is_some()) {
                Some(better) => (bits, automaton) = better,
                None => kept.push(next),
            }
        }

        let mut loaded = self.load(&automaton)?;
        let lacking = (self.all.accepted.iter()).filter(|it| !loaded.accepts(self.all, it));
        Some(((lacking.count(), self.weigh(&automaton, 1.0)), loaded))
    }

    fn weigh(&mut self, automaton: &Automaton, caution: f64) -> f64 {
        let draft = automaton.draft();
        self.work += draft.size();
        let looseness = Census::new(&draft, self.short.longest()).looseness(&self.short);
        description(&draft, caution * looseness, &self.short)
    }

    /// Its grammar, if that is LL(k) and takes no rejected example.
    fn load(&self, automaton: &Automaton) -> Option<Loaded> {
        let mut loaded = Loaded::new(automaton.draft(), self.all).filter(|it| it.is_ll(self.k))?;
        let is_wrong = (self.all.rejected.iter()).any(|it| loaded.accepts(self.all, it));
        (!is_wrong).then_some(loaded)
    }
}
