//! Runs drafts, alone or many within guards, and keeps those that cover something new.

mod guarding;
mod keeping;
mod packs;
mod runs;
mod sweeping;

use std::hash::BuildHasher;
use std::ops::Range;

use pleach_inputs::programs::{Composer, Draft, Program};
use pleach_inputs::{Generator, IndexedTree, Lengths};
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::guards::Guards;
use super::sweeps::Sweeps;
use crate::context::Context;
use crate::error::Result;
use crate::levelling::STALLED_GROWTH;
use crate::report::{LearntPrograms, Lesson, Report};
use crate::stages::programs::acceptance::Acceptance;
use packs::Pack;
use runs::Reached;

/// How many inputs from the grammar alone are run for the summary, and how many bytes more than the shortest they have.
const GENERATED: usize = 100;
const GENERATED_LEN: Range<usize> = 16..128;

/// How many of the shortest statements run before anything else does.
const FIRST_SAMPLES: usize = 96;

/// A draft with a greater risk than this would spoil too many runs for the others.
const MAX_DRAFT_RISK: f32 = 0.12;

/// Once there is a guard, one draft in so many still runs alone, which shows whether it is accepted.
const ALONE_ONCE_IN: usize = 96;
const RISKY_ONCE_IN: usize = 24;

/// One in so many of the drafts that run within guards is proposed for sweeps.
const PROPOSED_ONCE_IN: usize = 4;

/// A find with fewer edges is isolated and shrunk only while such work has less than this share of the runs.
const MIN_EDGES_OF_LARGE_FIND: usize = 6;
const MAX_SHARE_OF_FINDS: f32 = 0.3;

/// The search is learning for its first runs, and until it has made `PATIENCE` times as many runs as it had when it
/// last learnt a word.
const FIRST_RUNS: f64 = 4000.0;
const PATIENCE: f64 = 3.0;

/// The promise that is left where an undefined name is an error, so that other mutators seldom get past the parser. It fades once
/// coverage has stalled, since a parser's own keyword can be mistaken for a defined name.
const LASTING_PROMISE: f64 = 0.75;

pub(super) struct Search {
    composer: Composer,
    acceptance: Acceptance,
    guards: Guards,
    sweeps: Sweeps,
    reached: Vec<Reached>,
    /// The hashes of the inputs that were offered to the corpus, which need not be imported from there.
    offered: FxHashSet<u64>,
    /// The share of the latest runs that isolated or shrank a find.
    runs_on_finds: f32,
    /// The edges that each word of the target led to.
    word_edges: FxHashMap<u32, u64>,
    /// The number of drafts that ran alone, and of those that were accepted.
    alone: u64,
    accepted: u64,
    /// The same for inputs from the grammar alone.
    generated: u64,
    generated_accepted: u64,
    /// How many accepted programs have run again with a long name.
    lengthened: usize,
    /// How many programs have been tried as the probe of guards.
    probes_tried: usize,
    /// How many of the composer's samples have run.
    sampled: usize,
    /// The number of drafts that have had several edges which were new to this search.
    finds: usize,
    /// The drafts for the next run within guards.
    pack: Pack,
    /// The seconds and the number of the runs that were not slow.
    timed_seconds: f64,
    timed_runs: f64,
    /// How many of those runs had been made when the latest word was learnt.
    runs_at_last_word: f64,
    /// The seconds that one program usually takes to run alone.
    usual_seconds: f64,
}

impl Search {
    pub(super) fn new(composer: Composer, acceptance: Acceptance, has_guards: bool) -> Self {
        Self {
            composer,
            acceptance,
            guards: Guards::new(has_guards),
            sweeps: Sweeps::default(),
            reached: Vec::new(),
            offered: FxHashSet::default(),
            runs_on_finds: 0.0,
            word_edges: FxHashMap::default(),
            alone: 0,
            accepted: 0,
            generated: 0,
            generated_accepted: 0,
            lengthened: 0,
            probes_tried: 0,
            sampled: 0,
            finds: 0,
            pack: Pack::default(),
            timed_seconds: 0.0,
            timed_runs: 0.0,
            usual_seconds: 0.0,
            runs_at_last_word: 0.0,
        }
    }

    /// 1 while the search is young or is still learning words, and less and less afterwards. Its edges come later than
    /// such work does. `growth` is the part of the campaign's edges that came in the latter half of the time.
    pub(super) fn promise(&self, growth: f64) -> f64 {
        // If most inputs from the grammar alone are accepted, the other mutators get past the parser without help.
        if 2 * self.generated_accepted >= self.generated {
            return 0.0;
        }
        let patience = FIRST_RUNS.max(PATIENCE * self.runs_at_last_word);
        let lasting = LASTING_PROMISE * (growth / STALLED_GROWTH).min(1.0);
        let least = self.guards.probe.as_ref().map_or(0.0, |_| lasting);
        (patience / self.timed_runs.max(1.0)).clamp(least, 1.0)
    }

