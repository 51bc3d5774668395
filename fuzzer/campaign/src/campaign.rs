//! A campaign from start to end: the workers on a pool of threads, and the caller's thread, which minds the clock,
//! the peers and the events.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use serde::Serialize;

use crate::corpus::history::Recorder;
use crate::crashes::Crash;
use crate::error::{Error, Result};
use crate::events::{Event, Progress};
use crate::report::{Fit, Learnt, Report, Yield};
use crate::stages;
use crate::state::{Options, Shared, UnrunSeeds};
use crate::sync::{Node, Peer, SharedFolder, Traffic};
use crate::trial::Deadline;
use crate::views::Views;
use crate::worker;

/// How often the clock is checked and progress is sent.
const TICK: Duration = Duration::from_millis(50);

/// After this many runs with nothing to show, a target is probably not reading its input.
const MIN_TELLING_RUNS: u64 = 100;

/// How long the seeds may go on running after an interrupt, so that an early interrupt gives the same status as a
/// late one.
const SEED_GRACE: Duration = Duration::from_secs(1);

/// The time in which the fields of a typed harness are tried. It is reached only if the target is slow or hangs.
const TRIAL_TIME: Duration = Duration::from_secs(3);

/// How a campaign ended.
#[derive(Debug, Default, Serialize)]
pub struct Summary {
    /// The final figures.
    #[serde(flatten)]
    pub progress: Progress,
    /// One crash for each signature, in the order found.
    pub crashes: Vec<Crash>,
    /// What each stage cost and found.
    pub yields: Vec<Yield>,
    /// What the target was found to know beyond the grammar.
    pub learnt: Learnt,
    /// How well the grammar fits, if there is one.
    pub fit: Option<Fit>,
    /// The text fields of a typed harness. The texts of the first reach the most edges.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub fields: Vec<String>,
    /// What was exchanged with other nodes, if the campaign had a broker.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shared: Option<Traffic>,
    /// The seeds that did not run, if there are any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unrun_seeds: Option<UnrunSeeds>,
    /// How many seed files there were at the start.
    #[serde(skip)]
    pub seed_count: usize,
    /// What kept the campaign from doing all that it should have.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    /// What stopped the campaign early, such as a full disk. All that was saved until then is whole.
    #[serde(skip)]
    pub error: Option<Error>,
}

