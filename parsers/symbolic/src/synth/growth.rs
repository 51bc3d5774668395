//! Ever larger templates, and which of their grammars is the best.

use rand::prelude::*;
use rustc_hash::FxHashSet;

use super::draft::{Draft, Loaded};
use super::examples::Examples;
use super::measure::Measured;
use super::merge::generalise;
use super::portfolio::{Trial, race};
use super::tighten::Tightener;
use super::{Goal, Progress};
use crate::{Budget, Stopped, Template};

/// Growth ends after this many templates in a row have given nothing better.
const MAX_IDLE_STEPS: usize = 2;

/// From this many productions on, growth ends unless Z3 is doing better than merging did.
const MANY_PRODUCTIONS: usize = 10;

/// The longest production in a step. A longer one is had by way of another rule.
const USUAL_BODY: usize = 4;

pub(super) struct Growth<'a> {
    pub(super) largest: Template,
    goal: &'a Goal,
    examples: &'a Examples,
    budget: &'a Budget,
    random: SmallRng,
    /// The examples alone are a grammar too: the tightest of all, and the last resort.
    listing: Option<Measured>,
    /// The best that fits the template, of those that are found without Z3.
    fallback: Best,
    /// Of the grammars that Z3 has found.
    tightest: Option<Measured>,
    best: Best,
}

/// The best grammar so far.
#[derive(Clone)]
struct Best {
    weighs_size: bool,
    grammar: Option<Measured>,
    changes: usize,
}

impl<'a> Growth<'a> {
    pub(super) fn new(
        goal: &'a Goal,
        examples: &'a Examples,
        random_seed: u64,
        budget: &'a Budget,
    ) -> Self {
        let listing = Loaded::new(Draft::listing(examples), examples);
        let best = Best {
            weighs_size: goal.productions.is_none(),
            grammar: None,
            changes: 0,
        };
        Self {
            largest: largest_template(goal, examples),
            goal,
            examples,
            budget,
            random: SmallRng::seed_from_u64(random_seed),
            listing: listing.map(|it| Measured::new(it, examples)),
            fallback: best.clone(),
            tightest: None,
            best,
        }
    }

    pub(super) fn best(&self) -> Option<&Measured> {
        self.best.grammar.as_ref()
    }

    pub(super) fn run(&mut self, progress: Progress) -> Result<(), Stopped> {
        let (goal, examples) = (self.goal, self.examples);
        let merged = (!goal.first).then(|| generalise(examples, goal.k, self.budget));
        let merged = merged
            .flatten()
            .map(|it| it.tidied(examples, self.largest.body));
        for found in merged
            .map(|it| Measured::new(it, examples))
            .iter()
            .chain(&self.listing)
        {
            if self.largest.holds(found.loaded.draft.template()) {
                self.fallback.offer(found);
            }
        }

        let result = self.climb(progress);
        if let Some(fallback) = &self.fallback.grammar
            && (!goal.first || self.best.grammar.is_none())
        {
            self.best.offer(fallback);
        }
        result
    }

    fn climb(&mut self, progress: Progress) -> Result<(), Stopped> {
        let mut idle = 0;
        for template in steps(self.goal, self.examples, self.largest) {
            if idle >= MAX_IDLE_STEPS && self.best.weighs_size {
                break;
            }
            if idle >= MAX_IDLE_STEPS && template != self.largest {
                continue;
            }
            progress(template);
            let changes = self.best.changes;
            self.step(template)?;

            let is_beaten = (self.fallback.grammar.iter()).any(|it| self.best.would_take(it));
            if is_beaten && template.productions >= MANY_PRODUCTIONS * self.goal.effort as usize {
                idle = MAX_IDLE_STEPS;
            } else if let Some(best) = self.best() {
                if self.goal.first || self.listing.iter().any(|it| best.is_as_tight_as(it)) {
                    break;
                }
                idle = if self.best.changes > changes {
                    0
                } else {
                    idle + 1
                };
            }
        }
        Ok(())
    }

    fn step(&mut self, template: Template) -> Result<(), Stopped> {
        let (examples, random, effort) = (self.examples, &mut self.random, self.goal.effort);
        let has_answer = self.best.grammar.is_some() || self.fallback.grammar.is_some();
        // With more productions than tokens there is a grammar of all strings. With fewer there is often
        // none, and that is hard to prove.
        let trial = match template == self.largest {
            true if !has_answer => Trial::Rounds(usize::MAX),
            false if effort == 1 && template.productions <= examples.tokens.len() => Trial::Glance,
            _ => Trial::Rounds(2 * effort as usize),
        };
        let shape = (template, self.goal.k);
        let Some((mut attempt, found)) = race(examples, shape, trial, random, self.budget)? else {
            return Ok(());
        };

        let found = Measured::new(found, examples);
        self.best.offer(&found);
        let earlier = self.tightest.take().filter(|it| it.is_tighter_than(&found));
        let tightest = self.tightest.insert(earlier.unwrap_or(found));
        if self.goal.first {
            return Ok(());
        }
        let mut seen = |it: &Measured| self.best.offer(it);
        Tightener::new(&mut attempt, examples, tightest, random, effort, &mut seen).run()
    }
}

/// A rule has no more productions than there are words of lookahead, and no fewer than one.
fn largest_template(goal: &Goal, examples: &Examples) -> Template {
    let words = (examples.tokens.len() + 1).saturating_pow(goal.k as u32);
    let [rules, productions] = [goal.rules, goal.productions].map(|it| it.unwrap_or(usize::MAX));
    Template {
        rules: rules.min(productions),
        productions: productions.min(rules.saturating_mul(words)),
        body: goal.body.unwrap_or(examples.longest()),
    }
}

/// Templates that each hold the one before, up to the largest. A step that is near to a given size would
/// cost nearly as much, so it is left out.
fn steps(
    goal: &Goal,
    examples: &Examples,
    largest: Template,
) -> impl Iterator<Item = Template> + use<> {
    // Each token that begins an example needs a production that it is the first token of.
    let openers = FxHashSet::from_iter(examples.accepted.iter().map(|it| it.first()));
    let more = |&productions: &usize| productions.checked_add((productions / 3).max(1));
    let counts = std::iter::successors(Some(openers.len().max(2)), more);

    let most = match goal.productions {
        None => largest.productions - 1,
        Some(_) if goal.first && goal.rules.and(goal.body).is_some() => 0,
        Some(_) => largest.productions / 3 * 2,
    };
    let step = move |productions: usize| Template {
        rules: largest.rules.min(productions.div_ceil(2)),
        productions,
        body: largest.body.min(USUAL_BODY),
    };
    let smaller = counts.take_while(move |&productions| productions <= most);
    smaller.map(step).chain([largest])
}

impl Best {
    fn would_take(&self, found: &Measured) -> bool {
        self.grammar
            .as_ref()
            .is_none_or(|best| match self.weighs_size {
                true => found.description < best.description,
                false => found.is_tighter_than(best),
            })
    }

    fn offer(&mut self, found: &Measured) {
        if self.would_take(found) {
            (self.grammar, self.changes) = (Some(found.clone()), self.changes + 1);
        }
    }
}
