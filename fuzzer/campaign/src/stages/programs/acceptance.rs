//! Tells from a run's coverage whether the target accepted the input.
//!
//! Each step in which a target checks its input divides inputs in two. All that fail the step take one path of errors,
//! and garbage takes that path too. So the edges that all garbage hits are grouped by which of some samples hit them,
//! and each large group is taken for a step. The step that the fewest samples pass is the last. An error at run time
//! may share no edge with garbage, so the other groups of edges are candidates for such an error.

use std::cmp::Reverse;

use pleach_executor::Hit;
use rustc_hash::FxHashMap;

/// The most samples.
pub(super) const SAMPLES: usize = 256;

/// The fewest samples that must pass a step. Edges may divide fewer in the same way by chance.
const MIN_ACCEPTED: u32 = 4;

/// A step with this many edges is no chance, however many another step has.
const ENOUGH_EDGES: usize = 8;

/// The most edges of each side of a step that each run is searched for.
const MAX_EDGES_TESTED: usize = 16;

/// The least share of the garbage that hits an edge of failure. A harness may turn some inputs away at once.
const MIN_SHARE_OF_GARBAGE: f32 = 0.8;

/// The most groups of edges that are given as candidates for an error at run time.
const MAX_CANDIDATES: usize = 16;

/// A bit for each sample.
type Samples = [u64; SAMPLES / 64];

#[derive(Default)]
pub(super) struct Acceptance {
    /// The edges that just the accepted samples hit, and those that just the others hit.
    success: Vec<usize>,
    pub(super) failure: Vec<usize>,
    /// The edges of an error that comes after the last step, and that garbage never reaches.
    pub(super) late_failure: Vec<usize>,
    /// A run with fewer hits than this was turned away before the first step.
    min_hits: usize,
}

impl Acceptance {
    /// For a plain command, whose first edge stands for status 0.
    pub(super) fn by_status() -> Self {
        Self {
            success: vec![0],
            ..Self::default()
        }
    }

    /// The steps that the target seems to have, the last first. A run that the harness rejects has no hits.
    pub(super) fn steps(samples: &[Vec<Hit>], garbage: &[Vec<Hit>]) -> Vec<Self> {
        let mut lengths: Vec<usize> = garbage.iter().map(Vec::len).collect();
        lengths.sort_unstable();
        let min_hits = lengths.get(lengths.len() / 2).map_or(0, |usual| usual / 4);
        let ran = || {
            samples
                .iter()
                .enumerate()
                .filter(|it| it.1.len() > min_hits)
        };
        let mut all = Samples::default();
        ran().for_each(|(index, _)| all[index / 64] |= 1 << (index % 64));
        let mut edges: FxHashMap<usize, (Samples, usize)> = (samples_by_edge(ran()).into_iter())
            .map(|(edge, set)| (edge, (set, 0)))
            .collect();
        let garbage: Vec<_> = garbage
            .iter()
            .filter(|hits| hits.len() > min_hits)
            .collect();
        if garbage.is_empty() {
            return vec![Self::default()];
        }
        for hit in garbage.iter().copied().flatten() {
            edges.entry(hit.edge()).or_default().1 += 1;
        }

        let mut steps: FxHashMap<Samples, Self> = FxHashMap::default();
        for (&edge, &(hitting, in_garbage)) in &edges {
            if in_garbage == 0 {
                steps.entry(hitting).or_default().success.push(edge);
            } else if in_garbage as f32 >= MIN_SHARE_OF_GARBAGE * garbage.len() as f32 {
                let missing = std::array::from_fn(|index| all[index] & !hitting[index]);
                steps.entry(missing).or_default().failure.push(edge);
            }
        }

        // Reporting an error allocates and formats, as all but trivial programs do. The trivial ones seem to pass a
        // step of their own, but they cover little.
        let coverage = |set: &Samples| {
            let is_hit =
                |hitting: &Samples| hitting.iter().zip(set).any(|(one, other)| one & other != 0);
            edges
                .values()
                .filter(|(hitting, in_garbage)| *in_garbage == 0 && is_hit(hitting))
                .count()
        };
        let whole = coverage(&all);
        steps.retain(|passed, step| {
            step.size() > 0 && size(passed) >= MIN_ACCEPTED && 5 * coverage(passed) >= 2 * whole
        });
        let least = ENOUGH_EDGES.min(
            steps
                .values()
                .map(Self::size)
                .max()
                .unwrap_or(0)
                .div_ceil(2),
        );
        let mut large: Vec<_> = steps
            .into_iter()
            .filter(|(_, step)| step.size() >= least)
            .collect();
        large.sort_by_key(|(passed, _)| (size(passed), *passed));
        let finish = |(_, mut step): (_, Self)| {
            step.success.truncate(MAX_EDGES_TESTED);
            step.failure.truncate(MAX_EDGES_TESTED);
            Self { min_hits, ..step }
        };
        large.into_iter().map(finish).collect()
    }

