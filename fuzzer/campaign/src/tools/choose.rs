//! Picks the grammar that suits a target, by successive halving: each round runs fresh inputs of every grammar that is
//! left, and the better half goes on to a longer round.
//!
//! A grammar scores the edges that its inputs reach. For a plain command it scores the inputs that end with status 0.

use std::cmp::Reverse;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use pleach_executor::{Executor, Hit, Output, Watcher, lock};
use pleach_inputs::{Generator, Lengths, Random};
use rustc_hash::FxHashSet;

use crate::codec::{Coder, Grammars, Syntax};
use crate::error::Result;
use crate::oracles::JudgedTarget;
use crate::success::Success;
use crate::trial::{Deadline, Pool, measure};
use crate::views::Views;

/// The inputs of each grammar in the first round. Each later round has twice as many.
const FIRST_ROUND: usize = 24;
const ROUNDS: usize = 5;

/// The fewest grammars that go on to the next round.
const MIN_FINALISTS: usize = 3;

/// How long an input may be beyond the grammar's shortest.
const MAX_LEN: usize = 300;

/// A grammar is worth using if it scores at least this many tenths of what random text does.
const MIN_TENTHS: usize = 13;

/// What random text has besides printable ASCII, so that no grammar wins by its line ends or its accents alone.
const OTHER_LETTERS: [char; 8] = [' ', ' ', '\n', '\n', '\t', '\r', 'é', '語'];

/// The most inputs that failed which are kept.
const MAX_FAILING: usize = 256;

/// What a trial has shown.
pub struct Choice {
    /// The index and the score of each grammar that was left at the end, the best first.
    pub ranking: Vec<(usize, usize)>,
    /// What random text scored.
    pub baseline: usize,
    /// The inputs that failed on the way.
    pub failing: Vec<Vec<u8>>,
}

impl Choice {
    /// The index of the best grammar, if that does better than random text.
    pub fn best(&self) -> Option<usize> {
        let &(index, score) = self.ranking.first()?;
        (score > 0 && 10 * score >= MIN_TENTHS * self.baseline).then_some(index)
    }
}

/// A grammar in the trial or, with no index, random text.
struct Entrant {
    index: Option<usize>,
    generator: Option<(Generator, usize)>,
    random: Random,
    /// The edges reached or, for a plain command, the hashes of the inputs accepted.
    earned: FxHashSet<usize>,
    /// The score after the last round that every entrant finished.
    score: usize,
    failing: Vec<Vec<u8>>,
}

/// Tries `grammars` on all of rayon's workers, for `time` at most. In a typed harness their texts go into the field that
/// reaches the most edges.
pub fn run(
    target: &JudgedTarget,
    grammars: &[Arc<Syntax>],
    time: Duration,
    interrupted: &AtomicBool,
) -> Result<Choice> {
    let deadline = Deadline {
        interrupted,
        end: Instant::now() + time,
    };
    let mut views = Views::new(target, &Grammars::default(), &deadline)?;
    let coder = views.all.swap_remove(0).coder;
    let entrant = |index: Option<usize>| {
        let plan = index.map(|index| &grammars[index].plan);
        Mutex::new(Entrant {
            index,
            generator: plan.map(|plan| (Generator::new(plan.clone()), plan.shortest())),
            random: Random::new(0, 0),
            earned: FxHashSet::default(),
            score: 0,
            failing: Vec::new(),
        })
    };
    let mut entrants: Vec<_> = [None]
        .into_iter()
        .chain((0..grammars.len()).map(Some))
        .map(entrant)
        .collect();
    let (mut pool, mut failing) = (Pool::new(target, Output::Discard)?, views.failing);

    for round in 0..ROUNDS {
        pool.share(entrants.len(), |executor, job| {
            lock(&entrants[job]).run(
                executor,
                &coder,
                FIRST_ROUND << round,
                target.is_instrumented(),
                &deadline,
            )
        })?;
        let is_cut_short = deadline.is_cancelled();
        for mut entrant in entrants.iter().map(lock) {
            failing.append(&mut entrant.failing);
            if round == 0 || !is_cut_short {
                entrant.score = entrant.earned.len();
            }
        }
        entrants[1..].sort_by_cached_key(|entrant| Reverse(lock(entrant).score));
        if is_cut_short {
            break;
        }
        entrants.truncate(1 + (entrants.len() / 2).max(MIN_FINALISTS));
    }

    failing.sort_by_key(Vec::len);
    failing.truncate(MAX_FAILING);
    let scores = entrants
        .iter()
        .map(lock)
        .filter_map(|it| Some((it.index?, it.score)));
    let ranking = scores.collect();
    let baseline = lock(&entrants[0]).score;
    Ok(Choice {
        ranking,
        baseline,
        failing,
    })
}

impl Entrant {
    fn text(&mut self) -> Option<Vec<u8>> {
        let Self {
            generator, random, ..
        } = self;
        let Some((generator, shortest)) = generator else {
            let letters = (0..random.skewed(MAX_LEN)).map(|_| match random.below(8) {
                0 => OTHER_LETTERS[random.below(OTHER_LETTERS.len())],
                _ => char::from(b' ' + random.below(95) as u8),
            });
            return Some(String::from_iter(letters).into_bytes());
        };
        let max = *shortest + MAX_LEN;
        Some(
            generator
                .generate(random, Lengths { min: 0, max })
                .ok()?
                .to_vec(),
        )
    }

    fn run(
        &mut self,
        executor: &mut dyn Executor,
        coder: &Coder,
        count: usize,
        has_edges: bool,
        deadline: &Deadline,
    ) -> Result<()> {
        let texts = (0..count).map_while(|_| self.text().filter(|_| !deadline.is_cancelled()));
        // The first run of a process has the edges of the target's one-time set-up, so it does not count.
        let inputs: Vec<Vec<u8>> = [Vec::new()]
            .into_iter()
            .chain(texts)
            .map(|text| coder.wrap(&text))
            .collect();
        for (run, input) in measure(executor, &inputs, deadline)?
            .into_iter()
            .zip(inputs)
            .skip(1)
        {
            match run {
                Ok(hits) if has_edges => self.earned.extend(hits.into_iter().map(Hit::edge)),
                Ok(hits) if Success::STATUS.is_in(&hits) => _ = self.earned.insert(hash(&input)),
                Ok(_) => {}
                Err(_) => self.failing.push(input),
            }
        }
        Ok(())
    }
}

fn hash(input: &[u8]) -> usize {
    std::hash::BuildHasher::hash_one(&rustc_hash::FxBuildHasher, input) as usize
}
