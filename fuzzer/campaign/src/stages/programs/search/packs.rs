//! Runs many drafts at once, each within the guard, and finds by halving which of them earned edges or spoilt the run.

use pleach_inputs::programs::{Draft, Guard, Program};

use super::Search;
use super::runs::Reached;
use crate::context::Context;
use crate::error::Result;
use crate::stages::programs::acceptance::has_edge;

/// One in so many of the packs that end early is split. The draft that is to blame counts for the others too.
const SPLIT_ONCE_IN: usize = 3;

/// The most drafts in one run, and the greatest sum of their risks.
const MAX_PACKED: usize = 64;
const MAX_PACK_RISK: f32 = 0.4;

/// About how many bytes a token of a program has at most, on average over a run.
const BYTES_PER_TOKEN: usize = 4;

/// About how many more bytes a word of the target has at most, on average over a run.
const MAX_WORD_LEN: usize = 12;

/// The drafts for the next run within guards.
#[derive(Default)]
pub(super) struct Pack {
    drafts: Vec<Draft>,
    /// The sum of the drafts' risks, and about how many bytes they have with their guards.
    risk: f32,
    len: usize,
}

impl Search {
    /// About how many bytes a program has within the guard.
    fn guarded_len(&self, program: &Program) -> usize {
        BYTES_PER_TOKEN * (program.bulk() + self.guards.guard().map_or(0, Guard::bulk))
    }

    /// How many programs like this one a run can hold.
    pub(super) fn pack_size(&self, context: &Context, program: &Program) -> usize {
        let room = context.shared.max_len / (self.guarded_len(program) + MAX_WORD_LEN);
        room.saturating_sub(1).clamp(1, MAX_PACKED)
    }

    /// Adds a draft to the pack, which is first run if it is full. The result says whether it was.
    pub(super) fn add_to_pack(
        &mut self,
        context: &mut Context,
        draft: Draft,
        risk: f32,
    ) -> Result<bool> {
        let (len, pack) = (self.guarded_len(&draft.program), &self.pack);
        let is_full = !pack.drafts.is_empty()
            && (pack.drafts.len() == MAX_PACKED
                || pack.risk > MAX_PACK_RISK
                || pack.len + 2 * len > context.shared.max_len);
        if is_full {
            let drafts = std::mem::take(&mut self.pack).drafts;
            self.try_pack(context, &drafts, false)?;
        }
        self.pack.drafts.push(draft);
        self.pack.risk += risk;
        self.pack.len += len;
        Ok(is_full)
    }

    /// Runs drafts together, and says whether that run came to its end. If it did not, the draft that is
    /// to blame is sought now and then, or always if the drafts are part of a pack that `is_blamed`.
    fn try_pack(
        &mut self,
        context: &mut Context,
        drafts: &[Draft],
        is_blamed: bool,
    ) -> Result<bool> {
        let run = self.run_guarded(context, drafts)?;
        if !self.guards.has_ended(&run.hits) {
            // A crash or a slow run costs too much to be repeated, so all the drafts share the blame.
            match run.hits.is_empty() {
                true => (drafts.iter())
                    .for_each(|draft| self.composer.note_guarded_verdict(draft, false)),
                false if is_blamed || context.random.one_in(SPLIT_ONCE_IN) => {
                    self.split_pack(context, drafts)?
                }
                false => {}
            }
            return Ok(false);
        }
        (drafts.iter()).for_each(|draft| self.composer.note_guarded_verdict(draft, true));
        self.isolate(context, drafts, &self.new_edges(context, &run.hits))?;
        self.offer(context, run, Reached::ByAny);
        Ok(true)
    }

    /// Tries each half of some drafts that were rejected together, down to the draft that is to blame.
    fn split_pack(&mut self, context: &mut Context, drafts: &[Draft]) -> Result<()> {
        if let [culprit] = drafts {
            (0..SPLIT_ONCE_IN).for_each(|_| self.composer.note_guarded_verdict(culprit, false));
        } else if context.shared.is_searching() {
            let (first, second) = drafts.split_at(drafts.len() / 2);
            match self.try_pack(context, first, true)? {
                true => self.split_pack(context, second)?,
                false => _ = self.try_pack(context, second, true)?,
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
        if edges.is_empty() || !self.is_worth_runs(edges.len()) && drafts.len() > 2 {
            return Ok(());
        }
        if drafts.len() == 1 {
            return self.try_alone(context, drafts);
        }
        let (first, second) = drafts.split_at(drafts.len() / 2);
        let run = self.run_guarded(context, first)?;
        self.charge_to_finds();
        let (in_first, in_second): (Vec<_>, Vec<_>) =
            edges.iter().partition(|&&edge| has_edge(&run.hits, edge));
        self.isolate(context, first, &in_first)?;
        self.isolate(context, second, &in_second)
    }
}
