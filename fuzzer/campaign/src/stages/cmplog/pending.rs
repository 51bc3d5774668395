//! The rewritten forms of one entry, which may take several batches to run.

use std::sync::Arc;

use pleach_executor::Batch;
use pleach_inputs::tokens::Rewrites;

use crate::context::{Context, Mutants};
use crate::corpus::{Entry, EntryId};

#[derive(Default)]
pub(super) struct Pending {
    /// The edits that [`Self::apply_rewrites`] makes next.
    pub(super) rewrites: Rewrites,
    pub(super) texts: Batch,
    parent: EntryId,
    /// How many of the texts have been given to batches.
    given: usize,
}

impl Pending {
    pub(super) fn is_done(&self) -> bool {
        self.given == self.texts.len()
    }

    pub(super) fn begin(&mut self, parent: EntryId) {
        (self.parent, self.given) = (parent, 0);
        self.texts.clear();
    }

    /// Moves texts to a batch, until the batch has `count`.
    pub(super) fn give(&mut self, mutants: &mut Mutants, count: usize) {
        while !self.is_done() && mutants.wants_more(count) {
            mutants.push(self.texts.get(self.given), self.parent);
            self.given += 1;
        }
    }

    /// Has the last `count` texts that were given wait for the next batch.
    pub(super) fn take_back(&mut self, count: usize) {
        self.given -= count;
    }

    /// Adds each rewrite of `original`, which is an entry's text or a resized form of that: as the rewrite leaves
    /// it, and with the grammar's constraints restored.
    pub(super) fn apply_rewrites(
        &mut self,
        context: &mut Context,
        entry: &Arc<Entry>,
        original: &[u8],
    ) {
        let (text, max_len) = (&mut context.scratch, context.shared.max_len);
        for index in 0..self.rewrites.count() {
            self.rewrites.apply(index, original, text);
            let mended =
                (context.grammar.as_mut().zip(entry.tree())).and_then(|(grammar, tree)| {
                    grammar
                        .mutator
                        .mend(&mut context.random, tree, &entry.text, text, max_len)
                });
            let forms = [Some(&text[..]), mended.filter(|mended| mended != text)];
            let fitting = forms
                .into_iter()
                .flatten()
                .filter(|form| form.len() <= max_len);
            fitting.for_each(|form| self.texts.push(form));
            if let Some(grammar) = context.grammar.as_mut().filter(|_| entry.tree().is_some()) {
                grammar.note_unsolved(self.parent, entry, text);
            }
        }
    }
}
