//! Runs the words of a sweep: alone, which shows those that are accepted, or within guards, which is faster.

use pleach_inputs::programs::Draft;

use super::runs::Reached;
use super::{MAX_PACKED, Search};
use crate::context::Context;
use crate::error::Result;
use crate::stages::programs::sweeps::Sweep;

/// How many times as many words a sweep tries in a turn once it has found one.
const HASTE: usize = 4;

impl Search {
    /// Goes on with the sweep whose turn it is, for about `count` runs.
    pub(super) fn sweep(&mut self, context: &mut Context, count: usize) -> Result<()> {
        let Some(mut sweep) = self.sweeps.take(&mut context.random) else {
            return Ok(());
        };
        if sweep.tried == 0 {
            let run = self.run(context, &sweep.program)?;
            if run.hits.is_empty() || self.acceptance.accepts(&run.hits) {
                return Ok(());
            }
            sweep.is_guarded = self.guards.best.is_some();
        }

        let (word_count, finds) = (self.composer.words().len(), self.finds);
        if sweep.is_guarded {
            let words = self
                .sweeps
                .words(&mut sweep, word_count, count * MAX_PACKED);
            self.sweep_guarded(context, &sweep, words)?;
        } else {
            let count = if sweep.accepted > 0 {
                HASTE * count
            } else {
                count
            };
            let words = self.sweeps.words(&mut sweep, word_count, count);
            self.sweep_alone(context, &mut sweep, words)?;
        }
        sweep.found += self.finds - finds;
        self.sweeps.give_back(sweep, word_count);
        Ok(())
    }

    fn sweep_guarded(
        &mut self,
        context: &mut Context,
        sweep: &Sweep,
        mut words: Vec<usize>,
    ) -> Result<()> {
        // A keyword that cannot stand at the site would spoil the run.
        words.retain(|&word| {
            !self.composer.is_keyword(word) || self.composer.knows_word(sweep.site.position, word)
        });
        for words in words.chunks(MAX_PACKED) {
            let drafts = drafts(sweep, words);
            let run = self.run_guarded(context, &drafts)?;
            if self.acceptance.accepts(&run.hits) {
                self.isolate(context, &drafts, &self.unreached(&run.hits, Reached::ByAny))?;
                self.offer(context, run, Reached::ByAny);
            }
        }
        Ok(())
    }

    fn sweep_alone(
        &mut self,
        context: &mut Context,
        sweep: &mut Sweep,
        words: Vec<usize>,
    ) -> Result<()> {
        let (drafts, position) = (drafts(sweep, &words), sweep.site.position);
        let runs = self.run_each(context, &drafts)?;
        for ((word, draft), run) in words.into_iter().zip(drafts).zip(runs) {
            if !self.acceptance.accepts(&run.hits) || self.composer.knows_word(position, word) {
                self.consider(context, &draft, run)?;
                continue;
            }
            // A keyword may make another kind of statement, which says nothing of names.
            if !self.guards.has_probe() && !self.composer.is_keyword(word) {
                let hits = self.run(context, &sweep.program)?.hits;
                let programs = [sweep.program.clone(), draft.program.clone()];
                self.guards.set_probe(programs, [&hits, &run.hits]);
            }
            sweep.accepted += 1;
            self.runs_at_last_word = self.timed_runs;
            self.composer.learn_word(position, word);
            self.composer.keep(draft.program, true);
            self.offer(context, run, Reached::ByAccepted);
        }
        Ok(())
    }
}

fn drafts(sweep: &Sweep, words: &[usize]) -> Vec<Draft> {
    let program = |&word: &usize| sweep.program.with_word(sweep.site, Some(word));
    words.iter().map(program).map(Draft::from).collect()
}
