//! CmpLog, or input-to-state: logs the comparisons of an entry's run, and tries the inputs that would make them come
//! out equal. Users know this stage as `operands`.
//!
//! One run makes thousands of comparisons, nearly all of them routine. Comparisons with a value that has seldom been
//! tried come first. The idea is that of Aschermann and others, "REDQUEEN: Fuzzing with Input-to-State Correspondence".

mod pending;
mod untraced;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::hash::BuildHasher;
use std::sync::Arc;

use pleach_executor::Batch;
use pleach_inputs::tokens::{Comparison, Text, split_words};
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::stage::{CorpusEvent, Earned, Stage, Stages};
use super::word_credit::WordCredit;
use crate::codec::Value;
use crate::context::Context;
use crate::corpus::{Entry, EntryId};
use crate::error::Result;
use crate::report::Report;
use pending::Pending;
use untraced::{Untraced, wanted_integers};

/// The most rewrites of one entry at a time, and the most comparisons that those are drawn from.
const MAX_REWRITES: usize = 160;
const MAX_COMPARISONS: usize = 96;

/// How many rewrites that change a length are logged in their turn, for the comparison that waits behind the length.
const MAX_RESIZED: usize = 3;

/// How many raw bytes a typed entry gains, for the fields that it has no bytes for.
const PADDING_LEN: u8 = 32;

/// With this many values counted, the counts of tries start again.
const MAX_COUNTED: usize = 1 << 18;

/// A longer entry is not logged: searching it for every operand would take too long.
const MAX_LOGGED_LEN: usize = 1 << 16;

#[derive(Default)]
struct CmpLog {
    /// The entries with a new edge whose comparisons have not been logged, with their lengths. The shortest comes
    /// first, since the rewrites of one long entry can cost as much as those of a hundred short entries.
    unlogged: BinaryHeap<(Reverse<usize>, EntryId)>,
    /// The rewritten forms of one entry.
    pending: Pending,
    /// How often each wanted value has been tried, by its hash.
    tries: FxHashMap<u64, u32>,
    untraced: Untraced,
    credit: WordCredit,
}

pub(super) fn stages(context: &Context) -> Stages {
    let has_agent = context.shared.options.target.has_agent();
    Vec::from_iter(has_agent.then(|| Box::new(CmpLog::default()) as _))
}

impl Stage for CmpLog {
    fn name(&self) -> &'static str {
        "operands"
    }

    fn fill(&mut self, context: &mut Context, count: usize) -> Result<()> {
        if self.pending.is_done()
            && let Some(id) = self
                .unlogged
                .pop()
                .map(|(_, id)| id)
                .or_else(|| context.pick())
        {
            self.rewrite_entry(context, id)?;
        }
        self.pending
            .give(&mut context.mutants, count.max(MAX_COMPARISONS));
        Ok(())
    }

    fn note_unrun(&mut self, count: usize) {
        self.pending.take_back(count);
    }

    fn observe(&mut self, context: &Context, event: CorpusEvent) {
        if let CorpusEvent::NewEdges(id, entry) = event
            && context.is_assigned(entry)
        {
            self.unlogged.push((Reverse(entry.text.len()), id));
        }
    }

    fn credit(&mut self, context: &mut Context, earned: &Earned) -> Result<()> {
        self.credit.note(context, earned)
    }

    fn finish(&mut self, _: &Context, report: &mut Report) {
        self.credit.report(report);
    }
}

impl CmpLog {
    fn rewrite_entry(&mut self, context: &mut Context, id: EntryId) -> Result<()> {
        let entry = context.entry(id).clone();
        self.pending.begin(id);
        context.use_frame_of(id);
        if entry.text.len() > MAX_LOGGED_LEN {
            return Ok(());
        }
        let comparisons = context.runner.log_comparisons(&entry.text, None)?;
        let known: FxHashSet<u64> = comparisons.iter().map(key).collect();
        let integers = wanted_integers(&comparisons);
        self.rewrite(context, &entry, entry.tokens(), comparisons, MAX_REWRITES);

        let (rewrites, mut resized) = (&self.pending.rewrites, Batch::default());
        for index in (0..rewrites.count())
            .filter(|&index| rewrites.resizes(index))
            .take(MAX_RESIZED)
        {
            rewrites.apply(index, &entry.text, &mut context.scratch);
            resized.push(&context.scratch);
        }
        for bytes in (0..resized.len()).map(|index| resized.get(index)) {
            let mut behind = context.runner.log_comparisons(bytes, None)?;
            behind.retain(|comparison| !known.contains(&key(comparison)));
            let words = &split_words(bytes);
            self.rewrite(
                context,
                &entry,
                Text { bytes, words },
                behind,
                MAX_REWRITES / 8,
            );
        }
        if let Some(bytes) = &padded(context, &entry) {
            let comparisons = context.runner.log_comparisons(bytes, None)?;
            let words = &split_words(bytes);
            self.rewrite(
                context,
                &entry,
                Text { bytes, words },
                comparisons,
                MAX_REWRITES / 2,
            );
        }
        self.untraced
            .rewrite(context, &mut self.pending, &entry, &integers)
    }

    /// Queues about `count` rewrites of a text that comes from `entry`, for the least tried of the text's comparisons. The
    /// constants of those comparisons join the worker's dictionary.
    fn rewrite(
        &mut self,
        context: &mut Context,
        entry: &Arc<Entry>,
        text: Text,
        comparisons: Vec<Comparison>,
        count: usize,
    ) {
        if self.tries.len() > MAX_COUNTED {
            self.tries.clear();
        }
        let with_rank = |comparison: Comparison| {
            let tries = self.tries.get(&key(&comparison)).copied().unwrap_or(0);
            // Two variables are most often an index and a length, which no rewrite will change.
            let tries = if comparison.is_constant() {
                tries
            } else {
                4 * tries + 8
            };
            (
                (1.0 + tries as f32) * (0.5 + context.random.fraction()),
                comparison,
            )
        };
        let mut ranked: Vec<_> = comparisons.into_iter().map(with_rank).collect();
        ranked.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));

        let rewrites = &mut self.pending.rewrites;
        rewrites.clear();
        for (_, comparison) in ranked.iter().take(MAX_COMPARISONS) {
            *self.tries.entry(key(comparison)).or_default() += 1;
            comparison.teach(&mut context.words.compared);
            if rewrites.count() < count {
                comparison.rewrites(text, rewrites);
            }
        }
        self.pending.apply_rewrites(context, entry, text.bytes);
    }
}

/// The bytes of a typed entry with more raw bytes, if this view works on such bytes. A field that lies past the end of the raw bytes
/// is 0, and has no bytes to rewrite. The new bytes differ, so that an operand shows its place, and are even, so that they add no
/// option or item.
fn padded(context: &Context, entry: &Entry) -> Option<Vec<u8>> {
    let frame = entry
        .frame
        .as_ref()
        .filter(|_| context.runner.coder.fields.is_none())?;
    let mut value = Value::clone(&frame.value);
    value.raw.extend((1..=PADDING_LEN).map(|index| 2 * index));
    Some(value.to_bytes())
}

/// A hash of the value that a comparison wanted.
fn key(comparison: &Comparison) -> u64 {
    match comparison {
        Comparison::Integers { width, wanted, .. } => FxBuildHasher.hash_one((width, wanted)),
        Comparison::Strings { wanted, .. } => FxBuildHasher.hash_one(wanted),
    }
}
