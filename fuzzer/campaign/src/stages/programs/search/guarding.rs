//! Runs the tests of guards.

use pleach_executor::Hit;
use pleach_inputs::programs::{Guard, Program};

use super::Search;
use crate::context::Context;
use crate::error::Result;
use crate::stages::programs::acceptance::has_edge;
use crate::stages::programs::guards::{MANY_ERRORS, Probe, Proven};

/// One guard is tested for each so many runs of a turn.
const RUNS_PER_TEST: usize = 2;

/// The most tokens in a program that tests guards.
const MAX_BULK_OF_PROBE: usize = 10;

/// The most programs that are tried as that probe.
const MAX_PROBES_TRIED: usize = 256;

impl Search {
    /// Takes the guards that an accepted program would make. The first small program that is rejected when a word in it is
    /// misspelt becomes the probe that tests them.
    pub(super) fn seek_guards(
        &mut self,
        context: &mut Context,
        program: &Program,
        hits: &[Hit],
    ) -> Result<()> {
        self.guards.propose(self.composer.guards(program));
        let is_small = program.bulk() <= MAX_BULK_OF_PROBE && program.statement_count() == 1;
        if self.guards.probe.is_some() || !is_small || !self.acceptance.is_clean(hits) {
            return Ok(());
        }
        // A keyword may make another kind of statement, which says nothing of names.
        let words = self.composer.words();
        let is_likely = |word: u32| words.has_meant_something(word) && !words.is_keyword(word);
        let word = (self.composer.sites(program).iter())
            .find_map(|site| site.word.filter(|&it| is_likely(it)));
        if let Some(word) = word.filter(|_| self.probes_tried < MAX_PROBES_TRIED) {
            self.probes_tried += 1;
            let failing = program.with_misspelling(word);
            let own = self.run(context, &failing)?.hits;
            if !own.is_empty() && !self.acceptance.accepts(&own) {
                self.guards.probe = Some(Probe::new((failing, &own), (program.clone(), hits)));
            }
        }
        Ok(())
    }

    /// Tests some guards, with part of a turn of `count` runs.
    pub(super) fn test_guards(&mut self, context: &mut Context, count: usize) -> Result<()> {
        for _ in 0..count / RUNS_PER_TEST {
            let Some(guard) = self.guards.next_untested() else {
                break;
            };
            let Some(counters) = self.test_guard(context, Some(&guard))? else {
                continue;
            };
            self.guards.are_needless = self.test_guard(context, None)?.is_some();
            let baseline = self.run_probe(context, Some(&guard), true, 1)?;
            let failure = self.acceptance.failure.iter().copied();
            self.guards.best = (!self.guards.are_needless).then(|| Proven {
                uncaught: failure.filter(|&edge| !has_edge(&baseline, edge)).collect(),
                baseline,
                guard,
                counters,
            });
        }
        Ok(())
    }

    /// The edges that count the errors within a guard, if it is one. Any other statement
    /// ends the run at the first error, never runs its content, or has an error of its own.
    fn test_guard(
        &mut self,
        context: &mut Context,
        guard: Option<&Guard>,
    ) -> Result<Option<Vec<usize>>> {
        let often = self.run_probe(context, guard, true, MANY_ERRORS)?;
        let counters = |search: &Self, never: &[Hit]| {
            let probe: &Probe = search.guards.probe.as_ref()?;
            probe.counters(&often, never)
        };
        if counters(self, &[]).is_none() {
            return Ok(None);
        }
        let never = self.run_probe(context, guard, false, MANY_ERRORS)?;
        Ok(counters(self, &never))
    }

    /// Runs the failing program, or its twin, so many times in a row.
    fn run_probe(
        &mut self,
        context: &mut Context,
        guard: Option<&Guard>,
        fails: bool,
        times: usize,
    ) -> Result<Vec<Hit>> {
        let program =
            (self.guards.probe.iter()).map(|it| if fails { &it.failing } else { &it.twin });
        let text = self
            .composer
            .write(program.cycle().take(times), guard)
            .to_vec();
        Ok(self.measure(context, &[text])?.remove(0).hits)
    }
}
