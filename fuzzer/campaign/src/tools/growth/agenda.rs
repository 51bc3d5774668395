//! Decides which of the screened patterns is timed next: the one with the edges that have been timed the least.

use std::collections::BTreeMap;
use std::hash::BuildHasher;
use std::sync::Arc;

use pleach_inputs::Random;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::Subject;
use super::trend::Trend;

/// The most patterns that wait, and the most trends that are remembered.
const MAX_WAITING: usize = 8_192;
const MAX_REMEMBERED: usize = 1 << 20;

/// A pattern becomes a parent of mutants if it is the first to have a feature, until there are this many.
const MAX_PARENTS: usize = 20_000;

/// A pattern whose accelerating edges are mostly those of findings waits as if it had been timed this often.
const KNOWN_PENALTY: u32 = 3;

/// An edge, and how it grows.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Feature {
    Accelerating(u32),
    /// A pattern with distinct items or several repeats may cost more in code that has no edges, such as `memmove`.
    Growing {
        edge: u32,
        has_counter: bool,
        has_several: bool,
    },
}

/// The lowest comes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Priority {
    /// How often the pattern's least timed feature has been timed. Where there are accelerating edges, only they count.
    rank: u32,
    /// The pattern's size, for each growing edge that has that rank. A short item is repeated more often within the greatest
    /// length, and a pattern of one site names its rule exactly.
    cost: usize,
}

/// A pattern that is to be timed.
pub(super) struct Candidate {
    pub(super) subject: Arc<Subject>,
    pub(super) trend: Trend,
    /// Whether one of its features has never been timed.
    pub(super) is_fresh: bool,
}

#[derive(Default)]
pub(super) struct Agenda {
    /// How often each feature that has been seen was timed.
    timings: FxHashMap<Feature, u32>,
    /// The patterns with no accelerating edge, and those with one. Each sort is ordered by the priority that a pattern had
    /// when it was last looked at, and then by a hash of its trend.
    waiting: [BTreeMap<(Priority, u64), Candidate>; 2],
    /// The accelerating edges of all that has been found.
    slow_edges: FxHashSet<u32>,
    trends: FxHashSet<u64>,
    parents: Vec<Arc<Subject>>,
    /// The trends of patterns that are slow or fail for a reason that has been found.
    explained: Vec<Trend>,
}

impl Candidate {
    pub(super) fn is_accelerating(&self) -> bool {
        !self.trend.accelerating.is_empty()
    }

    fn features(&self) -> impl Iterator<Item = Feature> + Clone {
        let (has_counter, has_several) = (
            self.subject.pattern.has_counter(),
            self.subject.pattern.repeats() > 1,
        );
        let growing = self
            .trend
            .growing
            .iter()
            .map(move |&edge| Feature::Growing {
                edge,
                has_counter,
                has_several,
            });
        growing.chain(
            self.trend
                .accelerating
                .iter()
                .copied()
                .map(Feature::Accelerating),
        )
    }
}

pub(super) fn contains(all: &[u32], some: &[u32]) -> bool {
    !some.is_empty() && some.iter().all(|edge| all.binary_search(edge).is_ok())
}

impl Agenda {
    pub(super) fn offer(&mut self, subject: Arc<Subject>, trend: Trend) {
        let candidate = Candidate {
            subject,
            trend,
            is_fresh: false,
        };
        let failure = candidate
            .trend
            .failure
            .as_ref()
            .map(|(_, failure)| &failure.signature);
        let hash = FxBuildHasher.hash_one((
            Vec::from_iter(candidate.features()),
            candidate.trend.variety,
            failure,
        ));
        if self.trends.len() >= MAX_REMEMBERED {
            self.trends.clear();
        }
        if (candidate.trend.growing.is_empty() && failure.is_none()) || !self.trends.insert(hash) {
            return;
        }

        let known = self.timings.len();
        candidate
            .features()
            .for_each(|feature| _ = self.timings.entry(feature).or_default());
        if self.timings.len() > known && self.parents.len() < MAX_PARENTS {
            self.parents.push(candidate.subject.clone());
        }
        let priority = self.priority(&candidate);
        let waiting = &mut self.waiting[usize::from(candidate.is_accelerating())];
        waiting.insert((priority, hash), candidate);
        if waiting.len() > MAX_WAITING {
            waiting.pop_last();
        }
    }

    /// A pattern that failed has no features, and so comes first.
    fn priority(&self, candidate: &Candidate) -> Priority {
        let is_telling = |feature: &Feature| {
            candidate.is_accelerating() == matches!(feature, Feature::Accelerating(_))
        };
        let ranks = candidate
            .features()
            .filter(is_telling)
            .map(|feature| 1 + self.timings[&feature]);
        let (rank, accelerating) = (
            ranks.clone().min().unwrap_or(0),
            &candidate.trend.accelerating,
        );
        let is_likely_known = 2 * accelerating
            .iter()
            .filter(|edge| self.slow_edges.contains(edge))
            .count()
            > accelerating.len();
        let pattern = &candidate.subject.pattern;
        let size = (4 * pattern.unit().len() + pattern.fixed_len())
            * if pattern.is_of_one_site { 64 } else { 512 };
        let breadth = if candidate.is_accelerating() {
            1
        } else {
            ranks.filter(|&it| it == rank).count()
        };
        Priority {
            rank: rank + if is_likely_known { KNOWN_PENALTY } else { 0 },
            cost: size / breadth.max(1),
        }
    }

    /// The next pattern that `is_accelerating`, or that is not. If there is none, it is one of the other sort.
    pub(super) fn next(&mut self, is_accelerating: bool) -> Option<Candidate> {
        let sort = usize::from(is_accelerating);
        self.next_of(sort).or_else(|| self.next_of(1 - sort))
    }

    fn next_of(&mut self, sort: usize) -> Option<Candidate> {
        loop {
            let ((old, hash), mut candidate) = self.waiting[sort].pop_first()?;
            let priority = self.priority(&candidate);
            if priority > old {
                self.waiting[sort].insert((priority, hash), candidate);
            } else if !self.is_explained(&candidate.trend) {
                // A slow pattern never gets large enough to show whether its other edges overflow the stack.
                let is_telling =
                    |it: &Feature| (sort == 1) == matches!(it, Feature::Accelerating(_));
                for feature in Vec::from_iter(candidate.features().filter(is_telling)) {
                    let timings = self.timings.entry(feature).or_default();
                    candidate.is_fresh |= *timings == 0;
                    *timings += 1;
                }
                return Some(candidate);
            }
        }
    }

    /// Passes over the patterns that have what makes this one slow or deep.
    pub(super) fn explain(&mut self, trend: &Trend) {
        let (growing, accelerating) = (trend.growing.clone(), trend.accelerating.clone());
        self.slow_edges.extend(&accelerating);
        self.explained.push(Trend {
            growing,
            accelerating,
            ..Trend::default()
        });
    }

    fn is_explained(
        &self,
        Trend {
            growing,
            accelerating,
            ..
        }: &Trend,
    ) -> bool {
        self.explained
            .iter()
            .any(|known| match accelerating.is_empty() {
                true => known.accelerating.is_empty() && contains(growing, &known.growing),
                false => {
                    contains(accelerating, &known.accelerating)
                        || contains(&known.accelerating, accelerating)
                }
            })
    }

    /// A pattern to mutate. Later ones are more likely, as fewer of their mutants have been tried.
    pub(super) fn parent(&self, random: &mut Random) -> Option<Arc<Subject>> {
        let index = random
            .below(self.parents.len())
            .max(random.below(self.parents.len()));
        self.parents.get(index).cloned()
    }
}
