//! From an input that covers something new to an entry of every worker's corpus: shrink it, parse it,
//! save it, share it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use pleach_engines::Limits;
use pleach_mutate::Seed;
use pleach_mutate::loose::split_words;
use pleach_mutate::reduce::{self, Verdict};

use super::runner::{Candidate, Origin};
use super::strategy::Strategy;
use super::{WithGrammar, Worker, Yield};
use crate::error::Result;
use crate::hub::Find;
use crate::target::{Hit, Mode, Watcher};

/// The runs that shrinking a find may take: one with a new edge, and one with only a higher count.
const SHRINK_RUNS: (u64, u64) = (96, 24);

/// The time that it may take, for targets that are slow.
const SHRINK_TIME: Duration = Duration::from_millis(200);

/// The work allowed for parsing a find: a fixed amount, and some for each byte.
const PARSE_STEPS: (u64, u64) = (200_000, 500);

impl WithGrammar {
    /// An input's tree, salvaged if need be, unless that takes too much work.
    pub(super) fn seed(&mut self, input: &[u8]) -> Option<Arc<Seed>> {
        self.limit_parser(input.len());
        let tree = self.parser.salvage(input).ok()?;
        Some(Arc::new(self.mutator.index(tree)))
    }

    pub(super) fn limit_parser(&mut self, len: usize) {
        let steps = Some(PARSE_STEPS.0 + PARSE_STEPS.1 * len as u64);
        self.parser.set_limits(Limits {
            steps,
            time: Some(Duration::from_secs(2)),
            ..Limits::default()
        });
    }
}

/// Whether an input has a tree that keeps to the grammar.
pub(super) fn is_valid(seed: &Option<Arc<Seed>>) -> bool {
    seed.as_ref()
        .is_some_and(|seed| seed.tree().flaws().is_empty())
}

