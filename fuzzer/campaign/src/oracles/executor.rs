//! An executor that has oracles judge each run of another executor.
//!
//! What a harness prints cannot be told apart within a batch, so inputs run one at a time. New coverage is picked
//! out here, after the verdict, since a failing run's coverage must stay new for an input that passes.

use std::process::ExitStatus;
use std::sync::Arc;
use std::time::Instant;

use pleach_executor::{
    Batch, Ceilings, Ending, Executor, Failure, Hit, Mode, Outcome, Result, Target, Usage, Watcher,
};
use pleach_inputs::tokens::Comparison;

use super::oracle::{Observation, Oracle};

pub(super) struct JudgedExecutor {
    target: Arc<Target>,
    inner: Box<dyn Executor>,
    oracles: Vec<Arc<dyn Oracle>>,
    ceilings: Ceilings,
    one_input: Batch,
}

impl JudgedExecutor {
    pub(super) fn new(
        target: Arc<Target>,
        inner: Box<dyn Executor>,
        oracles: Vec<Arc<dyn Oracle>>,
    ) -> Self {
        Self {
            target,
            inner,
            oracles,
            ceilings: Ceilings::default(),
            one_input: Batch::default(),
        }
    }
}

impl Executor for JudgedExecutor {
    fn run(
        &mut self,
        batch: &Batch,
        first: usize,
        mode: Mode,
        watcher: &dyn Watcher,
    ) -> Result<Outcome> {
        let inner_mode = match mode {
            Mode::NoCoverage | Mode::CmpLog(_) => mode,
            _ => Mode::AllCoverage,
        };
        self.ceilings
            .run_each(batch, first, mode, watcher, |input, hits| {
                self.one_input.clear();
                self.one_input.push(input);
                let began = Instant::now();
                let outcome = self.inner.run(&self.one_input, 0, inner_mode, watcher)?;
                if !matches!(outcome.ending, Ending::Returned) {
                    return Ok(outcome.ending);
                }
                hits.extend(outcome.reports.into_iter().flat_map(|report| report.hits));

                let run = Observation {
                    target: &self.target,
                    input,
                    time: began.elapsed(),
                    executor: &*self.inner,
                };
                let failure = self.oracles.iter().find_map(|oracle| oracle.judge(&run));
                Ok(failure.map_or(Ending::Returned, Ending::Failed))
            })
    }

    fn restart(&mut self) {
        self.inner.restart();
    }

    fn is_running(&self) -> bool {
        self.inner.is_running()
    }

    fn usage(&self) -> Usage {
        self.inner.usage()
    }

    fn note_coverage(&mut self, hits: &[Hit]) {
        self.ceilings.raise(hits);
        self.inner.note_coverage(hits);
    }

    fn output(&self) -> Vec<u8> {
        self.inner.output()
    }

    fn errors(&self) -> Vec<u8> {
        self.inner.errors()
    }

    fn exit(&self) -> Option<ExitStatus> {
        self.inner.exit()
    }

    fn comparisons(&mut self) -> Vec<Comparison> {
        self.inner.comparisons()
    }

    fn dictionary(&self) -> &[Vec<u8>] {
        self.inner.dictionary()
    }

    fn has_custom_mutator(&self) -> bool {
        self.inner.has_custom_mutator()
    }

    fn custom_mutate(
        &mut self,
        inputs: &Batch,
        word_count: usize,
        max_len: usize,
        seed: u64,
        out: &mut Batch,
        watcher: &dyn Watcher,
    ) -> Result<Option<Failure>> {
        self.inner
            .custom_mutate(inputs, word_count, max_len, seed, out, watcher)
    }
}
