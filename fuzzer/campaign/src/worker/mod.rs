//! One worker: a target process, and the loop that feeds it and keeps what it finds.

mod corpus;
mod crashes;
mod custom;
mod family;
mod finds;
mod learning;
mod merits;
mod operands;
mod repairs;
mod runner;
mod saving;
mod seeds;
mod shrinking;
mod strategy;
mod yields;

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use pleach_engines::Parser;
use pleach_inputs::steer::Untried;
use pleach_inputs::tokens::Vocabulary;
use pleach_inputs::{Mutation, Mutator, Plan, Pool, Random};

use crate::error::Result;
use crate::hub::{Hub, lock};
use crate::news::News;
use crate::target::{Batch, Mode, Watcher};
use corpus::Corpus;
pub use family::Family;
pub(crate) use learning::Codes;
use learning::{Expectations, Lexicon, Phrases};
pub use learning::{Learnt, Lesson};
use operands::Operands;
use repairs::Repairs;
use runner::{Origin, Runner};
use saving::Unsaved;
use shrinking::Shrinking;
use strategy::{Backoff, Strategy};
pub use yields::Yield;
use yields::{Cost, Yields};

/// How often the first worker looks for files that others have put in the corpus folder, at most, and
/// what part of its time that may take.
const RESCAN_INTERVAL: Duration = Duration::from_secs(2);
const RESCAN_ONE_IN: u32 = 200;

/// Where work is counted rather than timed: the seconds that a run and a byte stand for.
const RUN_COST: f64 = 4e-6;
const BYTE_COST: f64 = 1e-7;

/// What a worker has only if there is a grammar.
struct WithGrammar {
    plan: Arc<Plan>,
    parser: Parser,
    mutator: Mutator,
    /// The mutations that are not turned off.
    mutations: Vec<Mutation>,
    pool: Pool,
    /// The paths that the corpus lacks, unless the grammar has too many.
    untried: Option<Untried>,
    vocabulary: Vocabulary,
    generation: Backoff,
    repairs: Option<Repairs>,
}

pub(crate) struct Worker<'a> {
    hub: &'a Hub,
    index: usize,
    random: Random,
    runner: Runner<'a>,
    corpus: Corpus,
    grammar: Option<WithGrammar>,
    /// The words learnt from comparisons, and any from the user and from the target's compiler.
    dictionaries: Vec<Vocabulary>,
    operands: Operands,
    lexicon: Lexicon,
    expectations: Expectations,
    phrases: Phrases,
    batch: Batch,
    /// One for each input of the batch.
    origins: Vec<Origin>,
    scratch: Vec<u8>,
    custom: Backoff,
    shrinking: Shrinking,
    unsaved: Unsaved,
    inbox: mpsc::Receiver<News>,
}

impl<'a> Worker<'a> {
    pub(crate) fn new(hub: &'a Hub, index: usize) -> Result<Self> {
        let options = &hub.options;
        let mut random = Random::new(options.random_seed, index as u64);
        let parser = lock(&hub.parser).clone();
        let words = options.plan.as_ref().map(|plan| plan.vocabulary());
        let words = words.unwrap_or_default();
        let learns = options.uses(Family::Learning) && options.binary.is_instrumented();
        let lexicon = Lexicon::new(&words, if learns { options.binary.words() } else { &[] });
        let grammar = options
            .plan
            .clone()
            .zip(parser)
            .map(|(plan, parser)| WithGrammar {
                parser,
                mutator: Mutator::new(plan.clone()),
                mutations: (Mutation::ALL.into_iter())
                    .filter(|&mutation| options.uses(Family::of(mutation)))
                    .collect(),
                pool: Pool::new(plan.clone()),
                untried: Untried::new(&plan),
                vocabulary: words.iter().collect(),
                generation: Backoff::default(),
                repairs: options.uses(Family::Repair).then(Repairs::default),
                plan,
            });
        let given = (!options.dictionary.is_empty()).then(|| options.dictionary.iter().collect());

        Ok(Self {
            hub,
            index,
            corpus: Corpus::new(&mut random)?,
            random,
            runner: Runner::new(hub)?,
            grammar,
            dictionaries: [Vocabulary::default()].into_iter().chain(given).collect(),
            operands: Operands::default(),
            batch: Batch::new(options.only_ascii),
            lexicon,
            expectations: Expectations::default(),
            phrases: Phrases::default(),
            origins: Vec::new(),
            scratch: Vec::new(),
            custom: Backoff::default(),
            shrinking: Shrinking::default(),
            unsaved: Unsaved::default(),
            inbox: hub.post.claim_inbox(),
        })
    }

