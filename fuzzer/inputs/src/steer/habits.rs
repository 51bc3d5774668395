//! Turns [`SampleCounts`] into weights, as in Soremekun et al., "Inputs from Hell" (2020).
//!
//! Each choice is weighted by its share in the samples, smoothed so that a choice which no sample makes
//! is rare but possible. An *inverted* weight is the reciprocal of that share.

use std::collections::BTreeMap;
use std::sync::Arc;

use pleach_grammar::{Production, ProductionId, RuleId, TerminalId};

use super::tally::{ITEMS_APART, Tally, Turns};
use crate::plan::Sampler;
use crate::{Plan, Random};

/// The largest share of a choice's probability that comes from the grammar rather than from the
/// samples.
const MOST_SMOOTHING: f64 = 0.05;

/// Under inverted weights, the highest probability that a non-empty list gets another item. The cap
/// makes lists end.
const MOST_ODDS_AGAINST: f64 = 0.8;

/// Under inverted weights, this many characters are drawn from a class, and the rarest in the samples
/// is kept.
const DRAWS_AGAINST: usize = 4;

/// Whether generated inputs should resemble the samples or differ from them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Leaning {
    /// Make each choice as often as the samples do.
    Like,
    /// Favour the choices that the samples seldom or never make.
    Unlike,
}

/// What was learnt from samples about the root, lists and classes. Learnt weights of productions are in
/// the plan's `weights`.
#[derive(Debug, Default)]
pub(crate) struct Habits {
    leaning: Option<Leaning>,
    /// The weights of the start rule's productions at the root. These are learnt separately: a JSON
    /// file is mostly an object, though most values inside the file are not.
    openings: Vec<(ProductionId, f32)>,
    /// For each production, whether no sample uses it. A list's production stands for having an item.
    lacking: Vec<bool>,
    /// For each list that the samples use, the probability of another item after each count of items.
    lists: Vec<Option<Box<[f32; ITEMS_APART + 1]>>>,
    /// For each terminal, the characters that it matched in the samples, in order, each with the
    /// cumulative count.
    letters: Vec<Vec<(u32, u64)>>,
}

impl Tally {
    /// A plan with weights learnt from the samples. A rule that no sample uses keeps its weights, and a
    /// weight of 0 stays 0.
    pub fn plan(&self, leaning: Leaning) -> Arc<Plan> {
        let grammar = &self.plan.grammar;
        let mut shared = Plan::new(grammar.clone()).expect("the grammar has had a plan before");
        let plan = Arc::get_mut(&mut shared).expect("a new plan is not yet shared");
        for (rule, _) in grammar.rules() {
            let count = |id: ProductionId| self.productions[id.index()];
            for (id, weight) in self.weights(rule, count, leaning).into_iter().flatten() {
                plan.weights[id.index()] = weight;
                plan.weighted[rule.index()] = true;
            }
        }
        if leaning == Leaning::Like {
            plan.numbers.fill(0);
        }

        let odds = |turns: &[Turns; ITEMS_APART + 1]| {
            Box::new(std::array::from_fn(|count| {
                odds(turns[count], count, leaning)
            }))
        };
        let at_root = |id| self.openings.get(&id).copied().unwrap_or(0);
        let lacks = |(id, production): (ProductionId, &Production)| match self
            .lists
            .get(&production.rule)
        {
            Some(turns) => turns[0].went_on == 0,
            None => self.productions[id.index()] + at_root(id) == 0,
        };
        plan.habits = Habits {
            lacking: grammar.productions().map(lacks).collect(),
            leaning: Some(leaning),
            openings: (self.weights(grammar.start(), at_root, leaning)).unwrap_or_default(),
            lists: (grammar.rules())
                .map(|(rule, _)| self.lists.get(&rule).map(odds))
                .collect(),
            letters: (grammar.terminals())
                .map(|(terminal, _)| self.letters.get(&terminal).map(running).unwrap_or_default())
                .collect(),
        };
        shared
    }

