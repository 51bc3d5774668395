//! Has the harness's own mutator (`LLVMFuzzerCustomMutator`, or `fuzz_mutator!`) make a batch.

use super::Worker;
use super::runner::Origin;
use crate::error::Result;
use crate::target::Batch;

/// How many mutants are made of an entry each time that it is picked.
const MUTANTS_PER_PICK: usize = 8;

impl Worker<'_> {
    pub(super) fn fill_with_custom_mutants(&mut self, count: usize) -> Result<()> {
        if !self.custom.is_due() {
            return Ok(());
        }
        let mut parents = Batch::default();
        while parents.len() < count && !parents.is_full() {
            // With no corpus yet, the mutator starts from the empty input, as under libFuzzer.
            let parent = self.corpus.pick()?;
            let bytes = parent.map_or(&[][..], |entry| &self.corpus.entries()[entry].bytes);
            for _ in 0..MUTANTS_PER_PICK.min(count - parents.len()) {
                if !parents.is_full() {
                    parents.push_exactly(bytes);
                    self.origins
                        .push(parent.map(Origin::of).unwrap_or_default());
                }
            }
        }

        let (hub, seed) = (self.hub, self.random.bits());
        let failure = (self.runner.target).custom_mutate(
            &parents,
            hub.max_len,
            seed,
            &mut self.batch,
            hub,
        )?;
        self.custom.note(failure.is_none());
        if let Some(failure) = failure {
            hub.warn(format!(
                "the harness's own mutator fails: {}",
                failure.signature
            ));
        }
        Ok(())
    }
}
