//! Sets up a campaign, and runs it.

use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use pleach_campaign::{
    Fleet, Grammars, Known, MutatorFactory, Options, Oracle, Pause, Setup, Syntax,
};

use super::mutator::{Adapter, CustomMutator};
use super::oracle::{ClosureOracle, Failure, Run};
use super::summary::{self, Event, Summary};
use super::target::Target;
use crate::{Error, ErrorKind, Grammar};

/// The greatest length of an input that a campaign can be given.
const MAX_LEN_LIMIT: usize = 256 << 20;

/// A campaign that is yet to run. With no limit on time or runs, it goes on until it is
/// [interrupted](Self::interrupted_by).
#[must_use]
pub struct Campaign {
    target: Target,
    corpus: PathBuf,
    grammar: Option<Grammar>,
    seeds: Vec<Vec<u8>>,
    seed_files: Vec<PathBuf>,
    dictionary: Vec<Vec<u8>>,
    max_len: Option<usize>,
    time: Option<Duration>,
    runs: Option<u64>,
    stop_on_crash: bool,
    known: Vec<String>,
    interrupted: Arc<AtomicBool>,
    workers: usize,
    random_seed: u64,
    without: Vec<String>,
    mutators: Vec<MutatorFactory>,
    oracles: Vec<Arc<dyn Oracle>>,
    pub(crate) unpublished: Unpublished,
}

/// The settings that only the command line can change.
#[derive(Default)]
pub(crate) struct Unpublished {
    /// What the name of a reproducer is appended to.
    pub(crate) artifact_prefix: OsString,
    /// The options to note beside each reproducer.
    pub(crate) settings: Vec<String>,
    /// The grammars of all texts, in place of the one grammar.
    pub(crate) grammars: Option<Grammars>,
    pub(crate) only_ascii: bool,
    /// Inputs that have failed already.
    pub(crate) failing: Vec<Vec<u8>>,
    pub(crate) pause: Option<Arc<Pause>>,
    pub(crate) fleet: Option<Fleet>,
}

impl Campaign {
    /// A campaign that reads seeds from the folder `corpus` and adds inputs there, and that saves reproducers in the
    /// folder `artifacts`. It makes either folder if need be.
    pub fn new(target: Target, corpus: impl Into<PathBuf>, artifacts: impl AsRef<Path>) -> Self {
        Self {
            target,
            corpus: corpus.into(),
            grammar: None,
            seeds: Vec::new(),
            seed_files: Vec::new(),
            dictionary: Vec::new(),
            max_len: None,
            time: None,
            runs: None,
            stop_on_crash: false,
            known: Vec::new(),
            interrupted: Arc::default(),
            workers: std::thread::available_parallelism().map_or(1, usize::from),
            random_seed: rand::random(),
            without: Vec::new(),
            mutators: Vec::new(),
            oracles: Vec::new(),
            unpublished: Unpublished {
                artifact_prefix: artifacts.as_ref().join("").into(),
                ..Unpublished::default()
            },
        }
    }

    /// The grammar of the inputs. To start from a built-in grammar's seeds too, pass [`Grammar::seeds`] to
    /// [`Self::seeds`].
    pub fn grammar(mut self, grammar: &Grammar) -> Self {
        self.grammar = Some(grammar.clone());
        self
    }

