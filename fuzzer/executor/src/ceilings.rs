//! Picks out the runs to report, for an executor that runs one input at a time. The agent does the same
//! within its target.

use crate::batch::{Batch, Hit, Report};
use crate::error::Result;
use crate::executor::{Ending, Mode, Outcome, Watcher};

/// For each edge, the highest count that is not new coverage. AFL++ calls this the virgin map.
#[derive(Debug, Default)]
pub struct Ceilings {
    counts: Vec<u8>,
    /// A buffer for the hits of the current run.
    hits: Vec<Hit>,
}

impl Ceilings {
    /// Notes coverage that is not to be reported as new.
    pub fn raise(&mut self, hits: &[Hit]) {
        raise(&mut self.counts, hits);
    }

    /// Implements [`Executor::run`](crate::Executor::run) through `run`, which runs one input and adds its
    /// hits to an empty list, in order of edge. Under [`Mode::NoCoverage`] the hits are ignored.
    pub fn run_each(
        &mut self,
        batch: &Batch,
        first: usize,
        mode: Mode,
        watcher: &dyn Watcher,
        mut run: impl FnMut(&[u8], &mut Vec<Hit>) -> Result<Ending>,
    ) -> Result<Outcome> {
        let mut outcome = Outcome {
            reached: first,
            reports: Vec::new(),
            ending: Ending::Returned,
        };
        while outcome.reached < batch.len() && matches!(outcome.ending, Ending::Returned) {
            if watcher.is_cancelled() {
                outcome.ending = Ending::Cancelled;
                break;
            }
            let index = outcome.reached;
            outcome.reached += 1;
            self.hits.clear();
            outcome.ending = run(batch.get(index), &mut self.hits)?;
            if !matches!(outcome.ending, Ending::Returned) {
                break;
            }

            if matches!(mode, Mode::NoCoverage) {
                continue;
            }
            let matched = matches!(mode, Mode::Match(wanted) if has(&self.hits, wanted));
            if matches!(mode, Mode::AllCoverage) || raise(&mut self.counts, &self.hits) || matched {
                outcome.reports.push(Report {
                    index,
                    hits: self.hits.clone(),
                });
            }
            if matched {
                outcome.ending = Ending::Matched;
            }
        }
        Ok(outcome)
    }
}

/// Raises the ceilings to some hits, and says whether any hit was above its ceiling.
fn raise(ceilings: &mut Vec<u8>, hits: &[Hit]) -> bool {
    let mut raised = false;
    for hit in hits {
        if ceilings.len() <= hit.edge() {
            ceilings.resize(hit.edge() + 1, 0);
        }
        if hit.count() > ceilings[hit.edge()] {
            (ceilings[hit.edge()], raised) = (hit.level(), true);
        }
    }
    raised
}

fn has(hits: &[Hit], wanted: &[Hit]) -> bool {
    wanted.iter().all(|wanted| {
        hits.binary_search_by_key(&wanted.edge(), |hit| hit.edge())
            .is_ok_and(|found| hits[found].count() >= wanted.count())
    })
}
