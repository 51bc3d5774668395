//! A campaign from start to end: one worker on each of rayon's threads, until a limit or an interrupt.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use pleach_inputs::Plan;
use serde::Serialize;

use crate::coverage::history::Recorder;
use crate::error::{Error, Result};
use crate::hub::{Hub, lock};
use crate::nodes::{Fleet, Node, Traffic};
use crate::record::Setup;
use crate::worker::{Family, Learnt, Worker, Yield};
use crate::{Binary, Crash};

/// How often the clock is checked and progress is told.
const TICK: Duration = Duration::from_millis(50);

/// After this many runs with nothing to show, a target is probably not reading its input.
const TELLING_RUNS: u64 = 100;

/// How long the seeds may go on running after an interrupt, so that an early one gives the same status as a late one.
const SEED_GRACE: Duration = Duration::from_secs(1);

/// What a campaign is to do.
pub struct Options {
    /// The target.
    pub binary: Arc<Binary>,
    /// The grammar, if there is one.
    pub plan: Option<Arc<Plan>>,
    /// The folder that seeds are read from and finds are written to.
    pub corpus: PathBuf,
    /// More files to read seeds from.
    pub seed_files: Vec<PathBuf>,
    /// Seeds that are in no file. Those that cover something new are saved.
    pub seeds: Vec<Vec<u8>>,
    /// What the name of a reproducer is appended to: a folder with its slash, and perhaps more.
    pub artifact_prefix: OsString,
    /// What is noted beside each reproducer.
    pub setup: Setup,
    /// Words to put into inputs.
    pub dictionary: Vec<Vec<u8>>,
    /// The longest input, in place of the default.
    pub max_len: Option<usize>,
    /// Whether to make only ASCII.
    pub only_ascii: bool,
    /// When to stop.
    pub time: Option<Duration>,
    /// After how many runs to stop. Seeds always run. With this, work is counted rather than timed,
    /// so that one worker repeats itself exactly.
    pub runs: Option<u64>,
    /// Whether to stop at the first crash.
    pub stop_on_crash: bool,
    /// The families of mutators to do without.
    pub without: Vec<Family>,
    /// The other machines to share finds and crashes with.
    pub fleet: Option<Fleet>,
    /// What all randomness flows from.
    pub random_seed: u64,
}

impl Options {
    pub(crate) fn uses(&self, family: Family) -> bool {
        !self.without.contains(&family)
    }
}

/// How far a campaign has come.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Progress {
    /// Runs of the target.
    pub runs: u64,
    /// The time since the start.
    pub seconds: f64,
    /// The edges covered.
    pub edges: usize,
    /// The files in the corpus folder.
    pub corpus: usize,
    /// The mean length of the inputs that ran.
    pub mean_len: f64,
    /// The distinct crashes.
    #[serde(skip)]
    pub crashes: usize,
}

/// Something worth telling.
#[derive(Debug)]
pub enum Event {
    /// The present figures. It comes many times a second.
    Progress(Progress),
    /// Something that the user may want to mend.
    Warning(String),
    /// The seeds have all run.
    Loaded {
        /// How many files there were.
        seeds: usize,
        /// How many of those that were parsed left the grammar.
        invalid: usize,
        /// How many of those have had a repair join the corpus.
        repaired: usize,
    },
    /// The broker at this address has let the campaign join.
    Joined(String),
    /// A new crash: already shrunk, or from another node.
    Crash(Crash),
}

/// The seeds that a campaign did not run to their end.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct UnrunSeeds {
    /// How many seed files did not run.
    pub count: usize,
    /// How many there are.
    pub total: usize,
    /// How many of the first could not be read.
    pub unreadable: usize,
    /// Whether the target came to the end of any input at all.
    #[serde(skip)]
    pub has_run: bool,
}

/// How a campaign ended.
#[derive(Debug, Serialize)]
pub struct Summary {
    /// The final figures.
    #[serde(flatten)]
    pub progress: Progress,
    /// One entry for each signature, in the order found.
    pub crashes: Vec<Crash>,
    /// What each mutator cost and found.
    pub yields: Vec<Yield>,
    /// What the target was found to know beyond the grammar.
    pub learnt: Learnt,
    /// What was exchanged with other nodes, if it had a broker.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shared: Option<Traffic>,
    /// The seeds that it did not run, if there are any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unrun_seeds: Option<UnrunSeeds>,
    /// How many seed files there were at the start.
    #[serde(skip)]
    pub seed_count: usize,
    /// What kept the campaign from doing all that it should have.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    /// What stopped it early, such as a full disk. All that was saved until then is whole.
    #[serde(skip)]
    pub error: Option<Error>,
}