    /// More inputs to start from. Each joins the corpus if it covers something new.
    pub fn seeds(mut self, seeds: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Self {
        self.seeds
            .extend(seeds.into_iter().map(|seed| seed.as_ref().to_vec()));
        self
    }

    /// More files to start from, which are only read.
    pub fn seed_files(mut self, files: impl IntoIterator<Item = impl Into<PathBuf>>) -> Self {
        self.seed_files.extend(files.into_iter().map(Into::into));
        self
    }

    /// Words for the mutators to put into inputs.
    pub fn dictionary(mut self, words: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Self {
        self.dictionary
            .extend(words.into_iter().map(|word| word.as_ref().to_vec()));
        self
    }

    /// The greatest length of an input, up to 256 MiB. The default, also for 0, is 4096 or that of the longest seed.
    pub fn max_len(mut self, bytes: impl Into<Option<usize>>) -> Self {
        self.max_len = bytes.into().filter(|&bytes| bytes > 0);
        self
    }

    /// Ends the campaign after this long, not counting the build.
    pub fn time(mut self, time: impl Into<Option<Duration>>) -> Self {
        self.time = time.into();
        self
    }

    /// Ends the campaign after so many runs; the seeds always run. With this limit, one worker and a fixed
    /// [`Self::random_seed`], a campaign repeats itself exactly.
    pub fn runs(mut self, runs: impl Into<Option<u64>>) -> Self {
        self.runs = runs.into();
        self
    }

    /// Whether to end the campaign at the first crash, once that is shrunk.
    pub fn stop_on_crash(mut self, stops: bool) -> Self {
        self.stop_on_crash = stops;
        self
    }

    /// Failures whose signature or message holds one of these texts are marked as known, and do not stop the campaign.
    pub fn known(mut self, texts: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.known.extend(
            texts
                .into_iter()
                .map(Into::into)
                .filter(|text| !text.is_empty()),
        );
        self
    }

    /// Ends the campaign as soon as `flag` is set, by any thread or by the closure of [`Self::run_with`].
    pub fn interrupted_by(mut self, flag: Arc<AtomicBool>) -> Self {
        self.interrupted = flag;
        self
    }

    /// The number of workers. The default is one for each core.
    pub fn workers(mut self, count: NonZeroUsize) -> Self {
        self.workers = count.get();
        self
    }

    /// Fixes all randomness.
    pub fn random_seed(mut self, seed: u64) -> Self {
        self.random_seed = seed;
        self
    }

    /// Turns off families of built-in mutators, by the names that `pleach run --without` takes.
    pub fn without(mut self, families: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.without.extend(families.into_iter().map(Into::into));
        self
    }

    /// Adds a mutator. `new` is called once on each worker's thread.
    pub fn mutator<M: CustomMutator + 'static>(
        mut self,
        new: impl Fn() -> M + Send + Sync + 'static,
    ) -> Self {
        self.mutators
            .push(Box::new(move || Box::new(Adapter::new(new()))));
        self
    }

    /// Adds an oracle, which judges every run that does not crash. Its failures are saved, grouped and shrunk as
    /// crashes are.
    ///
    /// A harness that has an oracle is given one input at a time instead of a batch, so a fast harness runs slower.
    pub fn oracle(
        mut self,
        judge: impl Fn(&Run) -> Option<Failure> + Send + Sync + 'static,
    ) -> Self {
        self.oracles.push(Arc::new(ClosureOracle(judge)));
        self
    }

    /// Builds the target if need be, and runs the campaign to its end. Finding a crash is no error.
    pub fn run(self) -> Result<Summary, Error> {
        self.run_with(drop)
    }

    /// As [`Self::run`], and calls `tell` on this thread with each event.
    pub fn run_with(self, mut tell: impl FnMut(Event)) -> Result<Summary, Error> {
        let mut inner =
            self.run_inner(&mut |event| summary::event(event).into_iter().for_each(&mut tell))?;
        match inner.error.take() {
            Some(error) => Err(failed(error)),
            None => Ok(summary::summary(inner)),
        }
    }

    /// Runs the campaign, with the events and the summary in full.
    pub(crate) fn run_inner(
        self,
        tell: &mut dyn FnMut(pleach_campaign::Event),
    ) -> Result<pleach_campaign::Summary, Error> {
        Self::check_max_len(self.max_len)?;
        let families = pleach_campaign::families();
        if let Some(unknown) = self
            .without
            .iter()
            .find(|name| !families.contains(&name.as_str()))
        {
            return Err(failed(format!(
                "`{unknown}` is no family of mutators; those are {}",
                families.join(", ")
            )));
        }
        let plan = self.grammar.as_ref().map(Grammar::plan).transpose()?;
        let target = self
            .target
            .open(plan.as_ref().map(|plan| plan.grammar().clone()));
        let target = target.map_err(failed)?.with_oracles(self.oracles);
        let options = Options {
            setup: Setup::new(&target, self.unpublished.settings),
            target,
            grammars: self.unpublished.grammars.unwrap_or_else(|| Grammars {
                main: plan.map(|plan| Syntax::new(plan, Vec::new())),
                fields: Vec::new(),
            }),
            only_ascii: self.unpublished.only_ascii,
            failing: self.unpublished.failing,
            known: Known::new(self.known),
            pause: self.unpublished.pause,
            corpus: self.corpus,
            seed_files: self.seed_files,
            seeds: self.seeds,
            artifact_prefix: self.unpublished.artifact_prefix,
            dictionary: self.dictionary,
            max_len: self.max_len,
            time: self.time,
            runs: self.runs,
            stop_on_crash: self.stop_on_crash,
            without: self.without,
            mutators: self.mutators,
            fleet: self.unpublished.fleet,
            workers: self.workers,
            random_seed: self.random_seed,
        };
        pleach_campaign::run(options, &self.interrupted, tell).map_err(failed)
    }

    pub(crate) fn check_max_len(max_len: Option<usize>) -> Result<(), Error> {
        if max_len.is_some_and(|max_len| max_len > MAX_LEN_LIMIT) {
            let message = format!("--max-len is over the limit of {} MiB", MAX_LEN_LIMIT >> 20);
            return Err(Error::new(ErrorKind::Limit, message));
        }
        Ok(())
    }
}

fn failed(error: impl ToString) -> Error {
    Error::new(ErrorKind::Campaign, error)
}
