//! The one value that every thread of a campaign holds.

use std::any::Any;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, mpsc};
use std::time::{Duration, Instant};

use pleach_executor::{Watcher, lock};

use super::options::Options;
use super::seeds::Seeds;
use super::stats::Stats;
use crate::corpus::CorpusFolder;
use crate::crashes::{Buckets, Variants};
use crate::error::Result;
use crate::events::{Event, Progress, Reporter};
use crate::sync::{Channel, Imports, Local};
use crate::views::Views;

/// Unless the user sets the greatest length of an input, it is that of the longest seed, within these bounds.
const DEFAULT_MAX_LEN: Range<usize> = 4096..1 << 20;

pub(crate) struct Shared {
    pub(crate) options: Options,
    pub(crate) views: Views,
    pub(crate) max_len: usize,
    pub(crate) local: Local,
    pub(crate) seeds: Seeds,
    pub(crate) stats: Stats,
    pub(crate) variants: Variants,
    /// Each with the number of its view.
    stage_states: Mutex<Vec<(usize, Arc<dyn Any + Send + Sync>)>>,
    began: Instant,
    /// How many workers are still running seeds.
    loading: AtomicUsize,
    is_stopping: AtomicBool,
    is_interrupted: AtomicBool,
}

impl Shared {
    pub(crate) fn new(
        options: Options,
        views: Views,
        began: Instant,
        events: mpsc::Sender<Event>,
    ) -> Result<Self> {
        let (folder, own_files) = CorpusFolder::open(&options.corpus)?;
        let seeds = Seeds::new(
            own_files
                .into_iter()
                .chain(options.seed_files.iter().cloned()),
        );
        let local = Local {
            channel: Channel::new(options.workers * views.all.len()),
            imports: Imports::default(),
            buckets: Buckets::new(
                options.artifact_prefix.clone(),
                options.setup.clone(),
                options.known.clone(),
            )?,
            reporter: Reporter::new(events),
            folder,
        };

        let plan = views.all[0].syntax.as_ref().map(|syntax| &syntax.plan);
        let longest_seed = seeds.largest.as_ref().map_or(0, |(len, _)| *len);
        let needed = longest_seed.max(plan.map_or(0, |plan| 2 * plan.shortest()));
        let max_len =
            (options.max_len).unwrap_or(needed.clamp(DEFAULT_MAX_LEN.start, DEFAULT_MAX_LEN.end));
        if let Some((len, path)) = seeds.largest.as_ref().filter(|(len, _)| *len > max_len) {
            let fate = options.max_len.map_or("are mutated", |_| "run");
            local.reporter.send(Event::Warning(format!(
                "seeds over {max_len} bytes {fate} cut short, such as {} with {len}; --max-len raises that",
                path.display()
            )));
        }

        Ok(Self {
            variants: Variants::new(options.known.clone()),
            stats: Stats::new(options.target.is_instrumented(), options.runs),
            stage_states: Mutex::default(),
            loading: AtomicUsize::new(options.workers),
            is_stopping: AtomicBool::new(false),
            is_interrupted: AtomicBool::new(false),
            options,
            views,
            max_len,
            local,
            seeds,
            began,
        })
    }

    /// The one value of a type that all workers' instances of a stage share within a view. The first caller makes it.
    pub(crate) fn stage_state<T: Any + Default + Send + Sync>(&self, view: usize) -> Arc<T> {
        let mut states = lock(&self.stage_states);
        let mut own = states.iter().filter(|(number, _)| *number == view);
        let known = own.find_map(|(_, state)| state.clone().downcast().ok());
        known.unwrap_or_else(|| {
            let state = Arc::<T>::default();
            states.push((view, state.clone()));
            state
        })
    }

    /// For how long the campaign has run, without its pauses.
    pub(crate) fn elapsed(&self) -> Duration {
        (self.options.pause.as_ref()).map_or_else(|| self.began.elapsed(), |pause| pause.elapsed())
    }

    /// Waits while the campaign is paused. `before` is called first if it is.
    pub(crate) fn wait_for_turn(&self, before: impl FnOnce()) {
        if self
            .options
            .pause
            .as_ref()
            .is_some_and(|pause| pause.wait(before))
        {
            self.stop();
        }
    }

    pub(crate) fn progress(&self) -> Progress {
        Progress {
            runs: self.stats.runs(),
            seconds: self.elapsed().as_secs_f64(),
            edges: self.stats.edges(),
            corpus: self.local.folder.file_count(),
            mean_len: self.stats.mean_len(),
            crashes: self.local.buckets.len(),
        }
    }

    /// Notes that a worker has no more seeds to run.
    pub(crate) fn worker_loaded(&self) {
        if self.loading.fetch_sub(1, Relaxed) == 1 {
            self.local.reporter.send(Event::Loaded {
                seeds: self.seeds.total,
                invalid: self.seeds.invalid.load(Relaxed),
                repaired: self.seeds.repaired.load(Relaxed),
                edges: self.stats.edges(),
            });
        }
    }

    /// Whether every worker has run its seeds.
    pub(crate) fn is_loaded(&self) -> bool {
        self.loading.load(Relaxed) == 0
    }

    /// Ends the search. A crash that is being checked or shrunk gets a little longer.
    pub(crate) fn stop(&self) {
        self.is_stopping.store(true, Relaxed);
    }

    /// Ends all work at once.
    pub(crate) fn interrupt(&self) {
        self.stop();
        self.is_interrupted.store(true, Relaxed);
    }

    pub(crate) fn is_stopping(&self) -> bool {
        self.is_stopping.load(Relaxed)
    }

    pub(crate) fn is_interrupted(&self) -> bool {
        self.is_interrupted.load(Relaxed)
    }

    /// Whether the search goes on: nothing has stopped it, and the limit on runs has not been reached.
    pub(crate) fn is_searching(&self) -> bool {
        !self.is_stopping() && self.stats.has_runs_left()
    }
}

impl Watcher for Shared {
    fn is_cancelled(&self) -> bool {
        self.is_stopping()
    }

    fn known_hangs(&self) -> Vec<String> {
        self.local.buckets.hangs()
    }
}
