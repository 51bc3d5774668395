//! How many sentences of each length a draft has, and so how tight it is.
//!
//! An LL(k) grammar is unambiguous, so to count its derivations is to count its sentences.

use rand::prelude::*;

use super::draft::Draft;
use super::examples::{Examples, Sentence};
use crate::bnf::Part;

/// Counts stop here, so that a product of two stays finite.
const MAX_COUNT: f64 = 1e150;

/// A longer example is measured as if it had this length, since a census takes quadratic time.
const MAX_LEN: usize = 200;

/// For each length, how many strings.
type Counts = Vec<f64>;

#[derive(Clone, Debug)]
pub(super) struct Census {
    rules: Vec<Counts>,
    /// By rule, by production, and by the place from which its symbols are taken.
    rests: Vec<Vec<Vec<Counts>>>,
}

impl Census {
    pub(super) fn new(draft: &Draft, longest: usize) -> Self {
        let longest = longest.min(MAX_LEN);
        let none = vec![0.0; longest + 1];
        let rests = |body: &Vec<Part>| {
            let mut rests = vec![none.clone(); body.len() + 1];
            rests[body.len()][0] = 1.0;
            rests
        };
        let mut census = Self {
            rules: vec![none.clone(); draft.rules.len()],
            rests: (draft.rules.iter())
                .map(|bodies| bodies.iter().map(rests).collect())
                .collect(),
        };
        // With no left recursion, no count rests on itself, so each length settles.
        for len in 0..=longest {
            (0..=draft.rules.len()).find(|_| !census.count(draft, len));
        }
        census
    }

    /// Counts one length again, and says whether that changed anything.
    fn count(&mut self, draft: &Draft, len: usize) -> bool {
        let mut changed = false;
        for (rule, bodies) in draft.rules.iter().enumerate().rev() {
            for (index, body) in bodies.iter().enumerate() {
                for (place, &part) in body.iter().enumerate().rev() {
                    let rest = &self.rests[rule][index][place + 1];
                    self.rests[rule][index][place][len] = match part {
                        Part::Token(_) => len.checked_sub(1).map_or(0.0, |len| rest[len]),
                        Part::Rule(_) => self.splits(part, rest, len).sum::<f64>().min(MAX_COUNT),
                    };
                }
            }
            let all: f64 = self.rests[rule].iter().map(|rests| rests[0][len]).sum();
            changed |= std::mem::replace(&mut self.rules[rule][len], all) != all;
        }
        changed
    }

    /// For each length of a symbol's own, how many strings of `len` it makes with what comes after it.
    fn splits(&self, part: Part, rest: &Counts, len: usize) -> impl Iterator<Item = f64> {
        (0..=len).map(move |own| match part {
            Part::Token(_) => f64::from(own == 1) * rest[len - own],
            Part::Rule(rule) => self.rules[rule][own] * rest[len - own],
        })
    }

    /// The bits that it takes to pick each accepted example from the sentences that are no longer.
    pub(super) fn looseness(&self, examples: &Examples) -> f64 {
        let bits = |example: &Sentence| {
            let sentences: f64 = self.rules[0].iter().take(example.len() + 1).sum();
            sentences.max(1.0).log2()
        };
        examples.accepted.iter().map(bits).sum()
    }

    /// Any sentence of a length, each as likely as the next.
    pub(super) fn draw(
        &self,
        draft: &Draft,
        len: usize,
        random: &mut SmallRng,
    ) -> Option<Sentence> {
        let mut pick = |weights: Vec<f64>| {
            let indices: Vec<usize> = (0..weights.len()).collect();
            indices
                .choose_weighted(random, |&it| weights[it])
                .ok()
                .copied()
        };
        let (mut sentence, mut pending) = (Vec::new(), vec![(Part::Rule(0), len)]);
        while let Some((part, mut len)) = pending.pop() {
            let rule = match part {
                Part::Rule(rule) => rule,
                Part::Token(token) => {
                    sentence.push(token);
                    continue;
                }
            };
            let index = pick(self.rests[rule].iter().map(|rests| rests[0][len]).collect())?;
            let first = pending.len();
            for (&part, rest) in
                (draft.rules[rule][index].iter()).zip(&self.rests[rule][index][1..])
            {
                let own = pick(self.splits(part, rest, len).collect())?;
                pending.push((part, own));
                len -= own;
            }
            pending[first..].reverse();
        }
        Some(sentence)
    }
}
