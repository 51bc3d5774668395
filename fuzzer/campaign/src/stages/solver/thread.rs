//! The solver's thread. It reads the log of corpus entries, and sleeps so as to take only a small share of the time.

use std::ops::RangeInclusive;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use pleach_engines::{Limits, Parser};
use pleach_executor::lock;
use pleach_grammar::ProductionId;
use pleach_inputs::{Mutator, Plan, Random, Word};
use pleach_symbolic::{Budget, Query, Sampler, Wanted};

use super::lacking::Lacking;
use crate::levelling::{Levelling, STALLED_GROWTH};
use crate::state::Shared;
use crate::sync::Message;

/// The solver works for one part in this many of the workers' time.
const SHARE: u32 = 100;

/// The solver's time is charged double for each query since an answer last hit a new edge, up to so many queries.
const MAX_DOUBLINGS: u32 = 4;

/// How often the thread looks whether coverage has stalled.
const INTERVAL: Duration = Duration::from_millis(250);

/// A query may take the solver's whole share of the time so far, within these bounds.
const QUERY_TIME: (Duration, Duration) = (Duration::from_millis(100), Duration::from_secs(1));

/// The most clauses in a query, and how many inputs are taken from one query.
const QUERY_CLAUSES: usize = 300_000;
const ANSWERS: usize = 3;

/// How often sleep is broken to see whether the campaign has ended.
const TICK: Duration = Duration::from_millis(20);

struct Solver<'a> {
    shared: &'a Shared,
    plan: &'a Arc<Plan>,
    ended: &'a Arc<AtomicBool>,
    parser: Parser,
    mutator: Mutator,
    random: Random,
    lacking: Lacking,
    entries_seen: usize,
}

/// What the solver's thread and the workers' stages share.
#[derive(Default)]
pub(super) struct Answers {
    /// The texts that no worker has run yet.
    pub(super) texts: Mutex<Vec<Vec<u8>>>,
    /// The edges that such texts were the first to hit.
    pub(super) new_edges: AtomicU64,
}

/// Dropping this ends the thread.
pub(super) struct SolverThread {
    ended: Arc<AtomicBool>,
    handle: Option<JoinHandle<Duration>>,
}

impl SolverThread {
    pub(super) fn start(shared: Arc<Shared>) -> Self {
        let ended = Arc::<AtomicBool>::default();
        let flag = ended.clone();
        let handle = Some(std::thread::spawn(move || work(&shared, &flag)));
        Self { ended, handle }
    }

    /// Ends the thread, and gives the time that it did not sleep.
    pub(super) fn stop(&mut self) -> Duration {
        self.ended.store(true, Relaxed);
        // What the workers found stands, even if the solver has panicked.
        self.handle
            .take()
            .and_then(|handle| handle.join().ok())
            .unwrap_or_default()
    }
}

impl Drop for SolverThread {
    fn drop(&mut self) {
        self.stop();
    }
}

fn work(shared: &Shared, ended: &Arc<AtomicBool>) -> Duration {
    let (answers, workers) = (shared.stage_state::<Answers>(0), shared.options.workers);
    let (mut solver, mut busy) = (None, Duration::ZERO);
    let (mut charged, mut misses, mut edges) = (Duration::ZERO, 0, 0);
    let Some((plan, parser)) =
        (shared.views.all[0].syntax.as_ref()).map(|it| (&it.plan, it.parser()))
    else {
        return busy;
    };

    let mut levelling = Levelling::default();
    while sleep(INTERVAL, ended) {
        let growth = levelling.note(shared.elapsed().as_secs_f64(), shared.stats.edges());
        if growth.is_none_or(|growth| growth >= STALLED_GROWTH) {
            continue;
        }

        let allowed = shared.elapsed() * workers as u32 / SHARE;
        while charged < allowed && !ended.load(Relaxed) {
            let began = Instant::now();
            let solver = solver.get_or_insert_with(|| Solver::new(shared, plan, &parser, ended));
            let has_asked = solver.ask_once(allowed.clamp(QUERY_TIME.0, QUERY_TIME.1));
            let (time, earned) = (began.elapsed(), answers.new_edges.load(Relaxed));
            if std::mem::replace(&mut edges, earned) < earned {
                misses = 0;
            }
            busy += time;
            charged += time * (1 << misses.min(MAX_DOUBLINGS));
            if !has_asked {
                break;
            }
            misses += 1;
        }
    }
    busy
}

/// Whether the campaign is still going after the sleep.
fn sleep(time: Duration, ended: &AtomicBool) -> bool {
    let until = Instant::now() + time;
    while !ended.load(Relaxed) && Instant::now() < until {
        std::thread::sleep(TICK);
    }
    !ended.load(Relaxed)
}

impl<'a> Solver<'a> {
    fn new(
        shared: &'a Shared,
        plan: &'a Arc<Plan>,
        parser: &Parser,
        ended: &'a Arc<AtomicBool>,
    ) -> Self {
        let mut parser = parser.clone();
        parser.set_limits(Limits {
            time: Some(QUERY_TIME.1),
            ..Limits::default()
        });
        Self {
            shared,
            plan,
            ended,
            parser,
            mutator: Mutator::new(plan.clone()),
            // No worker has this stream.
            random: Random::new(shared.options.random_seed, u64::MAX),
            lacking: Lacking::new(plan.grammar()),
            entries_seen: 0,
        }
    }

    /// Asks about one production, if any is due.
    fn ask_once(&mut self, time: Duration) -> bool {
        while let Some(entry) = self
            .shared
            .local
            .channel
            .next_logged(&mut self.entries_seen)
        {
            if let Some(indexed) = &entry.tree {
                self.lacking.note(indexed.tree());
            }
        }
        let due = self.lacking.next(self.shared.elapsed(), &mut self.random);
        due.map(|(production, lengths)| self.ask(production, lengths, time))
            .is_some()
    }

    /// A query that reaches a limit has no more answers; the production is asked about again later.
    fn ask(&mut self, production: ProductionId, lengths: RangeInclusive<usize>, time: Duration) {
        let budget = Budget::new(time)
            .with_clauses(QUERY_CLAUSES)
            .interrupted_by(self.ended.clone());
        let mut query = Query::new(lengths);
        query.wanted = Some(Wanted::Productions(vec![production]));
        query.respect_weights = true;
        let Ok(mut sampler) = Sampler::new(self.plan.grammar(), query, self.random.bits(), &budget)
        else {
            return;
        };

        for sample in (0..ANSWERS).map_while(|_| sampler.next_sample().ok().flatten()) {
            let words: Vec<Word> = sample.kinds.into_iter().map(Word::from).collect();
            let generator = self.mutator.generator();
            let spelt = generator.spell(&words, Some(&mut self.random));
            let input = spelt.filter(|input| input.len() <= self.shared.max_len);
            if let Some(Ok(tree)) = input.map(|input| self.parser.parse(input)) {
                lock(&self.shared.stage_state::<Answers>(0).texts).push(tree.bytes().to_vec());
                // Even if it covers nothing new where it stands, it may do so in another input.
                let indexed = Arc::new(self.mutator.index(tree));
                self.shared
                    .local
                    .channel
                    .send(Message::Fragments(0, indexed));
            }
        }
    }
}