    /// Groups of edges that many accepted samples hit together and many others lack, those of the most samples first.
    pub(super) fn shared_edges(&self, samples: &[Vec<Hit>]) -> Vec<Vec<usize>> {
        let accepted: Vec<&Vec<Hit>> = samples.iter().filter(|hits| self.accepts(hits)).collect();
        let hitting = samples_by_edge(accepted.iter().copied().enumerate());
        let mut groups: FxHashMap<Samples, Vec<usize>> = FxHashMap::default();
        (hitting.into_iter()).for_each(|(edge, set)| groups.entry(set).or_default().push(edge));
        let mut groups: Vec<(usize, Vec<usize>)> = (groups.into_iter())
            .map(|(set, edges)| (size(&set) as usize, edges))
            .filter(|(count, _)| {
                let rarer = accepted.len().saturating_sub(*count).min(*count);
                10 * rarer >= accepted.len().max(10 * MIN_ACCEPTED as usize)
            })
            .collect();
        groups.sort_by_key(|(count, edges)| Reverse(count * edges.len().min(ENOUGH_EDGES)));
        (groups.into_iter().take(MAX_CANDIDATES).map(|group| group.1)).collect()
    }

    /// How many edges speak for the step. Any kind of statement has edges of its own, so those on the side of success
    /// count only up to the number on the side of failure.
    fn size(&self) -> usize {
        self.failure.len() + self.success.len().min(self.failure.len())
    }

    /// A run may hit edges of both sides, as when it catches an error. The side of which it hits more decides.
    pub(super) fn accepts(&self, hits: &[Hit]) -> bool {
        let failure = share(hits, &self.failure).unwrap_or(0.0);
        hits.len() > self.min_hits
            && share(hits, &self.success).unwrap_or(0.5) > failure
            && share(hits, &self.late_failure) < Some(0.5)
    }

    /// Whether a run was accepted, and did not get there by catching an error.
    pub(super) fn is_clean(&self, hits: &[Hit]) -> bool {
        self.accepts(hits) && share(hits, &self.failure).is_none_or(|share| share < 0.5)
    }
}

/// For each edge, the samples that hit it, given each sample with its number.
fn samples_by_edge<'a>(
    samples: impl Iterator<Item = (usize, &'a Vec<Hit>)>,
) -> FxHashMap<usize, Samples> {
    let mut hitting: FxHashMap<usize, Samples> = FxHashMap::default();
    for (index, hits) in samples {
        for hit in hits {
            hitting.entry(hit.edge()).or_default()[index / 64] |= 1 << (index % 64);
        }
    }
    hitting
}

fn size(set: &Samples) -> u32 {
    set.iter().map(|bits| bits.count_ones()).sum()
}

/// The part of some edges that a run hit, unless there are no edges.
pub(super) fn share(hits: &[Hit], edges: &[usize]) -> Option<f32> {
    let count = edges.iter().filter(|&&edge| has_edge(hits, edge)).count();
    (!edges.is_empty()).then(|| count as f32 / edges.len() as f32)
}

/// How often a run hit an edge, modulo 256.
pub(super) fn count(hits: &[Hit], edge: usize) -> usize {
    let found = hits.binary_search_by_key(&edge, |hit| hit.edge());
    found.map_or(0, |at| hits[at].count().into())
}

pub(super) fn has_edge(hits: &[Hit], edge: usize) -> bool {
    count(hits, edge) > 0
}

#[cfg(test)]
mod tests {
    use super::*;

    fn run(edges: &[usize]) -> Vec<Hit> {
        edges.iter().map(|&edge| Hit::new(edge, 1)).collect()
    }

    /// Edge 1 is a failure to parse and 2 a success; 3 is any failure and 4 the end. 5 is only some statement's.
    #[test]
    fn the_last_step_decides() {
        let kinds = [&[0, 1, 3][..], &[0, 2, 3], &[0, 2, 4], &[0, 2, 4, 5]];
        let samples: Vec<_> = (0..40).map(|index| run(kinds[index % 4])).collect();
        let acceptance = Acceptance::steps(&samples, &[run(kinds[0])]).remove(0);
        let verdicts = kinds.map(|edges| acceptance.accepts(&run(edges)));
        assert_eq!(verdicts, [false, false, true, true]);
        assert!(!acceptance.accepts(&[]));
    }

    #[test]
    fn a_target_that_takes_garbage_like_anything_else_has_no_step() {
        let samples: Vec<_> = (0..40).map(|index| run(&[0, 1 + index % 2])).collect();
        assert!(Acceptance::steps(&samples, &samples[..2]).is_empty());
    }
}