/// Runs a campaign until a limit is reached or `interrupted` is set. `tell` is called on the caller's thread.
pub fn run(
    options: Options,
    interrupted: &AtomicBool,
    tell: &mut dyn FnMut(Event),
) -> Result<Summary> {
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(options.workers)
        .build()?;
    let (sender, events) = mpsc::channel();
    let began = Instant::now();
    let end = began
        + options
            .time
            .map_or(TRIAL_TIME, |time| TRIAL_TIME.min(time / 4));
    let views = match options.only_ascii {
        true => Views::whole(&options.grammars, true),
        false => Views::new(
            &options.target,
            &options.grammars,
            &Deadline { interrupted, end },
        )?,
    };
    if !views.fields.is_empty() {
        tell(Event::Fields(views.fields.clone()));
    }
    let shared = &Arc::new(Shared::new(options, views, began, sender)?);
    let mut peers = peers(shared)?;
    let mut history = Recorder::new(&shared.options.corpus, shared.options.target.path());
    let mut tell = |event| {
        history.observe(&event);
        tell(event);
    };

    let (mut report, mut errors) = (Report::default(), Vec::new());
    pool.in_place_scope(|scope| {
        // If `tell` panics, the scope must not wait for workers that would never end.
        let _guard = InterruptOnPanic(shared);
        let (sender, results) = mpsc::channel();
        scope.spawn_broadcast(move |_, thread| {
            let _guard = InterruptOnPanic(shared);
            _ = sender.send(worker::work(shared.clone(), thread.index()));
            // This wakes the caller's thread.
            shared
                .local
                .reporter
                .send(Event::Progress(shared.progress()));
        });

        let (mut working, mut interrupted_at) = (shared.options.workers, None);
        while working > 0 {
            if interrupted.load(Relaxed) {
                let waited = interrupted_at.get_or_insert_with(Instant::now).elapsed();
                if shared.seeds.unrun().is_none() || waited > SEED_GRACE {
                    shared.interrupt();
                }
            }
            if errors.is_empty() {
                errors.extend(
                    peers
                        .iter_mut()
                        .find_map(|peer| peer.exchange(&shared.local).err()),
                );
            } else {
                shared.interrupt();
            }
            let event = events.recv_timeout(check_clock(shared));
            tell(event.unwrap_or_else(|_| Event::Progress(shared.progress())));

            loop {
                match results.try_recv() {
                    Ok(result) => {
                        _ = result
                            .map(|own| report.merge(own))
                            .map_err(|error| errors.push(error))
                    }
                    Err(mpsc::TryRecvError::Empty) => break,
                    // A worker has panicked, and the scope passes that on.
                    Err(mpsc::TryRecvError::Disconnected) => return,
                }
                working -= 1;
            }
        }
    });

    let mut traffic = None;
    for peer in &mut peers {
        match peer.finish(&shared.local) {
            Ok(own) => traffic = traffic.or(own),
            Err(error) => errors.push(error),
        }
    }
    events.try_iter().for_each(tell);
    let progress = shared.progress();
    history.record(&progress);
    match errors.into_iter().next() {
        Some(error) if progress.runs == 0 || matches!(error, Error::CannotStart { .. }) => {
            Err(error)
        }
        error => Ok(Summary {
            progress,
            crashes: shared.local.buckets.all(),
            yields: report.yields,
            learnt: report.learnt,
            fit: (shared.views.all[0].syntax.is_some()).then(|| shared.seeds.fit(report.fit)),
            fields: shared.views.fields.clone(),
            shared: traffic,
            unrun_seeds: shared.seeds.unrun(),
            seed_count: shared.seeds.total,
            warnings: warnings(shared, &progress),
            error,
        }),
    }
}

/// All that the campaign exchanges inputs with outside its own process.
fn peers(shared: &Shared) -> Result<Vec<Box<dyn Peer>>> {
    let mut peers: Vec<Box<dyn Peer>> = Vec::new();
    if let Some(fleet) = &shared.options.fleet {
        peers.push(Box::new(Node::join(
            &shared.local,
            &shared.options.target,
            fleet,
        )?));
    }
    peers.push(Box::new(SharedFolder::new()));
    Ok(peers)
}

/// Stops the campaign if its time is up, and says how soon to check again.
fn check_clock(shared: &Shared) -> Duration {
    let is_ended = (shared.options.pause.as_ref()).is_some_and(|pause| pause.since_end().is_some());
    let time = if is_ended {
        Duration::ZERO
    } else {
        shared.options.time.unwrap_or(Duration::MAX)
    };
    time.checked_sub(shared.elapsed()).map_or_else(
        || {
            shared.stop();
            TICK
        },
        |left| left.min(TICK),
    )
}

/// The warnings that were given on the way, and the warnings that only the whole campaign shows cause for.
fn warnings(shared: &Shared, progress: &Progress) -> Vec<String> {
    let target = &shared.options.target;
    let idle = if progress.runs < MIN_TELLING_RUNS || progress.crashes > 0 {
        None
    } else if target.has_agent() {
        (progress.edges == 0).then_some("the harness rejected every input")
    } else if progress.corpus == 0 {
        Some(
            "every input had the same effect; a program that reads a file needs --cmd 'PROGRAM ARGS @@'",
        )
    } else {
        (!target.is_instrumented() && !shared.stats.has_accepted.load(Relaxed))
            .then_some("the command never ended with status 0; try it on one file, with `run FILE`")
    };
    let mut warnings = shared.local.reporter.summary_warnings();
    warnings.extend(
        stages::generation_warning(shared)
            .into_iter()
            .chain(idle.map(str::to_owned)),
    );
    warnings
}

/// A bug in one thread must end the campaign, and not leave the other threads running.
struct InterruptOnPanic<'a>(&'a Shared);

impl Drop for InterruptOnPanic<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.0.interrupt();
        }
    }
}
