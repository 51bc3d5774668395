//! Finds the edge that shows that a parser has accepted a whole input.
//!
//! A valid text with junk after it hits every edge of its own content, and lacks only what follows a successful parse.
//! Junk that closes brackets makes an error before the end of the input, and junk that opens them one at the end. Junk
//! before the text spares the edges that are only about how an input ends. Of the edges that all three take away,
//! the edge that the most samples hit is taken for success.

use std::cmp::Reverse;

use pleach_executor::Hit;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::error::Result;

/// Junk that few languages allow.
const CLOSING: &[u8] = b"\n) ] } ]]> </z> {% end %}: ]\x01\n]\n";
const OPENING: &[u8] = b"\n( [ { <z {{: [\n\"\\";

/// How many samples get junk: those with the most edges, and others from all over.
const RICHEST: usize = 16;
const OTHERS: usize = 32;

/// An edge must be in this many of those samples, and survive each kind of junk in no more than one in so many.
const MIN_SAMPLES: usize = 3;
const SAMPLES_PER_SURVIVAL: usize = 5;

/// A parser that stops at an error keeps less than the first share of a text's edges after junk. One that keeps
/// more than the second share reads junk like any text.
const KEPT_BY_STRICT: f64 = 0.5;
const KEPT_BY_LENIENT: f64 = 0.8;

/// Runs texts, and gives the hits of each.
pub(crate) type Measure<'a> = dyn FnMut(&[Vec<u8>]) -> Result<Vec<Vec<Hit>>> + 'a;

/// The edge that a run hits if the target accepts its input.
#[derive(Clone, Copy)]
pub(crate) struct Success(usize);

impl Success {
    /// A plain command's first edge stands for status 0.
    pub(crate) const STATUS: Self = Self(0);

    pub(crate) fn is_in(self, hits: &[Hit]) -> bool {
        hits.binary_search_by_key(&self.0, |hit| hit.edge()).is_ok()
    }

    /// The edge of success, if some `texts` and their hits show one. At least a few of the texts must be valid.
    pub(crate) fn find(
        texts: &[Vec<u8>],
        samples: &[Vec<Hit>],
        measure: &mut Measure,
    ) -> Result<Option<Self>> {
        let mut richest = Vec::from_iter(0..texts.len());
        richest.sort_by_key(|&at| Reverse(samples[at].len()));
        let others = richest.split_off(richest.len().min(RICHEST));
        let tested = [richest, spread(others, OTHERS)].concat();
        let mut with_junk = |before: &[u8], after: &[u8]| {
            measure(&Vec::from_iter(
                tested
                    .iter()
                    .map(|&at| [before, &texts[at], after].concat()),
            ))
        };
        let spoilt = [
            with_junk(&CLOSING[1..], b"")?,
            with_junk(b"", CLOSING)?,
            with_junk(b"", OPENING)?,
        ];

        let in_tested = frequencies(tested.iter().map(|&at| &samples[at]));
        let in_spoilt = spoilt.each_ref().map(|runs| frequencies(runs.iter()));
        let is_lost = |(edge, _): &(usize, usize)| {
            let count = in_tested.get(edge).copied().unwrap_or(0);
            let survives = |runs: &FxHashMap<usize, usize>| {
                runs.get(edge)
                    .is_some_and(|it| it * SAMPLES_PER_SURVIVAL > count)
            };
            count >= MIN_SAMPLES && !in_spoilt.iter().any(survives)
        };
        let lost = frequencies(samples.iter()).into_iter().filter(is_lost);
        let Some((edge, _)) = lost.max_by_key(|&(edge, count)| (count, edge)) else {
            return Ok(None);
        };

        let success = Self(edge);
        let pairs = tested.iter().map(|&at| &samples[at]).zip(&spoilt[0]);
        let (whole, after_junk): (Vec<_>, Vec<_>) =
            pairs.filter(|(hits, _)| success.is_in(hits)).unzip();
        let (whole, after_junk) = (edges(whole), edges(after_junk));
        let kept = whole.intersection(&after_junk).count() as f64 / whole.len() as f64;
        let mean_edges = |is_accepted: bool| {
            let runs = || {
                samples
                    .iter()
                    .filter(move |hits| success.is_in(hits) == is_accepted)
            };
            runs().map(Vec::len).sum::<usize>() / runs().count().max(1)
        };
        let is_sound = kept < KEPT_BY_STRICT
            || (kept < KEPT_BY_LENIENT && mean_edges(true) > mean_edges(false));
        Ok(is_sound.then_some(success))
    }
}

/// How many of some runs hit each edge.
fn frequencies<'a>(runs: impl Iterator<Item = &'a Vec<Hit>>) -> FxHashMap<usize, usize> {
    let mut counts = FxHashMap::default();
    (runs.flatten()).for_each(|hit| *counts.entry(hit.edge()).or_default() += 1);
    counts
}

/// The edges that any of some runs hit.
pub(crate) fn edges<'a>(runs: impl IntoIterator<Item = &'a Vec<Hit>>) -> FxHashSet<usize> {
    runs.into_iter().flatten().map(|hit| hit.edge()).collect()
}

/// Up to `count` of some items, evenly spaced.
pub(crate) fn spread<T>(items: Vec<T>, count: usize) -> Vec<T> {
    let (len, count) = (items.len(), count.min(items.len()));
    let is_taken = |index: usize| index * count % len < count;
    (items.into_iter().enumerate())
        .filter_map(|(index, item)| is_taken(index).then_some(item))
        .collect()
}
