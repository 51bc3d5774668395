//! Runs drafts, alone or many within guards, and keeps those that cover something new.

mod keeping;
mod packs;
mod runs;
mod sweeping;

use pleach_inputs::IndexedTree;
use pleach_inputs::programs::{Composer, Draft, Program};
use rustc_hash::FxHashMap;

use super::acceptance::Acceptance;
use super::guards::Guards;
use super::sweeps::Sweeps;
use crate::context::Context;
use crate::error::Result;
use crate::report::{LearntPrograms, Lesson, Report};
use runs::Reached;

/// The most drafts in one run, and the greatest sum of their [risks](Composer::risk).
const MAX_PACKED: usize = 24;
const MAX_PACK_RISK: f32 = 0.4;

/// A draft with a greater risk than this would spoil too many runs for the others.
const MAX_DRAFT_RISK: f32 = 0.12;

/// Once there is a guard, one draft in so many still runs alone, which shows whether it is accepted.
const ALONE_ONCE_IN: usize = 96;
const RISKY_ONCE_IN: usize = 24;

/// The search is learning for its first runs, and until it has made `PATIENCE` times as many runs as it had when it
/// last learnt a word.
const FIRST_RUNS: f64 = 4000.0;
const PATIENCE: f64 = 3.0;

/// A target that rejects fewer drafts than one in so many, after the first drafts, does little but parse.
const REJECTED_ONCE_IN: u64 = 8;
const FIRST_DRAFTS: u64 = 300;

pub(super) struct Search {
    composer: Composer,
    acceptance: Acceptance,
    guards: Guards,
    sweeps: Sweeps,
    reached: Vec<Reached>,
    /// The edges that each word of the target led to.
    word_edges: FxHashMap<usize, u64>,
    /// The number of drafts that ran alone, and of those that were accepted.
    alone: u64,
    accepted: u64,
    /// How many of the composer's samples have run.
    sampled: usize,
    /// The number of words that have been learnt by the edges that they earned.
    finds: usize,
    /// The drafts for the next run within guards.
    pack: Vec<Draft>,
    /// The sum of those drafts' risks.
    pack_risk: f32,
    /// The seconds and the number of the runs that were not slow.
    timed_seconds: f64,
    timed_runs: f64,
    /// How many of those runs had been made when the latest word was learnt.
    runs_at_last_word: f64,
}

impl Search {
    pub(super) fn new(composer: Composer, acceptance: Acceptance) -> Self {
        Self {
            composer,
            acceptance,
            guards: Guards::default(),
            sweeps: Sweeps::default(),
            reached: Vec::new(),
            word_edges: FxHashMap::default(),
            alone: 0,
            accepted: 0,
            sampled: 0,
            finds: 0,
            pack: Vec::new(),
            pack_risk: 0.0,
            timed_seconds: 0.0,
            timed_runs: 0.0,
            runs_at_last_word: 0.0,
        }
    }

    /// Whether the search is young, or is still learning words. Its edges come later than such work does.
    pub(super) fn is_learning(&self) -> bool {
        let rejected = self.alone - self.accepted;
        let only_parses = self.alone > FIRST_DRAFTS && rejected * REJECTED_ONCE_IN < self.alone;
        !only_parses && self.timed_runs < FIRST_RUNS.max(PATIENCE * self.runs_at_last_word)
    }

    /// Makes about `count` runs, and more for what they find.
    pub(super) fn take_turn(&mut self, context: &mut Context, count: usize) -> Result<()> {
        if self.sampled < self.composer.sample_count() {
            let numbers = self.sampled..self.sampled + count;
            let samples =
                numbers.filter_map(|number| self.composer.sample(&mut context.random, number));
            let samples: Vec<Draft> = samples.collect();
            self.sampled += count;
            return self.try_alone(context, &samples);
        }
        self.test_guard(context)?;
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
                self.sweeps.propose(&self.composer, &draft.program);
                self.pack.push(draft);
                self.pack_risk += risk;
            }
            if self.pack.len() == MAX_PACKED || self.pack_risk > MAX_PACK_RISK {
                let pack = std::mem::take(&mut self.pack);
                self.try_pack(context, &pack)?;
                (self.pack_risk, packs) = (0.0, packs + 1);
            }
        }
        self.try_alone(context, &alone)
    }

    /// Tries the statements of a seed, or of an entry that another stage or worker found.
    pub(super) fn import(&mut self, context: &mut Context, tree: &IndexedTree) -> Result<()> {
        for program in self.composer.read(tree) {
            let run = self.run(context, &program)?;
            self.consider(context, &Draft::from(program), run)?;
        }
        Ok(())
    }

    fn try_alone(&mut self, context: &mut Context, drafts: &[Draft]) -> Result<()> {
        let runs = self.run_each(context, drafts)?;
        for (draft, run) in drafts.iter().zip(runs) {
            let is_accepted = self.acceptance.accepts(&run.hits);
            (self.alone, self.accepted) = (self.alone + 1, self.accepted + u64::from(is_accepted));
            self.composer.note_verdict(draft, is_accepted);
            if is_accepted {
                self.guards.propose(self.composer.guards(&draft.program));
                self.sweeps
                    .surround(&mut self.composer, &mut context.random, &draft.program);
            } else {
                self.sweeps.propose(&self.composer, &draft.program);
            }
            self.consider(context, draft, run)?;
        }
        Ok(())
    }

    fn test_guard(&mut self, context: &mut Context) -> Result<()> {
        let Some((guard, programs)) = self.guards.next_test() else {
            return Ok(());
        };
        // A guard that defines a name may not be able to stand twice.
        let twice = |program| {
            self.composer
                .write([program, program], Some(&guard))
                .to_vec()
        };
        let runs = context.runner.measure(&programs.each_ref().map(twice))?;
        if runs.iter().all(|run| self.acceptance.accepts(&run.hits)) {
            self.guards
                .note_accepted(guard, [&runs[0].hits, &runs[1].hits]);
        }
        Ok(())
    }

    pub(super) fn report(&mut self, report: &mut Report) {
        let lessons = self.word_edges.iter().filter_map(|(&word, &edges)| {
            let text = String::from_utf8_lossy(self.composer.words().get(word)?).into_owned();
            Some(Lesson {
                text,
                after: None,
                edges,
            })
        });
        report.learnt.words.extend(lessons);

        let guard = self.guards.best.as_ref();
        let guard = guard.map(|guard| self.composer.write([&Program::default()], Some(guard)));
        report.learnt.programs = Some(LearntPrograms {
            guard: guard.map(|text| String::from_utf8_lossy(text).into_owned()),
            tried: self.alone,
            accepted: self.accepted,
        });
    }
}
