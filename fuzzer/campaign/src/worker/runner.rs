//! Runs inputs within the campaign's limit on runs, and sets aside what they turn up: inputs with new
//! coverage, and failures. The worker deals with those between batches.

use std::sync::atomic::Ordering::Relaxed;

use pleach_inputs::Recipe;
use pleach_inputs::tokens::Comparison;

use super::corpus::EntryId;
use super::learning::PhraseId;
use crate::crash::Failure;
use crate::error::Result;
use crate::hub::Hub;
use crate::target::{Batch, Ending, Hit, Mode, Report, Target, Watcher};

/// A batch in which this many inputs have failed is given up, since each costs a new process.
const MOST_FAILURES: usize = 4;

/// What an input was made of, and so what is credited with its finds.
#[derive(Clone, Copy, Default)]
pub(super) struct Origin {
    pub(super) parent: Option<EntryId>,
    pub(super) recipe: Recipe,
    pub(super) phrase: Option<PhraseId>,
}

impl Origin {
    pub(super) fn of(parent: EntryId) -> Self {
        Self {
            parent: Some(parent),
            ..Self::default()
        }
    }
}

/// An input that the agent reported.
pub(super) struct Candidate {
    pub(super) input: Vec<u8>,
    pub(super) hits: Vec<Hit>,
    /// Its place in the batch that it ran in.
    pub(super) index: usize,
    pub(super) origin: Origin,
}

/// Gives every run its whole time, so that a slow seed is never taken for a known hang.
struct Unhurried<'a>(&'a Hub);

impl Watcher for Unhurried<'_> {
    fn calls_off(&self) -> bool {
        self.0.calls_off()
    }
}

pub(super) struct Runner<'a> {
    hub: &'a Hub,
    pub(super) target: Target,
    pub(super) candidates: Vec<Candidate>,
    pub(super) failures: Vec<(Vec<u8>, Failure)>,
    /// The runs so far, and their bytes.
    pub(super) runs: u64,
    pub(super) bytes: u64,
    spare: Option<Batch>,
    /// Whether the last input that was begun was called off.
    was_abandoned: bool,
}

impl<'a> Runner<'a> {
    pub(super) fn new(hub: &'a Hub) -> Result<Self> {
        let target = Target::new(hub.options.binary.clone(), false)?;
        Ok(Self {
            hub,
            target,
            candidates: Vec::new(),
            failures: Vec::new(),
            runs: 0,
            bytes: 0,
            spare: None,
            was_abandoned: false,
        })
    }

    /// Runs a few inputs that are in no batch yet. See [`Self::run`].
    pub(super) fn run_some(
        &mut self,
        inputs: &[impl AsRef<[u8]>],
        mode: Mode,
    ) -> Result<Option<Candidate>> {
        let mut batch = self
            .spare
            .take()
            .unwrap_or_else(|| Batch::new(self.hub.options.only_ascii));
        batch.clear();
        inputs.iter().for_each(|input| batch.push(input.as_ref()));
        let matched = self.run(&mut batch, &[], mode);
        self.spare = Some(batch);
        matched
    }

    /// The comparisons that an input leads to: all, or at least those of an integer that is `sought`.
    pub(super) fn trace(&mut self, input: &[u8], sought: Option<u32>) -> Result<Vec<Comparison>> {
        if input.len() > self.hub.max_len {
            return Ok(Vec::new());
        }
        self.run_some(&[input], Mode::Trace(sought))?;
        Ok(self.target.comparisons())
    }

    /// Runs as much of a batch as the limit allows, and gives the input that matched, if one did.
    pub(super) fn run(
        &mut self,
        batch: &mut Batch,
        origins: &[Origin],
        mode: Mode,
    ) -> Result<Option<Candidate>> {
        let asked = batch.len();
        batch.truncate(self.hub.claim_runs(asked));
        let (reached, matched) =
            self.run_unclaimed(batch, origins, mode, MOST_FAILURES, self.hub)?;
        self.hub.return_runs(asked - reached);
        Ok(matched)
    }

    /// Runs all of a batch of seeds, whatever the limit, and says whether the last of them came to its end.
    pub(super) fn run_seeds(&mut self, batch: &Batch) -> Result<bool> {
        self.hub.claim_runs(batch.len());
        let watcher = &Unhurried(self.hub);
        let (reached, _) = self.run_unclaimed(batch, &[], Mode::Screen, usize::MAX, watcher)?;
        let is_complete = reached == batch.len() && !self.was_abandoned;
        self.hub
            .has_run
            .fetch_or(is_complete && reached > 0, Relaxed);
        Ok(is_complete)
    }

    /// Whether an input is among the failures that have not been dealt with.
    pub(super) fn has_failed(&self, input: &[u8]) -> bool {
        self.failures.iter().any(|(failed, _)| failed == input)
    }

    fn run_unclaimed(
        &mut self,
        batch: &Batch,
        origins: &[Origin],
        mode: Mode,
        most_failures: usize,
        watcher: &dyn Watcher,
    ) -> Result<(usize, Option<Candidate>)> {
        let candidate = |Report { index, hits }| Candidate {
            input: batch.get(index).to_vec(),
            hits,
            index,
            origin: origins.get(index).copied().unwrap_or_default(),
        };
        let (mut next, mut failures, mut matched) = (0, 0, None);
        while next < batch.len()
            && failures < most_failures
            && matched.is_none()
            && !self.hub.calls_off()
        {
            let mut outcome = self.target.run(batch, next, mode, watcher)?;
            next = outcome.reached;
            self.was_abandoned = matches!(outcome.ending, Ending::Abandoned);
            match outcome.ending {
                Ending::Returned | Ending::Abandoned => {}
                Ending::Matched => matched = outcome.reports.pop(),
                Ending::Failed(failure) => {
                    failures += 1;
                    self.failures.push((batch.get(next - 1).to_vec(), failure));
                }
            }
            self.candidates
                .extend(outcome.reports.into_iter().map(candidate));
        }

        if !self.hub.options.binary.is_instrumented() {
            // A command's first edge stands for status 0, and is reported the first time that it is hit.
            let is_accepted = |it: &Candidate| it.hits.first().is_some_and(|hit| hit.edge() == 0);
            (self.hub.has_accepted).fetch_or(self.candidates.iter().any(is_accepted), Relaxed);
        }
        self.hub.count_runs(next, batch.bytes_in(next));
        self.runs += next as u64;
        self.bytes += batch.bytes_in(next) as u64;
        Ok((next, matched.map(candidate)))
    }
}
