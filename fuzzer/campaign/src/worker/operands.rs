//! Traces the comparisons of an entry, and tries the inputs that would make them come out equal.
//!
//! One run makes thousands of comparisons, nearly all of them routine. Those against a value that has
//! seldom been tried come first.

use std::collections::VecDeque;
use std::hash::BuildHasher;

use pleach_mutate::loose::{Comparison, Rewrite, Text, split_words};
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::Worker;
use super::corpus::EntryId;
use super::runner::Origin;
use crate::error::Result;

/// The most rewrites of one entry at a time, and the most comparisons that they are drawn from.
const MOST_REWRITES: usize = 160;
const MOST_COMPARISONS: usize = 96;

/// How many resized inputs are traced in their turn, for the comparison that waits behind the length.
const MOST_RESIZED: usize = 3;

/// Past this many values, what has been tried is forgotten.
const MOST_REMEMBERED: usize = 1 << 18;

/// A longer entry is not traced: searching it for every operand would take too long.
const LONGEST_TRACED: usize = 1 << 16;

#[derive(Default)]
pub(super) struct Operands {
    /// Entries with a new edge that have not been traced, the latest last.
    pub(super) untraced: Vec<EntryId>,
    waiting: VecDeque<(EntryId, Vec<u8>)>,
    /// How often each wanted value has been tried, by its hash.
    tried: FxHashMap<u64, u32>,
}

impl Worker<'_> {
    pub(super) fn fill_with_operands(&mut self, count: usize) -> Result<()> {
        if self.operands.waiting.is_empty() {
            let untraced = self.operands.untraced.pop();
            let entry = if untraced.is_some() {
                untraced
            } else {
                self.pick()?
            };
            entry.map(|entry| self.queue_rewrites(entry)).transpose()?;
        }
        while self.batch.len() < count.max(MOST_COMPARISONS) && !self.batch.is_full() {
            let Some((parent, input)) = self.operands.waiting.pop_front() else {
                break;
            };
            self.batch.push(&input);
            self.origins.push(Origin::of(parent));
        }
        Ok(())
    }

    fn queue_rewrites(&mut self, entry: EntryId) -> Result<()> {
        let find = self.corpus.entries()[entry].clone();
        if find.bytes.len() > LONGEST_TRACED {
            return Ok(());
        }
        let comparisons = self.runner.trace(&find.bytes, None)?;
        let known: FxHashSet<u64> = comparisons.iter().map(key).collect();
        let rewrites = self.rewrites(find.text(), comparisons, MOST_REWRITES);
        let mut inputs: Vec<Vec<u8>> = rewrites
            .iter()
            .map(|rewrite| rewrite.apply(&find.bytes))
            .collect();

        for rewrite in rewrites
            .iter()
            .filter(|rewrite| rewrite.resizes)
            .take(MOST_RESIZED)
        {
            let resized = rewrite.apply(&find.bytes);
            let mut behind = self.runner.trace(&resized, None)?;
            behind.retain(|comparison| !known.contains(&key(comparison)));
            let text = Text {
                bytes: &resized,
                words: &split_words(&resized),
            };
            inputs.extend(
                self.rewrites(text, behind, MOST_REWRITES / 8)
                    .iter()
                    .map(|rewrite| rewrite.apply(&resized)),
            );
        }

        if let Some((grammar, seed)) = self.grammar.as_mut().zip(find.seed()) {
            let (random, max_len) = (&mut self.random, self.hub.max_len);
            let mended = inputs.iter().filter_map(|input| {
                let mended = (grammar.mutator).mend(random, seed, &find.bytes, input, max_len)?;
                (mended != input).then(|| mended.to_vec())
            });
            inputs.extend(mended.collect::<Vec<_>>());
        }

        let fitting = inputs
            .into_iter()
            .filter(|input| input.len() <= self.hub.max_len);
        self.operands
            .waiting
            .extend(fitting.map(|input| (entry, input)));
        Ok(())
    }

    /// About `most` rewrites, for the least tried of some comparisons. What those wanted is learnt as words.
    fn rewrites(&mut self, text: Text, comparisons: Vec<Comparison>, most: usize) -> Vec<Rewrite> {
        let tried = &mut self.operands.tried;
        if tried.len() > MOST_REMEMBERED {
            tried.clear();
        }
        let rank = |comparison: Comparison| {
            let times = tried.get(&key(&comparison)).copied().unwrap_or(0);
            // Two variables are most often an index and a length, which no rewrite will change.
            let times = if comparison.is_constant() {
                times
            } else {
                4 * times + 8
            };
            (
                (1.0 + times as f32) * (0.5 + self.random.fraction()),
                comparison,
            )
        };
        let mut ranked: Vec<_> = comparisons.into_iter().map(rank).collect();
        ranked.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));

        let mut rewrites = Vec::new();
        for (_, comparison) in ranked.iter().take(MOST_COMPARISONS) {
            *tried.entry(key(comparison)).or_default() += 1;
            if let (Some(word), Some(learnt)) = (comparison.word(), self.dictionaries.first_mut()) {
                learnt.add(&word);
            }
            if rewrites.len() < most {
                comparison.rewrites(text, &mut rewrites);
            }
        }
        let mut seen = FxHashSet::default();
        rewrites.retain(|rewrite| seen.insert(FxBuildHasher.hash_one(rewrite)));
        rewrites
    }
}

fn key(comparison: &Comparison) -> u64 {
    match comparison {
        Comparison::Integers { width, wanted, .. } => FxBuildHasher.hash_one((width, wanted)),
        Comparison::Strings { wanted, .. } => FxBuildHasher.hash_one(wanted),
    }
}
