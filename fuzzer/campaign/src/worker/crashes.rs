//! From a failed run to a small reproducer: save it, run it again alone, and shrink it while it fails
//! in the same way.

use std::time::{Duration, Instant};

use pleach_inputs::reduce::{self, Verdict};
use rustc_hash::FxHashSet;

use super::Worker;
use crate::Event;
use crate::crash::Failure;
use crate::error::Result;
use crate::hub::Hub;
use crate::record::Evidence;
use crate::target::{Batch, Ending, Mode, Watcher};
use crate::trial::Run;

/// How long a crash is shrunk for, and for how long past the end of the campaign.
const SHRINK_TIME: Duration = Duration::from_secs(10);
const OVERTIME: Duration = Duration::from_secs(3);

/// How often an input is run alone to check it, unless those runs have already taken [`CHECK_TIME`].
const CHECK_RUNS: usize = 3;
const CHECK_TIME: Duration = Duration::from_secs(1);

/// Waits for runs even when the search has stopped, so that a late crash is checked and shrunk too.
struct Overtime<'a> {
    hub: &'a Hub,
    deadline: Option<Instant>,
    /// Whether a run that is stuck where one hung before counts as that hang.
    ends_known_hangs: bool,
}

impl Watcher for Overtime<'_> {
    fn calls_off(&self) -> bool {
        self.hub.is_interrupted() || self.deadline.is_some_and(|end| Instant::now() > end)
    }

    fn known_hangs(&self) -> Vec<String> {
        if self.ends_known_hangs {
            self.hub.known_hangs()
        } else {
            Vec::new()
        }
    }
}

/// What running an input alone has shown.
struct Checked {
    /// [`Evidence::Reported`] if it never failed as expected.
    evidence: Evidence,
    /// The expected failure, as the last such run gave it.
    failure: Failure,
}

impl Worker<'_> {
    /// Saves this worker's failures, and then checks every input that waits for that, whoever found it.
    pub(super) fn record_failures(&mut self) -> Result<()> {
        let crashes = &self.hub.crashes;
        let mut seen = FxHashSet::default();
        loop {
            self.save_failures()?;
            let Some(suspect) = crashes.next_suspect() else {
                return Ok(());
            };
            seen.insert((suspect.failure.signature.clone(), suspect.input.clone()));
            let Some(mut checked) =
                self.check(&suspect.input, &suspect.failure, suspect.is_first)?
            else {
                return self.save_failures();
            };
            // An input that fails now in one way and now in another must not be checked for ever.
            (self.runner.failures)
                .retain(|(input, other)| seen.insert((other.signature.clone(), input.clone())));
            if !crashes.settle(&checked.failure, &suspect.input, checked.evidence)? {
                continue;
            }

            // Another node has shrunk what it sends, and memory that grows over many runs has no small input.
            let is_shrinkable = suspect.is_local && checked.failure.runs_needed().is_none();
            if checked.evidence == Evidence::Always && is_shrinkable {
                let smaller = self.shrink_crash(&suspect.input, &checked.failure)?;
                // The result may have failed only through what ran before it, or have been merely slow.
                if smaller != suspect.input
                    && let Some(again) = self.check(&smaller, &checked.failure, false)?
                    && again.evidence == Evidence::Always
                {
                    checked = again;
                    crashes.settle(&checked.failure, &smaller, Evidence::Always)?;
                }
            }
            let crash = crashes.get(&checked.failure.signature);
            crash
                .into_iter()
                .for_each(|it| self.hub.tell(Event::Crash(it)));
        }
    }

    /// Puts the failures of the runs so far in their buckets, which saves those that are needed.
    pub(super) fn save_failures(&mut self) -> Result<()> {
        for (input, failure) in std::mem::take(&mut self.runner.failures) {
            if self.hub.crashes.record(&failure, &input)? && self.hub.options.stop_on_crash {
                self.hub.stop();
            }
        }
        Ok(())
    }

    /// Runs an input in fresh processes. Unless it is `thorough`, the first run that does not fail as
    /// `expected` is the last. There is no result if the campaign is interrupted meanwhile.
    fn check(
        &mut self,
        input: &[u8],
        expected: &Failure,
        thorough: bool,
    ) -> Result<Option<Checked>> {
        let watcher = Overtime {
            hub: self.hub,
            deadline: None,
            ends_known_hangs: false,
        };
        let (began, mut failure) = (Instant::now(), expected.clone());
        let (mut runs, mut failed) = (0, 0);
        while runs < CHECK_RUNS && began.elapsed() < CHECK_TIME && (thorough || failed == runs) {
            let target = &mut self.runner.target;
            let Some(run) = Run::repeated(target, input, expected.runs_needed(), &watcher)? else {
                return Ok(None);
            };
            runs += 1;
            match run.failure {
                Some(same) if same.signature == expected.signature => {
                    (failure, failed) = (same, failed + 1)
                }
                Some(other) => self.runner.failures.push((input.to_vec(), other)),
                None => {}
            }
        }
        let evidence = match failed {
            0 => Evidence::Reported,
            _ if failed < runs => Evidence::Sometimes,
            _ => Evidence::Always,
        };
        Ok(Some(Checked { evidence, failure }))
    }

    /// The smallest input found in time that fails with the same signature.
    fn shrink_crash(&mut self, input: &[u8], failure: &Failure) -> Result<Vec<u8>> {
        let Self {
            hub,
            runner,
            grammar,
            ..
        } = self;
        let left = hub.options.time.map_or(SHRINK_TIME, |time| {
            (time.saturating_sub(hub.elapsed()) / 4).max(OVERTIME)
        });
        let watcher = Overtime {
            hub,
            deadline: Some(Instant::now() + left.min(SHRINK_TIME)),
            ends_known_hangs: true,
        };

        let (mut fault, mut batch) = (None, Batch::new(false));
        let mut judge = |inputs: &[Vec<u8>]| {
            batch.clear();
            inputs.iter().for_each(|input| batch.push_exactly(input));
            let mut next = 0;
            while next < batch.len() && !watcher.calls_off() {
                let outcome = match runner.target.run(&batch, next, Mode::Plain, &watcher) {
                    Ok(outcome) => outcome,
                    Err(error) => {
                        fault = Some(error);
                        return Verdict::Stop;
                    }
                };
                next = outcome.reached;
                match outcome.ending {
                    Ending::Failed(same) if same.signature == failure.signature => {
                        return Verdict::Keeps(next - 1);
                    }
                    Ending::Failed(other) => {
                        runner.failures.push((inputs[next - 1].clone(), other))
                    }
                    _ => {}
                }
            }
            if next < batch.len() {
                Verdict::Stop
            } else {
                Verdict::Loses
            }
        };
        let trees = grammar.as_mut().map(|grammar| {
            grammar.limit_parser(input.len());
            (&mut grammar.parser, &mut grammar.mutator)
        });
        let smaller = reduce::fully(input.to_vec(), trees, 1, &mut judge);
        fault.map_or(Ok(smaller), Err)
    }
}
