//! All that workers share: the post, the corpus folder, the crashes, the counts and the stop.
//!
//! Each worker has its own target and its own LibAFL state, and catches up on the news between batches.
//! Once the seeds have run, nothing here makes a worker wait but the saving of a new crash.

use std::collections::VecDeque;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError, mpsc};
use std::time::{Duration, Instant};

use pleach_engines::Parser;
use pleach_runtime::protocol::MAX_COUNTERS;
use rustc_hash::FxHashSet;

use crate::crash::Groups;
use crate::error::Result;
use crate::news::{Discovery, News, Post};
use crate::target::{Hit, Watcher};
use crate::worker::Codes;
use crate::{Event, Family, Options, Progress, files};

/// Without `max_len`, the longest input is as long as the longest seed, within these bounds.
const DEFAULT_MAX_LEN: Range<usize> = 4096..1 << 20;

/// What a plain command is seen to cover says too little to drop a seed by. So each is given an edge of its
/// own from these, which lie above the real ones and are not counted.
const SEED_MARKS: Range<usize> = 1 << 21..(1 << 21) + 10_000;

/// The seed files that no worker has taken yet, and all that are known.
#[derive(Default)]
struct Files {
    /// The smallest last, so that they run first and larger ones must add something.
    waiting: Vec<PathBuf>,
    known: FxHashSet<PathBuf>,
    /// How many of the files that workers have saved are among those.
    saved_known: usize,
}

pub(crate) struct Hub {
    pub(crate) options: Options,
    pub(crate) max_len: usize,
    /// For workers to clone, so that they share its tables.
    pub(crate) parser: Mutex<Option<Parser>>,
    pub(crate) post: Post,
    pub(crate) crashes: Groups,
    pub(crate) seed_count: usize,
    pub(crate) invalid_seeds: AtomicUsize,
    pub(crate) named_seeds: AtomicUsize,
    pub(crate) repaired_seeds: AtomicUsize,
    pub(crate) has_solver: bool,
    /// The solver's inputs that have yet to run.
    pub(crate) solved: Mutex<Vec<Vec<u8>>>,
    /// The new edges that those have covered.
    pub(crate) solver_edges: AtomicU64,
    /// Other nodes' finds that have yet to run.
    pub(crate) arrived: Mutex<VecDeque<Vec<u8>>>,
    /// The numbers that the target's lexer gives to words, once the first worker has learnt them.
    pub(crate) codes: OnceLock<Codes>,
    marked_seeds: AtomicUsize,
    events: mpsc::Sender<Event>,
    began: Instant,

    /// A bit for each edge that is covered, and the number of them.
    edges: Box<[AtomicU64]>,
    edge_count: AtomicUsize,
    files: Mutex<Files>,
    saved: boxcar::Vec<PathBuf>,
    corpus_files: AtomicUsize,

    runs: AtomicU64,
    run_bytes: AtomicU64,
    /// The runs that workers have made or are about to.
    claimed: AtomicU64,
    loading: AtomicUsize,
    workers: AtomicUsize,
    stopping: AtomicBool,
    interrupted: AtomicBool,
}

