//! All that workers share: the post, the corpus folder, the crashes, the counts and the stop.
//!
//! Each worker has its own target and its own LibAFL state, and catches up on the news between batches.
//! Once the seeds have run, nothing here makes a worker wait but the saving of a new crash.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError, mpsc};
use std::time::{Duration, Instant};

use pleach_engines::Parser;
use pleach_runtime::protocol::MAX_COUNTERS;

use crate::corpus_folder::CorpusFolder;
use crate::crash::Groups;
use crate::error::Result;
use crate::news::{Discovery, News, Post};
use crate::target::{Hit, Watcher};
use crate::worker::Codes;
use crate::{Event, Family, Options, Progress, UnrunSeeds};

/// Without `max_len`, the longest input is as long as the longest seed, within these bounds.
const DEFAULT_MAX_LEN: Range<usize> = 4096..1 << 20;

/// What a plain command is seen to cover says too little to drop a seed by. So each is given an edge of its
/// own from these, which lie above the real ones and are not counted.
const SEED_MARKS: Range<usize> = 1 << 21..(1 << 21) + 10_000;

pub(crate) struct Hub {
    pub(crate) options: Options,
    pub(crate) max_len: usize,
    /// For workers to clone, so that they share its tables.
    pub(crate) parser: Mutex<Option<Parser>>,
    pub(crate) post: Post,
    pub(crate) crashes: Groups,
    pub(crate) folder: CorpusFolder,
    pub(crate) seed_count: usize,
    /// The seed files that have run to their end, and those that could not be read.
    pub(crate) seeds_run: AtomicUsize,
    pub(crate) seeds_unreadable: AtomicUsize,
    /// Whether any run has come to its end, and whether a command has ever ended with status 0.
    pub(crate) has_run: AtomicBool,
    pub(crate) has_accepted: AtomicBool,
    /// Whether the grammar has given any input, and why it last failed to.
    pub(crate) has_generated: AtomicBool,
    pub(crate) generation_error: OnceLock<String>,
    /// What the summary must say of the campaign.
    pub(crate) warnings: Mutex<Vec<String>>,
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

    runs: AtomicU64,
    run_bytes: AtomicU64,
    /// The runs that workers have made or are about to.
    claimed: AtomicU64,
    loading: AtomicUsize,
    workers: AtomicUsize,
    stopping: AtomicBool,
    interrupted: AtomicBool,
}

fn has_z3() -> bool {
    #[cfg(feature = "z3")]
    return pleach_symbolic::is_available();
    #[cfg(not(feature = "z3"))]
    false
}

/// No critical section here can leave its data half changed.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Hub {
    pub(crate) fn new(options: Options, events: mpsc::Sender<Event>) -> Result<Self> {
        let began = Instant::now();
        let (folder, largest) = CorpusFolder::open(&options.corpus, &options.seed_files)?;
        let crashes = Groups::new(options.artifact_prefix.clone(), options.setup.clone())?;

        let needed = options.plan.as_ref().map_or(0, |plan| 2 * plan.shortest());
        let longest = largest.as_ref().map_or(0, |(size, _)| *size).max(needed);
        let max_len = options
            .max_len
            .unwrap_or(longest.clamp(DEFAULT_MAX_LEN.start, DEFAULT_MAX_LEN.end));
        if let Some((size, path)) = largest.filter(|(size, _)| *size > max_len) {
            let path = path.display();
            let fate = if options.max_len.is_some() {
                "run"
            } else {
                "are mutated"
            };
            let message = format!(
                "seeds over {max_len} bytes {fate} cut short, such as {path} with {size}; --max-len raises that"
            );
            _ = events.send(Event::Warning(message));
        }

        let workers = rayon::current_num_threads();
        // The solver's answers come by the clock, so a campaign that must repeat itself goes without.
        let must_repeat = options.runs.is_some() && workers == 1;
        Ok(Self {
            has_solver: options.uses(Family::Solver)
                && options.plan.is_some()
                && !must_repeat
                && has_z3(),
            max_len,
            parser: Mutex::new(
                options
                    .plan
                    .as_ref()
                    .map(|plan| Parser::new(plan.grammar().clone())),
            ),
            options,
            crashes,
            seed_count: folder.waiting_count(),
            folder,
            seeds_run: AtomicUsize::new(0),
            seeds_unreadable: AtomicUsize::new(0),
            has_run: AtomicBool::new(false),
            has_accepted: AtomicBool::new(false),
            has_generated: AtomicBool::new(false),
            generation_error: OnceLock::new(),
            warnings: Mutex::default(),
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

    /// Tells of something at once, and again in the summary, unless it has been told before.
    pub(crate) fn warn(&self, message: String) {
        let mut warnings = lock(&self.warnings);
        if !warnings.contains(&message) {
            warnings.push(message.clone());
            self.tell(Event::Warning(message));
        }
    }

    /// The seeds that have not run so far, if there are any. With no seeds, the empty input must have run.
    pub(crate) fn unrun_seeds(&self) -> Option<UnrunSeeds> {
        let (run, unreadable) = (
            self.seeds_run.load(Relaxed),
            self.seeds_unreadable.load(Relaxed),
        );
        let has_run = self.has_run.load(Relaxed);
        (run < self.seed_count || !has_run).then_some(UnrunSeeds {
            count: self.seed_count - run,
            total: self.seed_count,
            unreadable,
            has_run,
        })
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
            corpus: self.folder.file_count(),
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

    /// Queues the files that someone else has put in the corpus folder, and writes again what has been removed
    /// from there or from the artifacts.
    pub(crate) fn rescan(&self) -> Result<()> {
        if self.folder.scan()? > 0 {
            self.warn(format!(
                "files were removed from {} during the campaign, so the corpus was saved again from memory",
                self.options.corpus.display()
            ));
        }
        if self.crashes.restore()? > 0 {
            self.warn(
                "reproducers were removed during the campaign, and were saved again".to_owned(),
            );
        }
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
