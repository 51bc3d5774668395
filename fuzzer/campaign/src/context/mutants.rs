//! The batch that a stage fills, with the parent of each mutant.

use pleach_executor::Batch;

use super::repeats::Repeats;
use crate::corpus::EntryId;

/// Where a mutant came from, and so what is credited if it hits a new edge.
#[derive(Clone, Copy)]
pub(crate) struct Origin {
    /// The mutant's index in its stage's latest batch.
    pub(crate) index: usize,
    pub(crate) parent: Option<EntryId>,
}

/// A batch of texts. Each runs in the frame of its parent.
#[derive(Default)]
pub(crate) struct Mutants {
    pub(crate) batch: Batch,
    pub(crate) parents: Vec<Option<EntryId>>,
    repeats: Repeats,
    /// While this is set, a text that has lately been pushed is not pushed again. The number stands for the frame of the texts.
    pub(crate) skips_repeats: Option<usize>,
}

impl Mutants {
    /// Adds a text, with the entry that it was made from, if any.
    #[inline]
    pub(crate) fn push(&mut self, text: &[u8], parent: impl Into<Option<EntryId>>) {
        if (self.skips_repeats).is_some_and(|frame| self.repeats.skips(text, frame)) {
            return;
        }
        self.batch.push(text);
        self.parents.push(parent.into());
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.batch.len()
    }

    /// Whether the executor can take no more in one batch. Nothing may be pushed then.
    #[inline]
    pub(crate) fn is_full(&self) -> bool {
        self.batch.is_full()
    }

    /// Whether there are fewer than `count` mutants, and room for another.
    #[inline]
    pub(crate) fn wants_more(&self, count: usize) -> bool {
        self.len() < count && !self.is_full()
    }

    pub(crate) fn clear(&mut self) {
        self.batch.clear();
        self.parents.clear();
    }
}