/// No critical section here can leave its data half changed.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Hub {
    pub(crate) fn new(options: Options, events: mpsc::Sender<Event>) -> Result<Self> {
        let began = Instant::now();
        files::make_folder(&options.corpus)?;
        let crashes = Groups::new(options.artifact_prefix.clone());
        crashes.prepare()?;

        let own = files::list(&options.corpus)?;
        let size = |path: &PathBuf| {
            path.metadata()
                .map_or(0, |metadata| metadata.len() as usize)
        };
        let known: FxHashSet<PathBuf> = own.iter().chain(&options.seed_files).cloned().collect();
        let mut sized: Vec<(usize, PathBuf)> = known
            .iter()
            .map(|path| (size(path), path.clone()))
            .collect();
        sized.sort_unstable_by(|a, b| b.cmp(a));

        let needed = options.plan.as_ref().map_or(0, |plan| 2 * plan.shortest());
        let longest = sized.first().map_or(0, |(size, _)| *size).max(needed);
        let max_len = options
            .max_len
            .unwrap_or(longest.clamp(DEFAULT_MAX_LEN.start, DEFAULT_MAX_LEN.end));
        if let Some((size, path)) = sized.first().filter(|(size, _)| *size > max_len) {
            let path = path.display();
            let message = format!(
                "seeds over {max_len} bytes run cut short, such as {path} with {size}; --max-len raises that"
            );
            _ = events.send(Event::Warning(message));
        }

        let workers = rayon::current_num_threads();
        // The solver's answers come by the clock, so a campaign that must repeat itself goes without.
        let must_repeat = options.runs.is_some() && workers == 1;
        Ok(Self {
            has_solver: cfg!(feature = "z3")
                && options.uses(Family::Solver)
                && options.plan.is_some()
                && !must_repeat,
            max_len,
            parser: Mutex::new(
                options
                    .plan
                    .as_ref()
                    .map(|plan| Parser::new(plan.grammar().clone())),
            ),
            options,
            crashes,
            seed_count: sized.len(),
            invalid_seeds: AtomicUsize::new(0),
            named_seeds: AtomicUsize::new(0),
            repaired_seeds: AtomicUsize::new(0),
            solved: Mutex::default(),
            solver_edges: AtomicU64::new(0),
            arrived: Mutex::default(),
            codes: OnceLock::new(),
            marked_seeds: AtomicUsize::new(0),
            events,
            began,
            post: Post::new(workers),
            edges: (0..MAX_COUNTERS / 64).map(|_| AtomicU64::new(0)).collect(),
            edge_count: AtomicUsize::new(0),
            files: Mutex::new(Files {
                waiting: sized.into_iter().map(|(_, path)| path).collect(),
                known,
                saved_known: 0,
            }),
            saved: boxcar::Vec::new(),
            corpus_files: AtomicUsize::new(own.len()),
            runs: AtomicU64::new(0),
            run_bytes: AtomicU64::new(0),
            claimed: AtomicU64::new(0),
            loading: AtomicUsize::new(workers),
            workers: AtomicUsize::new(workers),
            stopping: AtomicBool::new(false),
            interrupted: AtomicBool::new(false),
        })
    }

    pub(crate) fn tell(&self, event: Event) {
        _ = self.events.send(event);
    }

    pub(crate) fn elapsed(&self) -> Duration {
        self.began.elapsed()
    }

    pub(crate) fn progress(&self) -> Progress {
        let runs = self.runs.load(Relaxed);
        Progress {
            runs,
            seconds: self.elapsed().as_secs_f64(),
            edges: self.edge_count.load(Relaxed),
            corpus: self.corpus_files.load(Relaxed),
            mean_len: self.run_bytes.load(Relaxed) as f64 / runs.max(1) as f64,
            crashes: self.crashes.len(),
        }
    }

    /// Ends the search. A crash that is being shrunk gets a little longer.
    pub(crate) fn stop(&self) {
        self.stopping.store(true, Relaxed);
    }

    /// Ends everything at once.
    pub(crate) fn interrupt(&self) {
        self.stop();
        self.interrupted.store(true, Relaxed);
    }

    pub(crate) fn is_interrupted(&self) -> bool {
        self.interrupted.load(Relaxed)
    }

    pub(crate) fn has_workers(&self) -> bool {
        self.workers.load(Acquire) > 0
    }

    pub(crate) fn worker_ended(&self) {
        if self.workers.fetch_sub(1, Release) == 1 {
            // It wakes whoever waits for events.
            self.tell(Event::Progress(self.progress()));
        }
    }

    /// Notes that a worker has no more seeds to run.
    pub(crate) fn worker_loaded(&self) {
        if self.loading.fetch_sub(1, Relaxed) == 1 {
            self.tell(Event::Loaded {
                seeds: self.seed_count,
                invalid: self.invalid_seeds.load(Relaxed),
                repaired: self.repaired_seeds.load(Relaxed),
            });
        }
    }

    /// How many of some runs the limit still allows. They are taken from it.
    pub(crate) fn claim_runs(&self, wanted: usize) -> usize {
        let Some(limit) = self.options.runs else {
            return wanted;
        };
        limit
            .saturating_sub(self.claimed.fetch_add(wanted as u64, Relaxed))
            .min(wanted as u64) as usize
    }

    /// Gives back runs that were claimed and not made.
    pub(crate) fn return_runs(&self, unused: usize) {
        if self.options.runs.is_some() {
            self.claimed.fetch_sub(unused as u64, Relaxed);
        }
    }

    pub(crate) fn has_runs_left(&self) -> bool {
        self.options
            .runs
            .is_none_or(|limit| self.runs.load(Relaxed) < limit)
    }

    pub(crate) fn count_runs(&self, runs: usize, bytes: usize) {
        self.runs.fetch_add(runs as u64, Relaxed);
        self.run_bytes.fetch_add(bytes as u64, Relaxed);
    }

    /// Offers a find to every worker. Of the edges that its finder had not seen, it gives the number
    /// that no other worker had either.
    pub(crate) fn publish(
        &self,
        discovery: Discovery,
        unseen: impl Iterator<Item = usize>,
    ) -> usize {
        let is_real =
            |edge: &usize| self.options.binary.is_instrumented() || !SEED_MARKS.contains(edge);
        let is_first = |edge: &usize| {
            let bit = 1 << (edge % 64);
            self.edges[edge / 64].fetch_or(bit, Relaxed) & bit == 0
        };
        let new_edges = unseen.filter(is_real).filter(is_first).count();
        self.edge_count.fetch_add(new_edges, Relaxed);
        self.post.send(News::Found(Arc::new(discovery)));
        new_edges
    }

    /// For a plain command, a hit that no run has, while there are any left.
    pub(crate) fn mark_for_seed(&self) -> Option<Hit> {
        if self.options.binary.is_instrumented() {
            return None;
        }
        let edge = SEED_MARKS.start + self.marked_seeds.fetch_add(1, Relaxed);
        SEED_MARKS.contains(&edge).then(|| Hit::new(edge, 1))
    }

    /// Writes an input to the corpus folder.
    pub(crate) fn save(&self, input: &[u8]) -> Result<()> {
        let path = self.options.corpus.join(files::digest(input));
        // It is noted first, so that a rescan does not take it for another campaign's.
        let path = &self.saved[self.saved.push(path)];
        let is_new = files::create(path, input)?;
        self.corpus_files.fetch_add(usize::from(is_new), Relaxed);
        Ok(())
    }

    pub(crate) fn next_seed_file(&self) -> Option<PathBuf> {
        lock(&self.files).waiting.pop()
    }

    /// Queues the files that someone else has put in the corpus folder.
    pub(crate) fn rescan(&self) -> Result<()> {
        let listed = files::list(&self.options.corpus)?;
        let Files {
            waiting,
            known,
            saved_known,
        } = &mut *lock(&self.files);
        while let Some(path) = self.saved.get(*saved_known) {
            known.insert(path.clone());
            *saved_known += 1;
        }
        let before = waiting.len();
        waiting.extend(listed.into_iter().filter(|path| known.insert(path.clone())));
        self.corpus_files.fetch_add(waiting.len() - before, Relaxed);
        Ok(())
    }
}

impl Watcher for Hub {
    fn calls_off(&self) -> bool {
        self.stopping.load(Relaxed)
    }

    fn known_hangs(&self) -> Vec<String> {
        self.crashes.hangs()
    }
}
