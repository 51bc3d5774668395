//! Runs batches of inputs on a program of any kind, and says what each covered or how it failed.

mod afl;
mod agent;
mod batch;
mod binary;
mod command;
mod keeper;
mod output;
mod program;
mod scratch;
mod screen;
mod stack;
mod strings;
mod tree;
mod verdict;
mod vigil;

use std::process::ExitStatus;
use std::sync::Arc;
use std::time::Duration;

use pleach_inputs::tokens::Comparison;

use crate::crash::Failure;
use crate::error::Result;
use afl::AflTarget;
use agent::AgentTarget;
pub(crate) use batch::{Batch, Hit, Report};
use binary::Kind;
pub use binary::{Binary, Launch, RunLimits};
use command::CommandTarget;
pub use keeper::keep_if_asked;
pub use program::Program;
use screen::Screen;

/// How long a target may take to reach its first input.
const START_TIMEOUT: Duration = Duration::from_secs(120);

/// How often a waiting worker looks at the clock, and at the target's memory.
const TICK: Duration = Duration::from_millis(5);
const MEMORY_INTERVAL: Duration = Duration::from_millis(10);

/// A run of a program with no agent is compared with the known hangs no sooner than this.
const PATIENCE: Duration = Duration::from_millis(50);

/// What to do with a batch, besides running it.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Mode<'a> {
    /// Report the runs that cover something new.
    Screen,
    /// Screen, and stop at the first run that has at least these counts, which is the last reported.
    Match(&'a [Hit]),
    /// Screen, and log the comparisons of the last input: all, or at least those with one value.
    Trace(Option<u32>),
    /// Report every run that does not fail, with all that it covers.
    Measure,
    /// Nothing.
    Plain,
}

/// How a batch went.
#[derive(Debug)]
pub(crate) struct Outcome {
    /// One past the last input that was run, or begun.
    pub(crate) reached: usize,
    pub(crate) reports: Vec<Report>,
    pub(crate) ending: Ending,
}

#[derive(Debug)]
pub(crate) enum Ending {
    /// All ran, or as many as there was room to report.
    Returned,
    Matched,
    /// The last input that was begun did this.
    Failed(Failure),
    /// The watcher called it off.
    Abandoned,
}

/// Decides how long a batch is worth waiting for.
pub(crate) trait Watcher {
    /// Whether to give up on the batch now.
    fn calls_off(&self) -> bool;

    /// The signatures of hangs that need not be waited out again.
    fn known_hangs(&self) -> Vec<String> {
        Vec::new()
    }
}

/// One worker's instance of a [`Binary`].
pub(crate) enum Target {
    Agent(Box<AgentTarget>),
    Afl(Box<Screen<AflTarget>>),
    Command(Box<Screen<CommandTarget>>),
}

impl Target {
    /// With `verbose`, a person will read what the target prints.
    pub(crate) fn new(binary: Arc<Binary>, verbose: bool) -> Result<Self> {
        Ok(match &binary.kind {
            Kind::Agent => Self::Agent(Box::new(AgentTarget::new(binary, verbose)?)),
            Kind::Afl(build) => {
                let target = AflTarget::new(binary.clone(), build.clone(), verbose);
                Self::Afl(Box::new(Screen::new(target)))
            }
            Kind::Command(program) => {
                let target = CommandTarget::new(binary.clone(), program.clone(), verbose);
                Self::Command(Box::new(Screen::new(target)))
            }
        })
    }

    /// Runs a batch from its input `first` on, until one fails.
    pub(crate) fn run(
        &mut self,
        batch: &Batch,
        first: usize,
        mode: Mode,
        watcher: &dyn Watcher,
    ) -> Result<Outcome> {
        match self {
            Self::Agent(target) => target.run(batch, first, mode, watcher),
            Self::Afl(screen) => screen.run(batch, first, mode, watcher),
            Self::Command(screen) => screen.run(batch, first, mode, watcher),
        }
    }

    /// Whether the harness has a mutator or a crossover of its own. That is known after its first run.
    pub(crate) fn has_custom_mutator(&self) -> bool {
        matches!(self, Self::Agent(target) if target.has_custom_mutator)
    }

    /// Has the harness's own mutator push one mutant of each parent onto `out`, as `seed` decides. Now and
    /// then a mutant is a crossover with the next parent. Nothing is pushed if there is no such mutator, if
    /// the watcher calls the work off, or if the mutator itself fails, whose failure is then given.
    pub(crate) fn custom_mutate(
        &mut self,
        parents: &Batch,
        max_len: usize,
        seed: u64,
        out: &mut Batch,
        watcher: &dyn Watcher,
    ) -> Result<Option<Failure>> {
        match self {
            Self::Agent(target) => target.custom_mutate(parents, max_len, seed, out, watcher),
            Self::Afl(_) | Self::Command(_) => Ok(None),
        }
    }

    /// Sees to it that the next batch has a fresh process.
    pub(crate) fn restart(&mut self) {
        match self {
            Self::Agent(target) => target.restart(),
            Self::Afl(screen) => screen.target.restart(),
            Self::Command(_) => {}
        }
    }

    /// Notes coverage that another worker found, so that it is not reported as new.
    pub(crate) fn learn(&mut self, hits: &[Hit]) {
        match self {
            Self::Agent(target) => target.learn(hits),
            Self::Afl(screen) => screen.learn(hits),
            Self::Command(screen) => screen.learn(hits),
        }
    }

    /// What the target printed, within a bound: the agent's during the last batch, and another's during
    /// the last run, standard output first.
    pub(crate) fn output(&self) -> Vec<u8> {
        match self {
            Self::Agent(target) => target.output(),
            Self::Afl(screen) => screen.target.output(),
            Self::Command(screen) => screen.target.output(),
        }
    }

    /// What a program with no agent wrote to standard error during the last run, if that failed.
    pub(crate) fn errors(&self) -> &[u8] {
        match self {
            Self::Agent(_) => &[],
            Self::Afl(screen) => screen.target.printed.as_ref().map_or(&[], |it| &it[1]),
            Self::Command(screen) => &screen.target.printed[1],
        }
    }

    /// How the last run's process ended, failure or not, unless it was cut short. The agent's goes on.
    pub(crate) fn exit(&self) -> Option<ExitStatus> {
        match self {
            Self::Agent(_) => None,
            Self::Afl(screen) => screen.target.exit,
            Self::Command(screen) => screen.target.exit,
        }
    }

    /// What [`Mode::Trace`] logged. Only the agent can see comparisons.
    pub(crate) fn comparisons(&mut self) -> Vec<Comparison> {
        match self {
            Self::Agent(target) => target.comparisons(),
            Self::Afl(_) | Self::Command(_) => Vec::new(),
        }
    }

    /// The words that the target's compiler collected for a dictionary. They are known after its first run.
    pub(crate) fn words(&self) -> &[Vec<u8>] {
        match self {
            Self::Afl(screen) => screen.target.words(),
            Self::Agent(_) | Self::Command(_) => &[],
        }
    }
}
