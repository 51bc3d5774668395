//! Runs inputs on a worker's executor, within the campaign's limit on runs, and sets aside what they turn up:
//! inputs with new coverage, and failures. The worker deals with both between batches.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use pleach_executor::{
    Batch, CrashKind, Ending, Executor, Failure, Hit, Mode, Output, Report, Watcher,
};
use pleach_inputs::tokens::Comparison;

use super::mutants::{Mutants, Origin};
use crate::codec::{Coder, Frame, Input};
use crate::corpus::{EntryId, Queue};
use crate::error::Result;
use crate::state::Shared;
use crate::trial::MAX_MEASURED;

/// A batch of mutants is given up after this many failures, since each costs a new process.
const MAX_FAILURES: usize = 4;

/// An input whose coverage the executor reported.
pub(crate) struct Candidate {
    /// The bytes that ran.
    pub(crate) input: Vec<u8>,
    /// The frame that its text was written in, if any.
    pub(crate) frame: Option<Frame>,
    pub(crate) hits: Vec<Hit>,
    /// The input's index in the batch that it ran in.
    pub(crate) index: usize,
    /// Set if that batch was a stage's.
    pub(crate) origin: Option<Origin>,
}

impl Candidate {
    pub(crate) fn read(&self, coder: &Coder) -> Input {
        coder.read(&self.input, self.frame.as_ref())
    }
}

/// Where the texts of a batch come from.
#[derive(Clone, Copy)]
enum Sources<'a> {
    /// They are inputs already.
    Seeds,
    /// They are all written in the runner's frame.
    Texts,
    /// Each is written in the frame of its parent, if it has one.
    Mutants(&'a [Option<EntryId>], &'a Queue),
}

impl<'a> Sources<'a> {
    fn origin(self, index: usize) -> Option<Origin> {
        let Self::Mutants(parents, _) = self else {
            return None;
        };
        parents.get(index).map(|&parent| Origin { index, parent })
    }

    fn frame(self, index: usize, usual: &'a Option<Frame>) -> Option<&'a Frame> {
        match (self, self.origin(index).and_then(|origin| origin.parent)) {
            (Self::Seeds, _) => None,
            (Self::Mutants(_, queue), Some(parent)) => queue.entries()[parent].frame.as_ref(),
            _ => usual.as_ref(),
        }
    }
}

/// Gives every run its whole time, so that a slow seed is never taken for a known hang.
struct NoKnownHangs<'a>(&'a Shared);

impl Watcher for NoKnownHangs<'_> {
    fn is_cancelled(&self) -> bool {
        self.0.is_stopping()
    }
}

/// Also takes for known the hangs that a runner has met and the worker has not yet checked. Waiting out each that a long batch
/// has would cost seconds apiece.
struct RecentHangs<'a>(&'a dyn Watcher, &'a [(Vec<u8>, Failure)]);

impl Watcher for RecentHangs<'_> {
    fn is_cancelled(&self) -> bool {
        self.0.is_cancelled()
    }

    fn known_hangs(&self) -> Vec<String> {
        let recent = self
            .1
            .iter()
            .filter(|(_, failure)| failure.kind == CrashKind::Timeout);
        let signatures = recent.map(|(_, failure)| failure.signature.clone());
        self.0.known_hangs().into_iter().chain(signatures).collect()
    }
}

/// How far a batch came.
struct Ran {
    /// How many of its inputs were begun.
    reached: usize,
    /// Whether the last of those was cancelled.
    is_cancelled: bool,
    matched: Option<Candidate>,
}

pub(crate) struct Runner {
    shared: Arc<Shared>,
    pub(crate) executor: Box<dyn Executor>,
    pub(crate) coder: Coder,
    /// The frame of the texts that have no parent.
    pub(crate) frame: Option<Frame>,
    pub(crate) candidates: Vec<Candidate>,
    pub(crate) failures: Vec<(Vec<u8>, Failure)>,
    /// The parent of each mutant that has ended the target's process, and how it did.
    pub(crate) failed_parents: Vec<(EntryId, CrashKind)>,
    /// This worker's runs so far, and the bytes of their inputs.
    pub(crate) runs: u64,
    pub(crate) bytes: u64,
    /// Buffers that are kept between calls.
    texts: Batch,
    encoded: Batch,
}