/// Runs a campaign on the current rayon pool, from a thread outside it. Setting `interrupted` ends it.
pub fn run(
    options: Options,
    interrupted: &AtomicBool,
    tell: &mut dyn FnMut(Event),
) -> Result<Summary> {
    let (events, received) = mpsc::channel();
    let hub = Hub::new(options, events)?;
    let fleet = hub.options.fleet.as_ref();
    let mut node = fleet.map(|fleet| Node::join(&hub, fleet)).transpose()?;
    let mut history = Recorder::new(&hub.options);
    let mut tell = |event| {
        history.observe(&event);
        tell(event);
    };
    let ((results, ended), mut error) = (mpsc::channel(), None);

    let solving = beside_the_solver(&hub, || {
        rayon::in_place_scope(|scope| {
            let hub = &hub;
            scope.spawn_broadcast(move |_, context| {
                let _stop_the_others = StopOnPanic(hub);
                let result = Worker::new(hub, context.index()).and_then(Worker::work);
                if result.is_err() {
                    hub.interrupt();
                }
                _ = results.send(result);
                hub.worker_ended();
            });

            let mut interrupted_at = None;
            while hub.has_workers() {
                if interrupted.load(Relaxed) {
                    let waited = interrupted_at.get_or_insert_with(Instant::now).elapsed();
                    if hub.unrun_seeds().is_none() || waited > SEED_GRACE {
                        hub.interrupt();
                    }
                }
                if let Some(Err(fault)) = node.as_mut().map(|it| it.exchange(Duration::ZERO)) {
                    error = Some(fault);
                    hub.interrupt();
                }
                let event = received.recv_timeout(check_clock(hub));
                tell(event.unwrap_or_else(|_| Event::Progress(hub.progress())));
            }
        })
    });
    let shared = node.as_mut().map(Node::leave).transpose();
    let shared = shared.unwrap_or_else(|fault| {
        error.get_or_insert(fault);
        None
    });
    // Another campaign may have added to the folder since it was last read, or the user have emptied it.
    let rescanned = hub.rescan();
    received.try_iter().for_each(tell);

    let (mut yields, mut learnt) = (Vec::new(), Learnt::default());
    for result in ended.try_iter() {
        match result {
            Ok(own) => {
                Yield::merge(&mut yields, own.0);
                learnt.merge(own.1);
            }
            Err(fault) => error = error.or(Some(fault)),
        }
    }
    Yield::merge(&mut yields, Vec::from_iter(solving.map(Yield::of_solving)));
    let (progress, error) = (hub.progress(), error.or(rescanned.err()));
    history.record(&progress);
    match error {
        Some(error @ Error::CannotStart { .. }) => Err(error),
        Some(error) if progress.runs == 0 => Err(error),
        error => Ok(Summary {
            progress,
            crashes: hub.crashes.all(),
            yields,
            learnt,
            shared,
            unrun_seeds: hub.unrun_seeds(),
            seed_count: hub.seed_count,
            warnings: closing_warnings(&hub, &progress),
            error,
        }),
    }
}

/// The warnings that were given on the way, and those that only the whole campaign shows.
fn closing_warnings(hub: &Hub, progress: &Progress) -> Vec<String> {
    let mut warnings = lock(&hub.warnings).clone();
    if let Some(error) = hub
        .generation_error
        .get()
        .filter(|_| !hub.has_generated.load(Relaxed))
    {
        warnings.push(format!("the grammar never gave an input: {error}"));
    }
    let binary = &hub.options.binary;
    let idle = match () {
        () if progress.runs < TELLING_RUNS || progress.crashes > 0 => None,
        () if binary.has_agent() => {
            (progress.edges == 0).then_some("the harness rejected every input")
        }
        () if progress.corpus == 0 => Some(
            "every input had the same effect; a program that reads a file needs --cmd 'PROGRAM ARGS @@'",
        ),
        () => (!binary.is_instrumented() && !hub.has_accepted.load(Relaxed)).then_some(
            "the command never ended with status 0; try it on one file, with `run FILE`",
        ),
    };
    warnings.extend(idle.map(str::to_owned));
    warnings
}

/// Stops the campaign if its time is up, and says how long that can be left alone.
fn check_clock(hub: &Hub) -> Duration {
    let time = hub.options.time.unwrap_or(Duration::MAX);
    match time.checked_sub(hub.elapsed()) {
        Some(left) => left.min(TICK),
        None => {
            hub.stop();
            TICK
        }
    }
}

/// Does the workers' work, with the solver on a thread of its own if there is one, and gives its time.
fn beside_the_solver(hub: &Hub, work: impl FnOnce()) -> Option<Duration> {
    #[cfg(feature = "z3")]
    if hub.has_solver {
        return Some(crate::solver::beside(hub, work));
    }
    debug_assert!(!hub.has_solver);
    work();
    None
}

/// A bug in one worker must end the campaign, not leave it waiting.
struct StopOnPanic<'a>(&'a Hub);

impl Drop for StopOnPanic<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.0.interrupt();
            self.0.worker_ended();
        }
    }
}