    /// Works until the campaign stops, and says what each strategy found and what was learnt.
    pub(crate) fn work(mut self) -> Result<(Vec<Yield>, Learnt)> {
        // A failure that came just before an error is still saved.
        self.fuzz().inspect_err(|_| _ = self.save_failures())
    }

    fn fuzz(&mut self) -> Result<(Vec<Yield>, Learnt)> {
        let repaired_seeds = self.load_seeds()?;
        let compiled = self.runner.target.words();
        self.dictionaries
            .extend((!compiled.is_empty()).then(|| compiled.iter().collect()));
        let options = &self.hub.options;
        let mut is_surveying = options.uses(Family::Learning) && options.binary.has_agent();
        let mut yields = Yields::new(self.strategies()?);
        yields.credit(Strategy::Repair, &repaired_seeds);
        let mut next_rescan = Instant::now() + RESCAN_INTERVAL;
        let mut shared = Yield::of_other_nodes();

        while !self.hub.calls_off() && self.hub.has_runs_left() {
            let arrived = self.load_arrivals()?;
            if arrived.runs > 0 {
                shared.add(&arrived);
                continue;
            }
            if is_surveying && let Some(has_codes) = self.survey()? {
                is_surveying = false;
                yields.extend(has_codes.then_some(Strategy::Expected));
            }
            self.shrink_a_find()?;
            self.save_until(self.clock())?;
            let (strategy, count) = yields.next();
            let (result, cost) = self.turn(strategy, count)?;
            yields.record(strategy, &result, cost);

            let now = Instant::now();
            if self.index == 0 && now >= next_rescan {
                self.hub.rescan()?;
                next_rescan = now + RESCAN_INTERVAL.max(now.elapsed() * RESCAN_ONE_IN);
                self.load_files(None)?;
            }
        }
        self.record_failures()?;
        self.save_until(f64::INFINITY)?;
        let learnt = Learnt {
            words: self.lexicon.lessons(),
            phrases: self.phrases.lessons(),
        };
        let mut totals = yields.totals();
        totals.extend((shared.runs > 0).then_some(shared));
        Ok((totals, learnt))
    }

    /// Makes and runs one batch, and keeps what it finds.
    fn turn(&mut self, strategy: Strategy, count: usize) -> Result<(Yield, Cost)> {
        self.catch_up()?;
        let (began, runs, before) = (Instant::now(), self.runner.runs, self.clock());
        self.batch.clear();
        self.origins.clear();
        self.fill(strategy, count)?;
        self.runner
            .run(&mut self.batch, &self.origins, Mode::Screen)?;
        let running = self.clock() - before;

        let mut result = Yield {
            runs: self.runner.runs - runs,
            ..Yield::default()
        };
        self.keep_candidates(strategy, &mut result)?;
        let cost = Cost {
            running,
            whole: self.clock() - before,
        };
        result.seconds = began.elapsed().as_secs_f64();
        if strategy == Strategy::Solver {
            self.hub.solver_edges.fetch_add(result.edges, Relaxed);
        }
        // A crash is shrunk only once, so that says nothing of what the strategy will cost.
        self.record_failures()?;
        Ok((result, cost))
    }

    /// Seconds or, where the campaign must repeat itself, a count of work that stands in for them.
    fn clock(&self) -> f64 {
        match self.hub.options.runs {
            Some(_) => self.runner.runs as f64 * RUN_COST + self.runner.bytes as f64 * BYTE_COST,
            None => self.hub.elapsed().as_secs_f64(),
        }
    }
}
