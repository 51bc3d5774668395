//! Turns [`SampleCounts`] into weights, as in Soremekun et al., "Inputs from Hell" (2020).
//!
//! Each choice is weighted by its share in the samples, smoothed so that a choice which no sample makes
//! is rare but possible. An *inverted* weight is the reciprocal of that share.

use std::collections::BTreeMap;
use std::sync::Arc;

use pleach_grammar::{Production, ProductionId, RuleId, TerminalId};

use super::sample_counts::{ITEMS_APART, ListCounts, SampleCounts};
use crate::plan::Sampler;
use crate::{Plan, Random};

/// The largest share of a choice's probability that comes from the grammar rather than from the
/// samples.
const MAX_SMOOTHING: f64 = 0.05;

/// Under inverted weights, the highest probability that a non-empty list gets another item. The cap
/// makes lists end.
const MAX_INVERTED_ODDS: f64 = 0.8;

/// Under inverted weights, this many characters are drawn from a class, and the rarest in the samples
/// is kept.
const INVERTED_DRAWS: usize = 4;

/// Whether generated inputs should resemble the samples or differ from them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bias {
    /// Make each choice as often as the samples do.
    Like,
    /// Favour the choices that the samples seldom or never make.
    Unlike,
}

/// What was learnt from samples about the root, lists and classes. Learnt weights of productions are in
/// the plan's `weights`.
#[derive(Debug, Default)]
pub(crate) struct LearntWeights {
    bias: Option<Bias>,
    /// The weights of the start rule's productions at the root. These are learnt separately: a JSON
    /// file is mostly an object, though most values inside the file are not.
    root_choices: Vec<(ProductionId, f32)>,
    /// For each production, whether no sample uses it. A list's production stands for having an item.
    lacking: Vec<bool>,
    /// For each list that the samples use, the probability of another item after each count of items.
    lists: Vec<Option<Box<[f32; ITEMS_APART + 1]>>>,
    /// For each terminal, the characters that it matched in the samples, in order, each with the
    /// cumulative count.
    letters: Vec<Vec<(u32, u64)>>,
}

impl SampleCounts {
    /// A plan with weights learnt from the samples. A rule that no sample uses keeps its weights, and a
    /// weight of 0 stays 0.
    pub fn plan(&self, bias: Bias) -> Arc<Plan> {
        let grammar = &self.plan.grammar;
        let mut shared = Plan::new(grammar.clone()).expect("the grammar has had a plan before");
        let plan = Arc::get_mut(&mut shared).expect("a new plan is not yet shared");
        for (rule, _) in grammar.rules() {
            let count = |id: ProductionId| self.productions[id.index()];
            for (id, weight) in self.weights(rule, count, bias).into_iter().flatten() {
                plan.weights[id.index()] = weight;
                plan.weighted[rule.index()] = true;
            }
        }
        if bias == Bias::Like {
            plan.numbers.fill(0);
        }

        let odds = |list_counts: &[ListCounts; ITEMS_APART + 1]| {
            Box::new(std::array::from_fn(|count| {
                odds(list_counts[count], count, bias)
            }))
        };
        let at_root = |id| self.root_choices.get(&id).copied().unwrap_or(0);
        let lacks = |(id, production): (ProductionId, &Production)| match self
            .lists
            .get(&production.rule)
        {
            Some(list_counts) => list_counts[0].went_on == 0,
            None => self.productions[id.index()] + at_root(id) == 0,
        };
        plan.learnt = LearntWeights {
            lacking: grammar.productions().map(lacks).collect(),
            bias: Some(bias),
            root_choices: (self.weights(grammar.start(), at_root, bias)).unwrap_or_default(),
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
        bias: Bias,
    ) -> Option<Vec<(ProductionId, f32)>> {
        let productions = self.plan.grammar[rule].productions();
        let before = |id: ProductionId| f64::from(self.plan.weights[id.index()]);
        let total: f64 = productions.clone().map(before).sum();
        let uses: u64 = productions.clone().map(&count).sum();

        let (smoothing, choices) = (smoothing(uses, bias), productions.len() as f64);
        let weight = |id: ProductionId| {
            let seen = (1.0 - smoothing) * count(id) as f64 / uses as f64;
            match bias {
                _ if before(id) == 0.0 => 0.0,
                Bias::Like => seen + smoothing * before(id) / total,
                // A production that the grammar's author made rare, and that no sample uses, is not
                // raised to the top.
                Bias::Unlike if seen == 0.0 && self.plan.weighted[rule.index()] => {
                    (before(id) / total * choices).min(1.0) * choices / smoothing
                }
                Bias::Unlike => (seen + smoothing / choices).recip(),
            }
        };
        (uses > 0).then(|| productions.map(|id| (id, weight(id) as f32)).collect())
    }
}

/// The share of a choice that is left to the grammar, after `uses` uses in the samples. More uses are
/// stronger evidence that an unseen production is rare, so the share shrinks. Inverted weights keep a
/// fixed share: a tiny share would all but rule out the seen productions, and every unseen production
/// beneath them.
fn smoothing(uses: u64, bias: Bias) -> f64 {
    match bias {
        Bias::Like => MAX_SMOOTHING.min(1.0 / (uses + 1) as f64),
        Bias::Unlike => MAX_SMOOTHING,
    }
}

fn odds(list_counts: ListCounts, count: usize, bias: Bias) -> f32 {
    let uses = list_counts.went_on + list_counts.ended;
    let smoothing = if uses == 0 {
        1.0
    } else {
        smoothing(uses, bias)
    };
    let seen =
        (1.0 - smoothing) * list_counts.went_on as f64 / uses.max(1) as f64 + smoothing / 2.0;
    (match bias {
        Bias::Like => seen,
        Bias::Unlike if count == 0 => 1.0 - seen,
        Bias::Unlike => MAX_INVERTED_ODDS.min(1.0 - seen),
    }) as f32
}

fn running(counts: &BTreeMap<u32, u64>) -> Vec<(u32, u64)> {
    let sums = counts.iter().scan(0, |sum, (&letter, &count)| {
        *sum += count;
        Some((letter, *sum))
    });
    sums.collect()
}

impl LearntWeights {
    /// The bias toward or away from samples, or `None` for a plan with no samples.
    #[inline]
    pub(crate) fn bias(&self) -> Option<Bias> {
        self.bias
    }

    pub(crate) fn lacks(&self, production: ProductionId) -> bool {
        self.lacking[production.index()]
    }

    /// Draws a production for the root, among the productions for which `fits` holds.
    pub(crate) fn root_choice(
        &self,
        random: &mut Random,
        fits: impl Fn(ProductionId) -> bool,
    ) -> Option<ProductionId> {
        let (mut total, mut chosen) = (0.0, None);
        for &(production, weight) in self.root_choices.iter().filter(|each| fits(each.0)) {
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
        let (Some(&(_, uses)), Some(bias)) = (seen.last(), self.bias) else {
            return class.draw(random);
        };
        if bias == Bias::Unlike {
            let count = |letter: &u32| match seen.binary_search_by_key(letter, |each| each.0) {
                Ok(index) => seen[index].1 - index.checked_sub(1).map_or(0, |last| seen[last].1),
                Err(_) => 0,
            };
            let drawn = (0..INVERTED_DRAWS).map(|_| class.draw(random));
            return drawn.min_by_key(count).unwrap_or(seen[0].0);
        }
        if f64::from(random.fraction()) < smoothing(uses, bias) {
            return class.draw(random);
        }
        let point = random.below(uses as usize) as u64;
        seen[seen.partition_point(|each| each.1 <= point)].0
    }
}