impl Worker<'_> {
    /// Takes in the finds that have been published, by any worker.
    pub(super) fn catch_up(&mut self) -> Result<()> {
        while let Some(find) = self.hub.next_find(&mut self.finds_seen) {
            self.runner.target.learn(&find.hits);
            if let Some((entry, true)) = self.corpus.add(find)? {
                self.operands.untraced.push(entry);
                self.expectations.unasked.push(entry);
                self.phrases.note(find, &self.lexicon);
            }
            if let (Some(grammar), Some(seed)) = (&mut self.grammar, &find.seed) {
                grammar.pool.add_with_flaws(seed.clone());
                if let Some(untried) = &mut grammar.untried {
                    untried.note(seed.tree());
                }
            }
        }
        Ok(())
    }

    /// Keeps those of the runner's candidates that are still news. Shrinking one may turn up more.
    pub(super) fn keep_candidates(&mut self, strategy: Strategy, result: &mut Yield) -> Result<()> {
        while !self.runner.candidates.is_empty() {
            for candidate in std::mem::take(&mut self.runner.candidates) {
                self.catch_up()?;
                let news = self.corpus.news(&candidate.hits);
                if news.is_empty() {
                    continue;
                }
                let has_new_edge = news.iter().any(|&(_, is_new)| is_new);
                let wanted = news.iter().filter(|&&(_, is_new)| is_new == has_new_edge);
                let wanted: Vec<Hit> = wanted.map(|&(hit, _)| hit).collect();
                let origin = candidate.origin;
                let (Candidate { input, hits, .. }, seed) =
                    self.shrink(candidate, &wanted, has_new_edge)?;
                self.hub.save(&input)?;

                if let Some(grammar) = &mut self.grammar
                    && has_new_edge
                    && !is_valid(&seed)
                {
                    grammar.repair_later(&input);
                }

                let (find, new_edges) = self.publish(input, hits, seed)?;
                result.finds += 1;
                result.edges += new_edges;
                if new_edges > 0 {
                    self.credit(strategy, origin, &find, new_edges)?;
                }
            }
        }
        Ok(())
    }

    /// Rewards all that went into a find with new edges.
    fn credit(
        &mut self,
        strategy: Strategy,
        origin: Origin,
        find: &Find,
        edges: u64,
    ) -> Result<()> {
        let Some(parent) = origin.parent else {
            return Ok(());
        };
        if let Some(grammar) = &mut self.grammar {
            grammar.pool.credit(origin.recipe);
        }
        if let Some(phrase) = origin.phrase {
            self.phrases.credit(phrase, &self.lexicon, edges);
        }
        if strategy.writes_words_of_target() {
            let (parent, compared) = (&self.corpus.entries()[parent], &self.dictionaries[0]);
            (self.lexicon).credit(find.text(), &parent.bytes, compared, edges);
        }
        self.corpus.credit(parent)
    }

    /// Shares an input with all workers, this one too, and gives it with the number of its new edges.
    pub(super) fn publish(
        &mut self,
        bytes: Vec<u8>,
        hits: Vec<Hit>,
        seed: Option<Arc<Seed>>,
    ) -> Result<(Arc<Find>, u64)> {
        let grammar = self
            .grammar
            .as_ref()
            .map(|with| with.plan.grammar())
            .filter(|grammar| grammar.has_lexer());
        let words = match seed
            .as_ref()
            .zip(grammar)
            .filter(|(seed, _)| seed.bytes() == bytes)
        {
            Some((seed, grammar)) => seed.tokens(grammar).collect(),
            None => split_words(&bytes),
        };
        let news = self.corpus.news(&hits);
        let unseen = news
            .iter()
            .filter(|(_, is_new)| *is_new)
            .map(|(hit, _)| hit.edge());
        let find = Arc::new(Find {
            bytes,
            words,
            seed,
            hits,
        });
        let new_edges = self.hub.publish(find.clone(), unseen);
        self.catch_up()?;
        Ok((find, new_edges as u64))
    }

    /// Shares a tree, if there is one, for its fragments alone.
    pub(super) fn publish_fragments(&mut self, seed: Option<Arc<Seed>>) -> Result<()> {
        if let Some(seed) = seed {
            self.hub.publish_fragments(seed);
        }
        self.catch_up()
    }

    /// A smaller input with the `wanted` hits: its new edges or, if it has none, its new counts.
    fn shrink(
        &mut self,
        found: Candidate,
        wanted: &[Hit],
        has_new_edge: bool,
    ) -> Result<(Candidate, Option<Arc<Seed>>)> {
        let Self {
            runner,
            grammar,
            hub,
            ..
        } = self;
        let last_run = runner.runs
            + if has_new_edge {
                SHRINK_RUNS.0
            } else {
                SHRINK_RUNS.1
            };
        let deadline = hub
            .options
            .runs
            .is_none()
            .then(|| Instant::now() + SHRINK_TIME);

        let (mut best, mut fault) = (None, None);
        let mut judge = |inputs: &[Vec<u8>]| {
            if runner.runs >= last_run
                || deadline.is_some_and(|deadline| Instant::now() > deadline)
                || hub.calls_off()
                || !hub.has_runs_left()
            {
                return Verdict::Stop;
            }
            match runner.run_some(inputs, Mode::Match(wanted)) {
                Ok(None) => Verdict::Loses,
                Ok(Some(matched)) => {
                    // The agent will not report its news again, so it is looked at even if a smaller one follows.
                    let index = matched.index;
                    runner.candidates.extend(best.replace(matched));
                    Verdict::Keeps(index)
                }
                Err(error) => {
                    fault = Some(error);
                    Verdict::Stop
                }
            }
        };

        let seed = grammar
            .as_mut()
            .and_then(|grammar| grammar.seed(&found.input));
        match (grammar.as_mut(), &seed) {
            (Some(grammar), Some(seed)) => {
                _ = reduce::by_tree(&mut grammar.mutator, seed, &mut judge)
            }
            _ => _ = reduce::by_bytes(found.input.clone(), &mut judge),
        }
        if let Some(error) = fault {
            return Err(error);
        }

        let Some(smaller) = best else {
            return Ok((found, seed));
        };
        runner.candidates.push(found);
        let seed = grammar
            .as_mut()
            .and_then(|grammar| grammar.seed(&smaller.input));
        Ok((smaller, seed))
    }
}
