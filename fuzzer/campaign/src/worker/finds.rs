//! From an input that covers something new to an entry of every worker's corpus: shrink it, parse it,
//! save it, share it.

use std::sync::Arc;
use std::time::Duration;

use pleach_engines::Limits;
use pleach_mutate::Seed;
use pleach_mutate::loose::{join_words, split_words};

use super::runner::{Candidate, Origin};
use super::strategy::Strategy;
use super::{WithGrammar, Worker, Yield};
use crate::error::Result;
use crate::hub::Find;
use crate::target::Hit;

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
                self.expectations.note(entry, find.bytes.len());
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
                let is_shrunk = self.has_time_to_shrink(has_new_edge);
                let (Candidate { input, hits, .. }, seed) = if is_shrunk {
                    self.shrink_candidate(candidate, &wanted, has_new_edge)?
                } else {
                    let seed = self.parse(&candidate.input);
                    (candidate, seed)
                };
                self.hub.save(&input)?;

                if let Some(grammar) = &mut self.grammar
                    && has_new_edge
                    && !is_valid(&seed)
                {
                    grammar.repair_later(&input);
                }

                let find = self.find(input, hits, seed);
                let (find, new_edges) = self.publish(find)?;
                if has_new_edge && !is_shrunk {
                    self.shrinking.put_off(&find, wanted);
                }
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

    pub(super) fn parse(&mut self, input: &[u8]) -> Option<Arc<Seed>> {
        self.grammar.as_mut()?.seed(input)
    }

    pub(super) fn find(&self, bytes: Vec<u8>, hits: Vec<Hit>, seed: Option<Arc<Seed>>) -> Find {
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
            Some((seed, grammar)) if seed.tree().flaws().is_empty() => {
                seed.tokens(grammar).collect()
            }
            Some((seed, grammar)) => join_words(&bytes, seed.tokens(grammar).collect()),
            None => split_words(&bytes),
        };
        Find {
            bytes,
            words,
            seed,
            hits,
            replaces: None,
        }
    }

    /// Shares a find with all workers, this one too, and gives it with the number of its new edges.
    pub(super) fn publish(&mut self, find: Find) -> Result<(Arc<Find>, u64)> {
        let news = self.corpus.news(&find.hits);
        let unseen = news
            .iter()
            .filter(|(_, is_new)| *is_new)
            .map(|(hit, _)| hit.edge());
        let find = Arc::new(find);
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
}
