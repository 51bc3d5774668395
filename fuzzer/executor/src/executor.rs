//! What every executor offers: the [`Executor`] trait, and the types in its signatures.

use std::process::ExitStatus;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use pleach_inputs::tokens::Comparison;

use crate::batch::{Batch, Hit, Report};
use crate::error::Result;
use crate::failure::Failure;

/// What to measure while a batch runs.
#[derive(Clone, Copy, Debug)]
pub enum Mode<'a> {
    /// Report the runs that cover something new.
    NewCoverage,
    /// As `NewCoverage`, but stop at the first run that has at least these counts, and report that run last.
    Match(&'a [Hit]),
    /// As `NewCoverage`, and log the comparisons of the last input: all, or at least those with one value.
    CmpLog(Option<u32>),
    /// Report every run that does not fail, with all that the run covers.
    AllCoverage,
    /// Report nothing but a failure.
    NoCoverage,
}

/// What becomes of the text that a target prints.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Output {
    /// Only what explains a failure is needed, so a harness's standard output is dropped.
    Discard,
    /// Both streams are kept for a program to read. Rust's backtraces are off, since they are slow.
    Keep,
    /// Both streams are kept for a person to read, with backtraces if the user's environment asks.
    Show,
}

/// How a batch went.
#[derive(Debug)]
pub struct Outcome {
    /// One past the index of the last input that was run, or begun.
    pub reached: usize,
    /// The runs that the [`Mode`] asked for, in the order of the batch.
    pub reports: Vec<Report>,
    /// Why no more inputs were run.
    pub ending: Ending,
}

/// Why an executor stopped running a batch.
#[derive(Debug)]
pub enum Ending {
    /// All inputs ran, or as many as there was room to report.
    Returned,
    /// The last input had the hits that [`Mode::Match`] asked for.
    Matched,
    /// The last input that was begun failed.
    Failed(Failure),
    /// The [`Watcher`] cancelled the batch.
    Cancelled,
}

/// What a target has used of the machine.
#[derive(Clone, Copy, Debug, Default)]
pub struct Usage {
    /// Processor time. Only the difference over a batch that did not fail has a meaning.
    pub time: Duration,
    /// The most bytes of memory that the last run's process has held.
    pub memory: u64,
    /// The bytes that the stack of its main thread has grown to, if that can be seen.
    pub stack: Option<u64>,
}

/// Decides how long a batch is worth waiting for.
pub trait Watcher {
    /// Whether to give up on the batch now.
    fn is_cancelled(&self) -> bool;

    /// The signatures of hangs that need not be waited out again.
    fn known_hangs(&self) -> Vec<String> {
        Vec::new()
    }
}

/// A flag that cancels the batch once it is set.
impl Watcher for AtomicBool {
    fn is_cancelled(&self) -> bool {
        self.load(Relaxed)
    }
}

/// One worker's way to run inputs on a target. It owns the target's processes, and ends them when dropped.
pub trait Executor: Send {
    /// Runs a batch from the input with the index `first`, until an input fails.
    fn run(
        &mut self,
        batch: &Batch,
        first: usize,
        mode: Mode,
        watcher: &dyn Watcher,
    ) -> Result<Outcome>;

    /// Notes coverage that another worker found, so that it is not reported as new.
    fn note_coverage(&mut self, hits: &[Hit]);

    /// Makes the next batch run in a fresh process.
    fn restart(&mut self) {}

    /// Lets the target's process outlive the runs that fail as this one did, where that is safe. A batch then goes on past such
    /// runs, in every mode but [`Mode::NoCoverage`].
    fn tolerate(&mut self, _failure: &Failure) {}

    /// The runs of the last batch that failed in a tolerated way, each with its index. Their messages are those of the first.
    fn take_tolerated(&mut self) -> Vec<(usize, Failure)> {
        Vec::new()
    }

    /// Whether the next batch needs no new process.
    fn is_running(&self) -> bool {
        false
    }

    /// What the target has used so far.
    fn usage(&self) -> Usage;

    /// What the target printed, within a bound: a harness during the last batch, and any other program
    /// during the last run, standard output first.
    fn output(&self) -> Vec<u8> {
        Vec::new()
    }

    /// What a command or an AFL++ binary wrote to standard error during the last run.
    fn errors(&self) -> Vec<u8> {
        Vec::new()
    }

    /// How the last run's process ended, unless the run was cut short. A harness's process does not end.
    fn exit(&self) -> Option<ExitStatus> {
        None
    }

    /// The comparisons that [`Mode::CmpLog`] logged.
    fn comparisons(&mut self) -> Vec<Comparison> {
        Vec::new()
    }

    /// The words that the target's compiler collected for a dictionary. They are known after the first run.
    fn dictionary(&self) -> &[Vec<u8>] {
        &[]
    }

    /// Whether the harness has a custom mutator or crossover. That is known after the first run.
    fn has_custom_mutator(&self) -> bool {
        false
    }

    /// Has the harness's custom mutator push one mutant of each parent onto `out`, as `seed` decides. The first
    /// `word_count` of the `inputs` are words for `LLVMFuzzerMutate` to write, and the rest are the parents.
    ///
    /// Mutations of equal parents in a row are stacked, and now and then a mutant is a crossover with another parent.
    /// Nothing is pushed if there is no custom mutator, if
    /// the watcher cancels the work, or if the mutator itself fails, in which case its failure is returned.
    fn custom_mutate(
        &mut self,
        _inputs: &Batch,
        _word_count: usize,
        _max_len: usize,
        _seed: u64,
        _out: &mut Batch,
        _watcher: &dyn Watcher,
    ) -> Result<Option<Failure>> {
        Ok(None)
    }
}
