//! Has the harness's own mutator (`LLVMFuzzerCustomMutator`, or `fuzz_mutator!`) make a batch.

use pleach_executor::Batch;

use super::stage::{Readiness, Stage, Stages};
use crate::context::{Backoff, Context};
use crate::error::Result;

/// How many mutants are made of an entry each time that it is picked.
const MUTANTS_PER_PICK: usize = 10;

/// How many words are drawn from each dictionary for one batch, for `LLVMFuzzerMutate` to write.
const WORDS_PER_DICTIONARY: usize = 8;

#[derive(Default)]
struct CustomMutator {
    /// When to try the mutator again after it has crashed.
    backoff: Backoff,
    /// The words, and then the parents.
    inputs: Batch,
    mutants: Batch,
}

pub(super) fn stages(context: &Context) -> Stages {
    let has_whole_inputs = context.runner.coder.fields.is_none();
    Vec::from_iter(has_whole_inputs.then(|| Box::new(CustomMutator::default()) as _))
}

impl Stage for CustomMutator {
    fn name(&self) -> &'static str {
        "custom mutator"
    }

    fn is_self_sufficient(&self) -> bool {
        true
    }

    fn prepare(&mut self, context: &mut Context) -> Result<Readiness> {
        Ok(Readiness::only_if(
            context.runner.executor.has_custom_mutator(),
        ))
    }

    fn fill(&mut self, context: &mut Context, count: usize) -> Result<()> {
        if !self.backoff.is_due() {
            return Ok(());
        }
        self.inputs.clear();
        self.mutants.clear();
        let Context { words, random, .. } = context;
        for dictionary in words.dictionaries.iter().chain([&words.compared]) {
            let drawn = (0..WORDS_PER_DICTIONARY).filter_map(|_| dictionary.pick(random));
            drawn.for_each(|word| self.inputs.push(word));
        }
        let word_count = self.inputs.len();

        let (mut ids, mut parent) = (Vec::new(), None);
        while ids.len() < count && !self.inputs.is_full() {
            if ids.len() % MUTANTS_PER_PICK == 0 {
                parent = context.pick();
            }
            // With no corpus yet, the mutator starts from the empty input, as under libFuzzer.
            self.inputs
                .push(parent.map_or(&[], |id| &context.entry(id).bytes));
            ids.push(parent);
        }

        let (shared, seed) = (&context.shared, context.random.bits());
        let executor = &mut context.runner.executor;
        let failure = executor.custom_mutate(
            &self.inputs,
            word_count,
            shared.max_len,
            seed,
            &mut self.mutants,
            &**shared,
        )?;
        self.backoff.note(failure.is_none());
        if let Some(failure) = failure {
            let message = format!("the harness's own mutator fails: {}", failure.signature);
            shared.local.reporter.warn_in_summary(message);
        }
        for (index, parent) in (0..self.mutants.len()).zip(ids) {
            context.mutants.push(self.mutants.get(index), parent);
        }
        Ok(())
    }
}
