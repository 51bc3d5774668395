//! Has the harness's own mutator make a batch of mutants, in the target's process.

use pleach_runtime::protocol::{MAX_BATCH_BYTES, mode};

use super::AgentExecutor;
use crate::error::Result;
use crate::failure::Failure;
use crate::{Batch, Ending, Mode, Watcher};

impl AgentExecutor {
    /// See [`crate::Executor::custom_mutate`].
    pub(super) fn mutate(
        &mut self,
        parents: &Batch,
        max_len: usize,
        seed: u64,
        out: &mut Batch,
        watcher: &dyn Watcher,
    ) -> Result<Option<Failure>> {
        let mut process = self.take_process()?;
        let is_ready = process.id.is_some() || self.start(&mut process, watcher)?;
        if !is_ready || !self.has_custom_mutator {
            self.process = Some(process);
            return Ok(None);
        }
        self.load(parents, 0, Mode::NoCoverage);
        let turn = self.memory.turn();
        (turn.mode, turn.mutation_seed) = (mode::MUTATE, seed);
        turn.max_mutant_len = max_len.min(MAX_BATCH_BYTES) as u32;
        let runs = process.runs;
        let watched = self.watch(&mut process, false, watcher);
        process.runs = runs;
        self.process = Some(process);
        match watched.map_err(|stopped| stopped.ending) {
            Ok(()) => {}
            Err(Ending::Failed(failure)) => return Ok(Some(failure)),
            Err(_) => return Ok(None),
        }

        let turn = self.memory.turn();
        let mut mutants = &turn.bytes[parents.bytes.len()..];
        for &len in &turn.reports[..parents.len()] {
            let (mutant, rest) = mutants.split_at((len as usize).min(max_len).min(mutants.len()));
            out.push(mutant);
            mutants = rest;
        }
        Ok(None)
    }
}
