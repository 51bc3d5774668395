//! What a stage works with: one worker's queue, executor, grammar tools and dictionaries, and the batch to fill.

mod backoff;
mod grammar;
mod mutants;
mod runner;
mod words;

use std::sync::Arc;

use pleach_inputs::tokens::{join_words, split_words};
use pleach_inputs::{IndexedTree, Random};

use crate::corpus::{Entry, EntryId, Parse, Queue};
use crate::error::Result;
use crate::state::Shared;
use crate::sync::Message;
pub(crate) use backoff::Backoff;
pub(crate) use grammar::{GrammarTools, is_valid};
pub(crate) use mutants::{Mutants, Origin};
pub(crate) use runner::{Candidate, Runner};
pub(crate) use words::Words;

/// Where work is counted and not timed: the seconds that one run and one byte of input stand for.
const RUN_COST: f64 = 4e-6;
const BYTE_COST: f64 = 1e-7;

/// The fields are open, so that a stage can borrow several at once.
pub(crate) struct Context {
    pub(crate) shared: Arc<Shared>,
    /// The worker's number, from 0.
    pub(crate) worker: usize,
    /// All of a stage's randomness must come from here, or campaigns do not repeat themselves.
    pub(crate) random: Random,
    pub(crate) queue: Queue,
    pub(crate) runner: Runner,
    pub(crate) grammar: Option<GrammarTools>,
    pub(crate) words: Words,
    /// The batch that the present stage fills.
    pub(crate) mutants: Mutants,
    /// A buffer for any use, so that making a mutant need not allocate.
    pub(crate) scratch: Vec<u8>,
}

impl Context {
    pub(crate) fn new(shared: Arc<Shared>, worker: usize) -> Result<Self> {
        let options = &shared.options;
        let grammar = options.plan.clone().zip(shared.parser());
        Ok(Self {
            queue: Queue::default(),
            random: Random::new(options.random_seed, worker as u64),
            runner: Runner::new(shared.clone())?,
            grammar: grammar.map(|(plan, parser)| GrammarTools::new(plan, parser)),
            words: Words::new(options),
            mutants: Mutants::default(),
            scratch: Vec::new(),
            worker,
            shared,
        })
    }

    pub(crate) fn entry(&self, id: EntryId) -> &Arc<Entry> {
        &self.queue.entries()[id]
    }

    /// The next entry to mutate, unless the queue is empty. The entry has been parsed.
    pub(crate) fn pick(&mut self) -> Option<EntryId> {
        let id = self.queue.pick(&mut self.random)?;
        if self.entry(id).parse.get().is_none() {
            let text = self.entry(id).text.clone();
            let parse = self.parse(&text);
            self.queue.cache_parse(id, parse);
        }
        Some(id)
    }

    pub(crate) fn parse(&mut self, text: &[u8]) -> Parse {
        let tree = self.tree(text);
        self.tokenise(text, tree)
    }

    /// A text's tree, with error nodes if need be, unless there is no grammar or parsing takes too much work.
    pub(crate) fn tree(&mut self, text: &[u8]) -> Option<Arc<IndexedTree>> {
        self.grammar.as_mut()?.tree(text)
    }

    /// Splits a text into the tokens of its tree or, where the grammar has no lexer, into words and marks.
    pub(crate) fn tokenise(&self, text: &[u8], tree: Option<Arc<IndexedTree>>) -> Parse {
        let grammar = self.grammar.as_ref().map(|tools| tools.plan.grammar());
        let has_lexer = grammar.is_some_and(|grammar| grammar.has_lexer());
        let tokens = match tree
            .as_ref()
            .filter(|tree| has_lexer && tree.bytes() == text)
        {
            Some(tree) if tree.tree().flaws().is_empty() => tree.tokens(),
            Some(tree) => join_words(text, tree.tokens()),
            None => split_words(text),
        };
        Parse { tokens, tree }
    }

    /// Gives every worker the subtrees of a tree for splicing, without adding its text to the corpus.
    pub(crate) fn share_fragments(&self, tree: Option<Arc<IndexedTree>>) {
        if let Some(tree) = tree {
            self.shared.local.channel.send(Message::Fragments(tree));
        }
    }

    /// The seconds that the worker has spent or, where the campaign must repeat itself, a count of work that
    /// stands in for seconds.
    pub(crate) fn clock(&self) -> f64 {
        match self.shared.options.runs {
            Some(_) => self.runner.runs as f64 * RUN_COST + self.runner.bytes as f64 * BYTE_COST,
            None => self.shared.elapsed().as_secs_f64(),
        }
    }
}
