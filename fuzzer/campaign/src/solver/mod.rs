//! While coverage stalls, asks Z3 for inputs that use productions which the corpus lacks.
//!
//! It has a thread of its own, which rests so as to take only a small share of the time. It reads the
//! history of finds, and leaves its answers at the hub, so no worker ever waits for it.

mod lacking;

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use pleach_engines::{Limits, Parser};
use pleach_grammar::ProductionId;
use pleach_inputs::{Mutator, Plan, Random, Word};
use pleach_symbolic::{Budget, Query, Sampler, Wanted};

use crate::hub::{Hub, lock};
use crate::news::News;
use lacking::Lacking;

/// The solver works for one part in this many of the workers' time.
const SHARE: u32 = 40;

/// Its time counts once more for each so many questions since one led to a new edge, up to a bound.
const MISSES_PER_PENALTY: u32 = 2;
const MOST_PENALTY: u32 = 16;

/// Coverage has stalled if it grew by less than one part in [`SLOW_GROWTH`] over a window. That is a part
/// of the time so far, within these bounds.
const SLOW_GROWTH: usize = 100;
const WINDOW_PART: u32 = 10;
const WINDOW: (Duration, Duration) = (Duration::from_millis(250), Duration::from_secs(60));

/// A question may take the solver's whole share of the time so far, within these bounds.
const QUESTION_TIME: (Duration, Duration) = (Duration::from_millis(100), Duration::from_secs(1));

/// The size of a question, and how many inputs are taken from it.
const QUESTION_CLAUSES: usize = 300_000;
const ANSWERS: usize = 3;

/// How often a rest is broken to see whether the campaign has ended.
const TICK: Duration = Duration::from_millis(20);

struct Solver<'a> {
    hub: &'a Hub,
    plan: &'a Arc<Plan>,
    ended: &'a Arc<AtomicBool>,
    parser: Parser,
    mutator: Mutator,
    random: Random,
    lacking: Lacking,
    finds_seen: usize,
}

/// Sets its flag when dropped, by a panic too.
struct Ending(Arc<AtomicBool>);

impl Drop for Ending {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

/// Keeps the solver at work until a campaign returns, and gives the time that it did not rest.
pub(crate) fn beside(hub: &Hub, campaign: impl FnOnce()) -> Duration {
    let (workers, ended) = (rayon::current_num_threads(), Arc::default());
    std::thread::scope(|scope| {
        let ending = Ending(Arc::clone(&ended));
        let solver = scope.spawn(|| work(hub, workers, &ended));
        campaign();
        drop(ending);
        // What the workers found stands, even if the solver has a bug.
        solver.join().unwrap_or_default()
    })
}

fn work(hub: &Hub, workers: usize, ended: &Arc<AtomicBool>) -> Duration {
    let (mut solver, mut busy) = (None, Duration::ZERO);
    let (mut charged, mut misses, mut edges) = (Duration::ZERO, 0, 0);
    let Some((plan, parser)) = hub.options.plan.as_ref().zip(lock(&hub.parser).clone()) else {
        return busy;
    };

    loop {
        let window = (hub.elapsed() / WINDOW_PART).clamp(WINDOW.0, WINDOW.1);
        let before = hub.progress().edges;
        if !rest(window, ended) {
            return busy;
        }
        if (hub.progress().edges - before) * SLOW_GROWTH > before {
            continue;
        }

        let allowed = hub.elapsed() * workers as u32 / SHARE;
        while charged < allowed && !ended.load(Relaxed) {
            let began = Instant::now();
            let solver = solver.get_or_insert_with(|| Solver::new(hub, plan, &parser, ended));
            let has_asked = solver.ask_once(allowed.clamp(QUESTION_TIME.0, QUESTION_TIME.1));
            let (time, earned) = (began.elapsed(), hub.solver_edges.load(Relaxed));
            if std::mem::replace(&mut edges, earned) < earned {
                misses = 0;
            }
            busy += time;
            charged += time * (1 + misses / MISSES_PER_PENALTY).min(MOST_PENALTY);
            if !has_asked {
                break;
            }
            misses += 1;
        }
    }
}

/// Whether the campaign is still going after the rest.
fn rest(time: Duration, ended: &AtomicBool) -> bool {
    let until = Instant::now() + time;
    while !ended.load(Relaxed) && Instant::now() < until {
        std::thread::sleep(TICK);
    }
    !ended.load(Relaxed)
}

impl<'a> Solver<'a> {
    fn new(hub: &'a Hub, plan: &'a Arc<Plan>, parser: &Parser, ended: &'a Arc<AtomicBool>) -> Self {
        let mut parser = parser.clone();
        parser.set_limits(Limits {
            time: Some(QUESTION_TIME.1),
            ..Limits::default()
        });
        Self {
            hub,
            plan,
            ended,
            parser,
            mutator: Mutator::new(plan.clone()),
            // No worker has this stream.
            random: Random::new(hub.options.random_seed, u64::MAX),
            lacking: Lacking::new(plan.grammar()),
            finds_seen: 0,
        }
    }

    /// Asks about one production, if any is due.
    fn ask_once(&mut self, time: Duration) -> bool {
        while let Some(find) = self.hub.post.next_kept(&mut self.finds_seen) {
            if let Some(seed) = &find.seed {
                self.lacking.note(seed.tree());
            }
        }
        let due = self.lacking.next(self.hub.elapsed(), &mut self.random);
        due.map(|(production, lengths)| self.ask(production, lengths, time))
            .is_some()
    }

    /// A question that reaches a limit has no more answers; the production is asked about again later.
    fn ask(&mut self, production: ProductionId, lengths: RangeInclusive<usize>, time: Duration) {
        let budget = Budget::new(time)
            .with_clauses(QUESTION_CLAUSES)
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
            let input = spelt.filter(|input| input.len() <= self.hub.max_len);
            if let Some(Ok(tree)) = input.map(|input| self.parser.parse(input)) {
                lock(&self.hub.solved).push(tree.bytes().to_vec());
                // Even if it covers nothing new where it stands, it may do so in another input.
                let seed = Arc::new(self.mutator.index(tree));
                self.hub.post.send(News::Fragments(seed));
            }
        }
    }
}