    /// Makes about `count` runs, and more for what they find.
    pub(super) fn take_turn(&mut self, context: &mut Context, count: usize) -> Result<()> {
        if self.sampled < self.composer.sample_count() {
            let numbers = self.sampled..self.sampled + 2 * count;
            let samples =
                numbers.filter_map(|number| self.composer.sample(&mut context.random, number));
            let samples: Vec<Draft> = samples.collect();
            self.sampled += 2 * count;
            self.try_alone(context, &samples)?;
            if self.sampled < FIRST_SAMPLES {
                return Ok(());
            }
        }
        self.test_guards(context, count)?;
        self.sweep(context, count)?;

        let (mut alone, mut packs) = (Vec::new(), 0);
        while alone.len() + packs < count
            && let Some(draft) = self.composer.draft(&mut context.random)
        {
            let risk = self.composer.risk(&draft);
            if self.guards.best.is_none() || context.random.one_in(ALONE_ONCE_IN) {
                alone.push(draft);
            } else if risk > MAX_DRAFT_RISK {
                alone.extend(context.random.one_in(RISKY_ONCE_IN).then_some(draft));
            } else {
                if context.random.one_in(PROPOSED_ONCE_IN) {
                    (self.sweeps).propose(&mut self.composer, &mut context.random, &draft.program);
                }
                packs += usize::from(self.add_to_pack(context, draft, risk)?);
            }
        }
        self.try_alone(context, &alone)
    }

    /// Runs some inputs from the grammar alone. How many of those the target accepts goes into the summary, and decides
    /// whether the stage reserves a share of the time.
    pub(super) fn try_generated(&mut self, context: &mut Context) -> Result<()> {
        let Some(plan) = context.grammar.as_ref().map(|it| it.plan.clone()) else {
            return Ok(());
        };
        let min = plan.shortest() + GENERATED_LEN.start;
        let lengths = Lengths {
            min,
            max: min + GENERATED_LEN.len(),
        };
        let mut generator = Generator::new(plan);
        let texts = (0..GENERATED).map_while(|_| {
            Some(
                generator
                    .generate(&mut context.random, lengths)
                    .ok()?
                    .to_vec(),
            )
        });
        let texts: Vec<Vec<u8>> = texts.collect();
        for run in self.measure(context, &texts)? {
            self.generated += 1;
            self.generated_accepted += u64::from(self.acceptance.is_clean(&run.hits));
        }
        Ok(())
    }

    /// Whether an input came to the corpus from this search.
    pub(super) fn has_offered(&self, input: &[u8]) -> bool {
        self.offered.contains(&FxBuildHasher.hash_one(input))
    }

    /// Tries the statements of a seed, or of an entry that another stage or worker found.
    pub(super) fn import(&mut self, context: &mut Context, tree: &IndexedTree) -> Result<()> {
        for program in self.composer.read(tree) {
            let run = self.run(context, &program)?;
            self.consider(context, &Draft::from(program), run)?;
        }
        Ok(())
    }

    /// Whether a find of so many new edges is worth the runs that isolate and shrink it. Small finds are only while
    /// such runs are few.
    fn is_worth_runs(&self, edges: usize) -> bool {
        edges >= MIN_EDGES_OF_LARGE_FIND || self.runs_on_finds < MAX_SHARE_OF_FINDS
    }

    fn try_alone(&mut self, context: &mut Context, drafts: &[Draft]) -> Result<()> {
        let runs = self.run_each(context, drafts)?;
        for (draft, run) in drafts.iter().zip(runs) {
            let is_accepted = self.acceptance.accepts(&run.hits);
            (self.alone, self.accepted) = (self.alone + 1, self.accepted + u64::from(is_accepted));
            self.composer.note_verdict(draft, is_accepted);
            if is_accepted {
                self.lengthen_name(context, &draft.program)?;
                self.seek_guards(context, &draft.program, &run.hits)?;
            }
            (self.sweeps).propose(&mut self.composer, &mut context.random, &draft.program);
            self.consider(context, draft, run)?;
        }
        Ok(())
    }

    pub(super) fn report(&mut self, report: &mut Report) {
        let lessons = self.word_edges.iter().map(|(&word, &edges)| Lesson {
            text: String::from_utf8_lossy(self.composer.words().text(word)).into_owned(),
            after: None,
            edges,
        });
        report.learnt.words.extend(lessons);

        let guard = self.guards.guard();
        let rules = self.composer.templates(guard);
        let guard = guard.map(|guard| self.composer.write([&Program::default()], Some(guard)));
        report.learnt.programs = Some(LearntPrograms {
            guard: guard.map(|text| String::from_utf8_lossy(text).into_owned()),
            generated: self.generated,
            generated_accepted: self.generated_accepted,
            rules,
            tried: self.alone,
            accepted: self.accepted,
        });
    }
}