impl Runner {
    pub(super) fn new(shared: Arc<Shared>, coder: Coder) -> Result<Self> {
        Ok(Self {
            executor: shared.options.target.executor(Output::Discard)?,
            shared,
            frame: coder.first_frame().cloned(),
            coder,
            candidates: Vec::new(),
            failures: Vec::new(),
            failed_parents: Vec::new(),
            runs: 0,
            bytes: 0,
            texts: Batch::default(),
            encoded: Batch::default(),
        })
    }

    /// Runs a stage's batch.
    pub(crate) fn run_mutants(&mut self, mutants: &mut Mutants, queue: &Queue) -> Result<()> {
        self.run_within_limit(
            &mut mutants.batch,
            Sources::Mutants(&mutants.parents, queue),
            Mode::NewCoverage,
        )
        .map(drop)
    }

    /// Runs texts in turn until one has all the `wanted` hits, and gives that input.
    pub(crate) fn find_match(
        &mut self,
        texts: &[impl AsRef<[u8]>],
        wanted: &[Hit],
    ) -> Result<Option<Candidate>> {
        self.run_texts(texts, Mode::Match(wanted))
    }

    /// Runs texts, and gives each with all its hits. None becomes a candidate. A text that fails, that the harness
    /// rejects or that is not run has no hits.
    pub(crate) fn measure(&mut self, texts: &[impl AsRef<[u8]>]) -> Result<Vec<Candidate>> {
        let unrun = |index| Candidate {
            input: Vec::new(),
            frame: None,
            hits: Vec::new(),
            index,
            origin: None,
        };
        let mut runs: Vec<Candidate> = (0..texts.len()).map(unrun).collect();
        let fits = |&at: &usize| texts[at].as_ref().len() <= self.shared.max_len;
        let fitting: Vec<usize> = (0..texts.len()).filter(fits).collect();
        for places in fitting.chunks(MAX_MEASURED) {
            let batch: Vec<&[u8]> = places.iter().map(|&at| texts[at].as_ref()).collect();
            let known = self.candidates.len();
            self.run_texts(&batch, Mode::AllCoverage)?;
            for run in self.candidates.drain(known..) {
                let place = places[run.index];
                runs[place] = run;
            }
        }
        Ok(runs)
    }

    /// The comparisons that a text leads to: all, or at least those of an integer that is `sought`.
    pub(crate) fn log_comparisons(
        &mut self,
        text: &[u8],
        sought: Option<u32>,
    ) -> Result<Vec<Comparison>> {
        if text.len() > self.shared.max_len {
            return Ok(Vec::new());
        }
        self.run_texts(&[text], Mode::CmpLog(sought))?;
        Ok(self.executor.comparisons())
    }

    /// Runs a whole batch of seeds, which are encoded already, whatever the limit on runs. It says whether all came
    /// to their end.
    pub(crate) fn run_seeds(&mut self, batch: &Batch) -> Result<bool> {
        let shared = self.shared.clone();
        shared.stats.reserve_runs(batch.len());
        let ran = self.run(
            batch,
            Sources::Seeds,
            Mode::NewCoverage,
            usize::MAX,
            &NoKnownHangs(&shared),
        )?;
        let is_complete = ran.reached == batch.len() && !ran.is_cancelled;
        shared
            .seeds
            .has_run
            .fetch_or(is_complete && ran.reached > 0, Relaxed);
        Ok(is_complete)
    }

    /// Whether an input is among the failures that the worker has yet to deal with.
    pub(crate) fn has_failed(&self, input: &[u8]) -> bool {
        self.failures.iter().any(|(failed, _)| failed == input)
    }

