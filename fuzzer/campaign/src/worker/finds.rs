//! From an input that covers something new to an entry of every worker's corpus: shrink it, parse it,
//! save it, share it.

use std::sync::Arc;
use std::time::Duration;

use pleach_engines::Limits;
use pleach_inputs::IndexedTree;
use pleach_inputs::tokens::{join_words, split_words};

use super::corpus::EntryId;
use super::runner::{Candidate, Origin};
use super::strategy::Strategy;
use super::{WithGrammar, Worker, Yield};
use crate::error::Result;
use crate::news::{Discovery, Find, News, Reading};
use crate::target::Hit;

/// The work allowed for parsing a find: a fixed amount, and some for each byte.
const PARSE_STEPS: (u64, u64) = (200_000, 500);
const PARSE_TIME: Duration = Duration::from_secs(2);

impl WithGrammar {
    /// An input's tree, salvaged if need be, unless that takes too much work.
    pub(super) fn seed(&mut self, input: &[u8]) -> Option<Arc<IndexedTree>> {
        self.limit_parser(input.len());
        let tree = self.parser.salvage(input).ok()?;
        Some(Arc::new(self.mutator.index(tree)))
    }

    pub(super) fn limit_parser(&mut self, len: usize) {
        self.parser.set_limits(Limits {
            time: Some(PARSE_TIME),
            ..Limits::counted(PARSE_STEPS, len)
        });
    }
}

/// Whether an input has a tree that keeps to the grammar.
pub(super) fn is_valid(seed: &Option<Arc<IndexedTree>>) -> bool {
    seed.as_ref()
        .is_some_and(|seed| seed.tree().flaws().is_empty())
}

