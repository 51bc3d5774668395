//! Traces the comparisons of an entry, and tries the inputs that would make them come out equal.
//!
//! One run makes thousands of comparisons, nearly all of them routine. Those against a value that has
//! seldom been tried come first.

mod disassembly;
mod registers;
mod untraced;

use std::hash::BuildHasher;

use pleach_inputs::tokens::{Comparison, Rewrites, Text, split_words};
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::Worker;
use super::corpus::EntryId;
use super::runner::Origin;
use crate::error::Result;
use crate::news::Find;
use crate::target::{Batch, Mode};
use untraced::{Untraced, wanted_integers};

/// The most rewrites of one entry at a time, and the most comparisons that they are drawn from.
const MAX_REWRITES: usize = 160;
const MAX_COMPARISONS: usize = 96;

/// How many resized inputs are traced in their turn, for the comparison that waits behind the length.
const MAX_RESIZED: usize = 3;

/// Past this many values, what has been tried is forgotten.
const MAX_REMEMBERED: usize = 1 << 18;

/// A longer entry is not traced: searching it for every operand would take too long.
const MAX_TRACED_LEN: usize = 1 << 16;

#[derive(Default)]
pub(super) struct Operands {
    /// Entries with a new edge that have not been traced, the latest last.
    pub(super) untraced: Vec<EntryId>,
    /// The rewritten forms of one entry, and how many of them have run.
    waiting: Batch,
    parent: EntryId,
    taken: usize,
    rewrites: Rewrites,
    /// How often each wanted value has been tried, by its hash.
    tried: FxHashMap<u64, u32>,
    constants: Untraced,
}

impl Worker<'_> {
    /// Runs about `count` rewrites itself, and leaves the batch empty. A batch is given up after a few
    /// failures, and the rewrites that did not run must wait: a known bug would else hide those behind it.
    pub(super) fn fill_with_operands(&mut self, count: usize) -> Result<()> {
        if self.operands.taken >= self.operands.waiting.len() {
            let untraced = self.operands.untraced.pop();
            let entry = if untraced.is_some() {
                untraced
            } else {
                self.pick()?
            };
            entry.map(|entry| self.queue_rewrites(entry)).transpose()?;
        }
        let Operands {
            waiting,
            parent,
            taken,
            ..
        } = &mut self.operands;
        let count = count.max(MAX_COMPARISONS);
        for index in (*taken..waiting.len()).take(count) {
            if self.batch.is_full() {
                break;
            }
            self.batch.push(waiting.get(index));
            self.origins.push(Origin::of(*parent));
        }

        let before = self.runner.runs;
        (self.runner).run(&mut self.batch, &self.origins, Mode::Screen)?;
        *taken += (self.runner.runs - before) as usize;
        self.batch.clear();
        self.origins.clear();
        Ok(())
    }

    fn queue_rewrites(&mut self, entry: EntryId) -> Result<()> {
        let find = self.corpus.entries()[entry].clone();
        (self.operands.parent, self.operands.taken) = (entry, 0);
        self.operands.waiting.clear();
        if find.bytes.len() > MAX_TRACED_LEN {
            return Ok(());
        }
        let comparisons = self.runner.trace(&find.bytes, None)?;
        let known: FxHashSet<u64> = comparisons.iter().map(key).collect();
        let integers = wanted_integers(&comparisons);
        self.find_rewrites(find.text(), comparisons, MAX_REWRITES);
        self.queue(&find, &find.bytes);

        let (rewrites, mut resized) = (&self.operands.rewrites, Batch::default());
        let resizing = (0..rewrites.count()).filter(|&index| rewrites.resizes(index));
        for index in resizing.take(MAX_RESIZED) {
            rewrites.apply(index, &find.bytes, &mut self.scratch);
            resized.push(&self.scratch);
        }
        for bytes in (0..resized.len()).map(|index| resized.get(index)) {
            let mut behind = self.runner.trace(bytes, None)?;
            behind.retain(|comparison| !known.contains(&key(comparison)));
            let words = &split_words(bytes);
            self.find_rewrites(Text { bytes, words }, behind, MAX_REWRITES / 8);
            self.queue(&find, bytes);
        }
        self.queue_untraced(&find, &integers)
    }

    /// Queues each rewrite of a find, or of a resized form of it: as it is, and with its constraints restored.
    fn queue(&mut self, find: &Find, original: &[u8]) {
        let (input, max_len) = (&mut self.scratch, self.hub.max_len);
        let (rewrites, waiting) = (&self.operands.rewrites, &mut self.operands.waiting);
        for index in 0..rewrites.count() {
            rewrites.apply(index, original, input);
            let mender = self.grammar.as_mut().zip(find.seed());
            let mended = mender.and_then(|(grammar, seed)| {
                (grammar.mutator).mend(&mut self.random, seed, &find.bytes, input, max_len)
            });
            let forms = [Some(&input[..]), mended.filter(|mended| mended != input)];
            let fitting = forms.into_iter().flatten().filter(|it| it.len() <= max_len);
            fitting.for_each(|form| waiting.push(form));
        }
    }

    /// Finds about `most` rewrites, for the least tried of some comparisons. What those wanted is learnt as
    /// words.
    fn find_rewrites(&mut self, text: Text, comparisons: Vec<Comparison>, most: usize) {
        let tried = &mut self.operands.tried;
        if tried.len() > MAX_REMEMBERED {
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

        let rewrites = &mut self.operands.rewrites;
        rewrites.clear();
        for (_, comparison) in ranked.iter().take(MAX_COMPARISONS) {
            *tried.entry(key(comparison)).or_default() += 1;
            comparison.teach(&mut self.dictionaries[0]);
            if rewrites.count() < most {
                comparison.rewrites(text, rewrites);
            }
        }
    }
}

fn key(comparison: &Comparison) -> u64 {
    match comparison {
        Comparison::Integers { width, wanted, .. } => FxBuildHasher.hash_one((width, wanted)),
        Comparison::Strings { wanted, .. } => FxBuildHasher.hash_one(wanted),
    }
}