    /// The weights of a rule's productions, from how often each was used; `None` if no production was
    /// used.
    fn weights(
        &self,
        rule: RuleId,
        count: impl Fn(ProductionId) -> u64,
        leaning: Leaning,
    ) -> Option<Vec<(ProductionId, f32)>> {
        let productions = self.plan.grammar[rule].productions();
        let before = |id: ProductionId| f64::from(self.plan.weights[id.index()]);
        let total: f64 = productions.clone().map(before).sum();
        let uses: u64 = productions.clone().map(&count).sum();

        let (smoothing, choices) = (smoothing(uses, leaning), productions.len() as f64);
        let weight = |id: ProductionId| {
            let seen = (1.0 - smoothing) * count(id) as f64 / uses as f64;
            match leaning {
                _ if before(id) == 0.0 => 0.0,
                Leaning::Like => seen + smoothing * before(id) / total,
                // A production that the grammar's author made rare, and that no sample uses, is not
                // raised to the top.
                Leaning::Unlike if seen == 0.0 && self.plan.weighted[rule.index()] => {
                    (before(id) / total * choices).min(1.0) * choices / smoothing
                }
                Leaning::Unlike => (seen + smoothing / choices).recip(),
            }
        };
        (uses > 0).then(|| productions.map(|id| (id, weight(id) as f32)).collect())
    }
}

/// The share of a choice that is left to the grammar, after `uses` uses in the samples. More uses are
/// stronger evidence that an unseen production is rare, so the share shrinks. Inverted weights keep a
/// fixed share: a tiny share would all but rule out the seen productions, and every unseen production
/// beneath them.
fn smoothing(uses: u64, leaning: Leaning) -> f64 {
    match leaning {
        Leaning::Like => MOST_SMOOTHING.min(1.0 / (uses + 1) as f64),
        Leaning::Unlike => MOST_SMOOTHING,
    }
}

fn odds(turns: Turns, count: usize, leaning: Leaning) -> f32 {
    let uses = turns.went_on + turns.ended;
    let smoothing = if uses == 0 {
        1.0
    } else {
        smoothing(uses, leaning)
    };
    let seen = (1.0 - smoothing) * turns.went_on as f64 / uses.max(1) as f64 + smoothing / 2.0;
    (match leaning {
        Leaning::Like => seen,
        Leaning::Unlike if count == 0 => 1.0 - seen,
        Leaning::Unlike => MOST_ODDS_AGAINST.min(1.0 - seen),
    }) as f32
}

fn running(counts: &BTreeMap<u32, u64>) -> Vec<(u32, u64)> {
    let sums = counts.iter().scan(0, |sum, (&letter, &count)| {
        *sum += count;
        Some((letter, *sum))
    });
    sums.collect()
}

impl Habits {
    /// The bias toward or away from samples, or `None` for a plan with no samples.
    #[inline]
    pub(crate) fn leaning(&self) -> Option<Leaning> {
        self.leaning
    }

    pub(crate) fn lacks(&self, production: ProductionId) -> bool {
        self.lacking[production.index()]
    }

    /// Draws a production for the root, among the productions for which `fits` holds.
    pub(crate) fn opening(
        &self,
        random: &mut Random,
        fits: impl Fn(ProductionId) -> bool,
    ) -> Option<ProductionId> {
        let (mut total, mut chosen) = (0.0, None);
        for &(production, weight) in self.openings.iter().filter(|each| fits(each.0)) {
            total += weight;
            chosen = (random.fraction() * total < weight)
                .then_some(production)
                .or(chosen);
        }
        chosen
    }

    /// The probability that a list of `count` items gets another item, or `None` if no sample has the
    /// list.
    pub(crate) fn odds_of_more(&self, list: RuleId, count: u32) -> Option<f32> {
        let odds = self.lists.get(list.index())?.as_ref()?;
        Some(odds[ITEMS_APART.min(count as usize)])
    }

    /// Draws a character of a class, by how often the samples have each character.
    pub(crate) fn letter(&self, terminal: TerminalId, class: &Sampler, random: &mut Random) -> u32 {
        let seen = &self.letters[terminal.index()];
        let (Some(&(_, uses)), Some(leaning)) = (seen.last(), self.leaning) else {
            return class.draw(random);
        };
        if leaning == Leaning::Unlike {
            let count = |letter: &u32| match seen.binary_search_by_key(letter, |each| each.0) {
                Ok(index) => seen[index].1 - index.checked_sub(1).map_or(0, |last| seen[last].1),
                Err(_) => 0,
            };
            let drawn = (0..DRAWS_AGAINST).map(|_| class.draw(random));
            return drawn.min_by_key(count).unwrap_or(seen[0].0);
        }
        if f64::from(random.fraction()) < smoothing(uses, leaning) {
            return class.draw(random);
        }
        let point = random.below(uses as usize) as u64;
        seen[seen.partition_point(|each| each.1 <= point)].0
    }
}