    /// The same for a text, in the runner's frame.
    pub(crate) fn has_failed_on(&self, text: &[u8]) -> bool {
        let mut input = Vec::new();
        (self.coder).write(text, self.frame.as_ref(), self.shared.max_len, &mut input);
        self.has_failed(&input)
    }

    fn run_texts(&mut self, texts: &[impl AsRef<[u8]>], mode: Mode) -> Result<Option<Candidate>> {
        let mut batch = std::mem::take(&mut self.texts);
        batch.clear();
        texts.iter().for_each(|text| batch.push(text.as_ref()));
        let matched = self.run_within_limit(&mut batch, Sources::Texts, mode);
        self.texts = batch;
        matched
    }

    /// Encodes and runs as much of a batch of texts as the limit on runs allows.
    fn run_within_limit(
        &mut self,
        batch: &mut Batch,
        sources: Sources,
        mode: Mode,
    ) -> Result<Option<Candidate>> {
        let (shared, asked) = (self.shared.clone(), batch.len());
        batch.truncate(shared.stats.reserve_runs(asked));
        let mut encoded = std::mem::take(&mut self.encoded);
        let inputs = if self.coder.is_identity() {
            &*batch
        } else {
            encoded.clear();
            for index in 0..batch.len() {
                let frame = sources.frame(index, &self.frame);
                encoded.push_with(|out| {
                    self.coder
                        .write(batch.get(index), frame, shared.max_len, out)
                });
            }
            &encoded
        };
        let ran = self.run(inputs, sources, mode, MAX_FAILURES, &*shared)?;
        self.encoded = encoded;
        shared.stats.release_runs(asked - ran.reached);
        Ok(ran.matched)
    }

    fn run(
        &mut self,
        batch: &Batch,
        sources: Sources,
        mode: Mode,
        max_failures: usize,
        watcher: &dyn Watcher,
    ) -> Result<Ran> {
        let candidate = |Report { index, hits }| Candidate {
            input: batch.get(index).to_vec(),
            frame: sources.frame(index, &self.frame).cloned(),
            hits,
            index,
            origin: sources.origin(index),
        };
        let mut ran = Ran {
            reached: 0,
            is_cancelled: false,
            matched: None,
        };
        let mut failures = 0;
        while ran.reached < batch.len()
            && failures < max_failures
            && ran.matched.is_none()
            && !watcher.is_cancelled()
        {
            let recent = if matches!(sources, Sources::Seeds) {
                &[]
            } else {
                &self.failures[..]
            };
            let mut outcome =
                (self.executor).run(batch, ran.reached, mode, &RecentHangs(watcher, recent))?;
            ran.reached = outcome.reached;
            let tolerated = self.executor.take_tolerated().into_iter();
            (self.failures)
                .extend(tolerated.map(|(index, failure)| (batch.get(index).to_vec(), failure)));
            match outcome.ending {
                Ending::Returned => {}
                Ending::Cancelled => ran.is_cancelled = true,
                Ending::Matched => ran.matched = outcome.reports.pop().map(candidate),
                Ending::Failed(failure) => {
                    failures += 1;
                    let parent = sources
                        .origin(ran.reached - 1)
                        .and_then(|origin| origin.parent);
                    self.failed_parents
                        .extend(parent.map(|parent| (parent, failure.kind)));
                    self.failures
                        .push((batch.get(ran.reached - 1).to_vec(), failure));
                }
            }
            self.candidates
                .extend(outcome.reports.into_iter().map(candidate));
        }

        let stats = &self.shared.stats;
        if !self.shared.options.target.is_instrumented() {
            // A plain command's first edge stands for status 0, and is reported the first time that it is hit.
            let is_accepted = |it: &Candidate| it.hits.first().is_some_and(|hit| hit.edge() == 0);
            stats
                .has_accepted
                .fetch_or(self.candidates.iter().any(is_accepted), Relaxed);
        }
        stats.count_runs(ran.reached, batch.bytes_in(ran.reached));
        self.runs += ran.reached as u64;
        self.bytes += batch.bytes_in(ran.reached) as u64;
        Ok(ran)
    }
}
