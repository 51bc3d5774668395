//! The trait of stages. A stage owns its state, fills a batch, and hears what the batch earned.

use std::sync::Arc;

use pleach_executor::Hit;
use pleach_inputs::IndexedTree;

use crate::context::{Context, Origin};
use crate::corpus::{Entry, EntryId};
use crate::error::Result;
use crate::report::Report;

/// One way of making inputs. Each worker has an instance of its own, and calls it once for each batch.
pub(crate) trait Stage {
    /// The stage's row in the summary, and its name in `yields`.
    fn name(&self) -> &'static str;

    /// Pushes about `count` texts onto `context.mutants`, or fewer if it has no more to give.
    fn fill(&mut self, context: &mut Context, count: usize) -> Result<()>;

    /// Whether the stage always has more to give. A campaign needs at least one such stage.
    fn is_self_sufficient(&self) -> bool {
        false
    }

    /// The part of the worker's time that the stage gets whatever it has lately found, for work that pays only later.
    fn reserved_share(&self) -> f64 {
        0.0
    }

    /// Called once the seeds have run, and then before each batch for as long as it says [`Readiness::NotYet`].
    fn prepare(&mut self, _context: &mut Context) -> Result<Readiness> {
        Ok(Readiness::Ready)
    }

    /// Hears that the last `count` inputs of its batch did not run, because several before them failed.
    fn note_unrun(&mut self, _count: usize) {}

    /// Hears of a change to the corpus, whichever stage or worker caused it.
    fn observe(&mut self, _context: &Context, _event: CorpusEvent) {}

    /// Hears that an input which ran during the stage's latest turn hit edges that no worker had hit.
    fn credit(&mut self, _context: &mut Context, _earned: &Earned) -> Result<()> {
        Ok(())
    }

    /// Adds to the summary, once the campaign is over.
    fn finish(&mut self, _context: &Context, _report: &mut Report) {}
}

/// The stages that one line of the table adds to a worker.
pub(crate) type Stages = Vec<Box<dyn Stage>>;

/// Whether a stage takes turns.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Readiness {
    Ready,
    NotYet,
    Never,
}

impl Readiness {
    pub(crate) fn only_if(is_ready: bool) -> Self {
        if is_ready { Self::Ready } else { Self::Never }
    }
}

#[derive(Clone, Copy)]
pub(crate) enum CorpusEvent<'a> {
    /// An entry with a new edge, or its trimmed form, has joined the queue. The entry has been parsed.
    NewEdges(EntryId, &'a Entry),
    /// The subtrees of a tree have joined the pool for splicing.
    Fragments(&'a Arc<IndexedTree>),
    /// This worker has kept a text that the grammar does not derive, and has not repaired it.
    OutsideGrammar(&'a [u8]),
}

/// What one input earned.
pub(crate) struct Earned<'a> {
    /// The corpus entry that the input became, perhaps after trimming.
    pub(crate) entry: &'a Arc<Entry>,
    /// Set if the input was one of the stage's batch. Trimming and logging comparisons find edges too.
    pub(crate) origin: Option<Origin>,
    /// The edges that were new to this worker.
    pub(crate) hits: &'a [Hit],
    /// How many of those no other worker had hit either.
    pub(crate) new_edges: u64,
}
