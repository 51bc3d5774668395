//! Runs many drafts at once, each within the guard, and finds by halving which of them earned edges or spoilt the run.

use pleach_inputs::programs::Draft;

use super::Search;
use super::runs::Reached;
use crate::context::Context;
use crate::error::Result;
use crate::stages::programs::acceptance::has_edge;

impl Search {
    /// Runs drafts together, and says whether that run was accepted.
    pub(super) fn try_pack(&mut self, context: &mut Context, drafts: &[Draft]) -> Result<bool> {
        let run = self.run_guarded(context, drafts)?;
        if !self.acceptance.accepts(&run.hits) {
            // A crash or a slow run costs too much to be repeated, so all the drafts share the blame.
            match run.hits.is_empty() {
                true => (drafts.iter())
                    .for_each(|draft| self.composer.note_guarded_verdict(draft, false)),
                false => self.split_pack(context, drafts)?,
            }
            return Ok(false);
        }
        (drafts.iter()).for_each(|draft| self.composer.note_guarded_verdict(draft, true));
        self.isolate(context, drafts, &self.unreached(&run.hits, Reached::ByAny))?;
        self.offer(context, run, Reached::ByAny);
        Ok(true)
    }

    /// Tries each half of some drafts that were rejected together, down to the draft that is to blame.
    fn split_pack(&mut self, context: &mut Context, drafts: &[Draft]) -> Result<()> {
        if let [culprit] = drafts {
            self.composer.note_guarded_verdict(culprit, false);
        } else if context.shared.is_searching() {
            let (first, second) = drafts.split_at(drafts.len() / 2);
            match self.try_pack(context, first)? {
                true => self.split_pack(context, second)?,
                false => _ = self.try_pack(context, second)?,
            }
        }
        Ok(())
    }

    /// Finds the drafts that hit some edges by halving, and tries each alone.
    pub(super) fn isolate(
        &mut self,
        context: &mut Context,
        drafts: &[Draft],
        edges: &[usize],
    ) -> Result<()> {
        if edges.is_empty() {
            return Ok(());
        }
        if drafts.len() == 1 {
            return self.try_alone(context, drafts);
        }
        let (first, second) = drafts.split_at(drafts.len() / 2);
        let run = self.run_guarded(context, first)?;
        let (in_first, in_second): (Vec<_>, Vec<_>) =
            edges.iter().partition(|&&edge| has_edge(&run.hits, edge));
        self.isolate(context, first, &in_first)?;
        self.isolate(context, second, &in_second)
    }
}