impl Worker<'_> {
    /// Takes in what has been published, by any worker.
    pub(super) fn catch_up(&mut self) -> Result<()> {
        while let Ok(news) = self.inbox.try_recv() {
            let fragments = match &news {
                News::Found(discovery) => {
                    self.take_in(discovery)?;
                    discovery.fragments()
                }
                News::Fragments(seed) => Some(seed),
            };
            if let Some((grammar, seed)) = self.grammar.as_mut().zip(fragments) {
                grammar.pool.add_with_flaws(seed.clone());
                if let Some(untried) = &mut grammar.untried {
                    untried.note(seed.tree());
                }
            }
        }
        Ok(())
    }

    fn take_in(&mut self, discovery: &Discovery) -> Result<()> {
        self.runner.target.learn(&discovery.hits);
        let added = self.corpus.add(discovery)?;
        if discovery.saver == Some(self.index) {
            self.save_in_time(&discovery.find, added)?;
        }
        if let Some((entry, true)) = added {
            // Shrinking for a count may come upon an edge, and the finder may have known one that is new here.
            if discovery.find.reading.get().is_none() {
                _ = discovery.find.reading.set(self.read(&discovery.find.bytes));
            }
            self.operands.untraced.push(entry);
            self.expectations.note(entry, discovery.find.bytes.len());
            self.phrases.note(&discovery.find, &self.lexicon);
        }
        Ok(())
    }

    /// The next entry to mutate, if there is any. It has been read.
    pub(super) fn pick(&mut self) -> Result<Option<EntryId>> {
        let picked = self.corpus.pick()?;
        if let Some(entry) = picked
            && self.corpus.entries()[entry].reading.get().is_none()
        {
            let bytes = self.corpus.entries()[entry].bytes.clone();
            let reading = self.read(&bytes);
            self.corpus.read_for_a_time(entry, reading);
        }
        Ok(picked)
    }

    pub(super) fn read(&mut self, bytes: &[u8]) -> Reading {
        let seed = self.parse(bytes);
        self.reading(bytes, seed)
    }

    /// Keeps those of the runner's candidates that are still news. Shrinking one may turn up more.
    pub(super) fn keep_candidates(&mut self, strategy: Strategy, result: &mut Yield) -> Result<()> {
        while !self.runner.candidates.is_empty() {
            for candidate in std::mem::take(&mut self.runner.candidates) {
                self.catch_up()?;
                let news = self.corpus.news(&candidate.hits);
                let new_edges = news.iter().filter(|(_, is_new)| *is_new);
                let new_edges: Vec<Hit> = new_edges.map(|&(hit, _)| hit).collect();
                if !new_edges.is_empty() {
                    result.edges += self.keep_for_edges(strategy, candidate, new_edges)?;
                } else if !news.is_empty() {
                    let counts: Vec<Hit> = news.iter().map(|&(hit, _)| hit).collect();
                    self.keep_for_counts(candidate, &counts)?;
                } else {
                    continue;
                }
                result.finds += 1;
            }
        }
        Ok(())
    }

    /// Gives the number of its edges that no other worker had either.
    fn keep_for_edges(
        &mut self,
        strategy: Strategy,
        mut candidate: Candidate,
        edges: Vec<Hit>,
    ) -> Result<u64> {
        let (origin, is_shrunk) = (candidate.origin, self.has_time_to_shrink(true));
        let mut seed = self.parse(&candidate.input);
        if is_shrunk && self.shrink_candidate(&mut candidate, seed.as_deref(), &edges, true)? {
            seed = self.parse(&candidate.input);
        }
        let Candidate { input, hits, .. } = candidate;
        self.hub.folder.save(&input)?;
        if let Some(grammar) = self.grammar.as_mut().filter(|_| !is_valid(&seed)) {
            grammar.repair_later(&input);
        }

        let find = Find::new(&input[..], Some(self.reading(&input, seed)));
        let new_edges = self.publish(Discovery::new(find.clone(), hits))?;
        if let Some(parent) = origin.parent.filter(|_| new_edges > 0) {
            self.credit(origin, parent, new_edges)?;
            if strategy.writes_words_of_target() {
                self.credit_words(&find, parent, &edges)?;
            }
        }
        if !is_shrunk {
            self.shrinking.put_off(&find, edges);
        }
        Ok(new_edges)
    }

    fn keep_for_counts(&mut self, mut candidate: Candidate, counts: &[Hit]) -> Result<()> {
        if self.has_time_to_shrink(false) {
            let seed = self.parse(&candidate.input);
            self.shrink_candidate(&mut candidate, seed.as_deref(), counts, false)?;
        }
        self.publish_unsaved(&candidate.input, candidate.hits)
    }

    /// Rewards all that went into a find with new edges.
    fn credit(&mut self, origin: Origin, parent: EntryId, edges: u64) -> Result<()> {
        if let Some(grammar) = &mut self.grammar {
            grammar.pool.credit(origin.recipe);
        }
        if let Some(phrase) = origin.phrase {
            self.phrases.credit(phrase, &self.lexicon, edges);
        }
        self.corpus.credit(parent)
    }

    pub(super) fn parse(&mut self, input: &[u8]) -> Option<Arc<IndexedTree>> {
        self.grammar.as_mut()?.seed(input)
    }

    pub(super) fn reading(&self, bytes: &[u8], seed: Option<Arc<IndexedTree>>) -> Reading {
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
            Some((seed, grammar)) => join_words(bytes, seed.tokens(grammar).collect()),
            None => split_words(bytes),
        };
        Reading { words, seed }
    }

    /// Shares a find with all workers, this one too, and gives the number of its new edges.
    pub(super) fn publish(&mut self, discovery: Discovery) -> Result<u64> {
        let news = self.corpus.news(&discovery.hits);
        let unseen = news
            .iter()
            .filter(|(_, is_new)| *is_new)
            .map(|(hit, _)| hit.edge());
        let new_edges = self.hub.publish(discovery, unseen);
        self.catch_up()?;
        Ok(new_edges as u64)
    }

    /// Shares a tree, if there is one, for its fragments alone.
    pub(super) fn publish_fragments(&mut self, seed: Option<Arc<IndexedTree>>) -> Result<()> {
        if let Some(seed) = seed {
            self.hub.post.send(News::Fragments(seed));
        }
        self.catch_up()
    }
}
