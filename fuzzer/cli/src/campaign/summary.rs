//! What a campaign tells while it runs, and once it has ended.

use std::path::PathBuf;
use std::time::Duration;

/// Something that happens in a campaign.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Event {
    /// The present figures, many times a second.
    Progress(Progress),
    /// A new bug, once its reproducer has been shrunk. A flaky bug comes again if a reliable reproducer is found.
    Crash(Crash),
    /// Something that you may want to mend.
    Warning(String),
}

/// How far a campaign has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// The runs of the target.
    pub runs: u64,
    /// The time since the start.
    pub time: Duration,
    /// The edges covered.
    pub edges: usize,
    /// The files in the corpus folder.
    pub corpus: usize,
}

/// One bug: all the failures with one signature.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Crash {
    /// The sort of failure, as `--json` names it: `panic`, `signal`, `timeout` and so on, or an oracle's own.
    pub kind: &'static str,
    /// The cause and the place.
    pub signature: String,
    /// More about the failure, such as a panic's message.
    pub message: String,
    /// The reproducer's file.
    pub path: PathBuf,
    /// The reproducer's bytes.
    pub input: Vec<u8>,
    /// Whether the reproducer has also passed, when it was run alone.
    pub flaky: bool,
    /// Whether the campaign was told that this failure is [known](super::Campaign::known).
    pub known: bool,
    /// The files of the bugs that end in this failure, one for each cause. The first is `path`.
    pub variants: Vec<PathBuf>,
}

/// What one mutator cost and found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Yield {
    /// The mutator's name.
    pub mutator: &'static str,
    /// The runs of its mutants.
    pub runs: u64,
    /// The edges that its mutants were the first to hit.
    pub edges: u64,
}

/// How a campaign ended.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Summary {
    /// The final figures.
    pub progress: Progress,
    /// Every bug, in the order found.
    pub crashes: Vec<Crash>,
    /// A row for each mutator that ran.
    pub yields: Vec<Yield>,
    /// Whether every seed has run. If not, the campaign ended too soon to show that the seeds pass.
    pub ran_all_seeds: bool,
    /// What kept the campaign from doing all that it should have.
    pub warnings: Vec<String>,
}

// These are functions and not `From`, which would publish the inner types.

pub(super) fn event(inner: pleach_campaign::Event) -> Option<Event> {
    match inner {
        pleach_campaign::Event::Progress(inner) => Some(Event::Progress(progress(inner))),
        pleach_campaign::Event::Crash(inner) => Some(Event::Crash(crash(inner))),
        pleach_campaign::Event::Warning(message) => Some(Event::Warning(message)),
        _ => None,
    }
}

pub(super) fn summary(inner: pleach_campaign::Summary) -> Summary {
    let row = |pleach_campaign::Yield {
                   mutator,
                   runs,
                   edges,
                   ..
               }| Yield {
        mutator,
        runs,
        edges,
    };
    Summary {
        progress: progress(inner.progress),
        crashes: inner.crashes.into_iter().map(crash).collect(),
        yields: inner.yields.into_iter().map(row).collect(),
        ran_all_seeds: inner.unrun_seeds.is_none(),
        warnings: inner.warnings,
    }
}

fn progress(inner: pleach_campaign::Progress) -> Progress {
    Progress {
        runs: inner.runs,
        time: Duration::from_secs_f64(inner.seconds),
        edges: inner.edges,
        corpus: inner.corpus,
    }
}

fn crash(inner: pleach_campaign::Crash) -> Crash {
    Crash {
        kind: inner.failure.kind.name(),
        signature: inner.failure.signature,
        message: inner.failure.message,
        path: inner.path,
        input: inner.input,
        flaky: inner.flaky,
        known: inner.known,
        variants: inner
            .variants
            .into_iter()
            .map(|variant| variant.path)
            .collect(),
    }
}
