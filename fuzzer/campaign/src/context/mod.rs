//! What a stage works with, in one view of one worker: the queue, executor, grammar tools and dictionaries, and the batch to fill.

mod backoff;
mod grammar;
mod mutants;
mod repeats;
mod runner;
mod words;

use std::any::Any;
use std::collections::VecDeque;
use std::hash::BuildHasher;
use std::sync::Arc;

use pleach_executor::Failure;
use pleach_inputs::tokens::{join_words, split_words};
use pleach_inputs::{IndexedTree, Random};
use rustc_hash::FxBuildHasher;

use crate::codec::Reducer;
use crate::corpus::{Entry, EntryId, Parse, Queue};
use crate::error::Result;
use crate::levelling::Levelling;
use crate::state::Shared;
use crate::sync::Message;
use crate::views::View;
pub(crate) use backoff::Backoff;
pub(crate) use grammar::{GrammarTools, is_valid, parse_limits};
pub(crate) use mutants::{Mutants, Origin};
pub(crate) use runner::{Candidate, Runner};
pub(crate) use words::Words;

/// Where work is counted and not timed: the seconds that one run and one byte of input stand for.
const RUN_COST: f64 = 4e-6;
const BYTE_COST: f64 = 1e-7;

/// A target is slow if a run takes more than this many seconds on average, with the making of its input.
const SLOW_RUN: f64 = 10e-6;

/// How much of a view's clock each kind of work on failures has taken, and the work that waits for its share.
#[derive(Default)]
pub(crate) struct FailureWork {
    /// Finding the causes of failures that are not shrunk.
    pub(crate) examining: f64,
    /// Shrinking failures to see whether they have a further cause.
    pub(crate) seeking_causes: f64,
    /// Shrinking the reproducers of buckets.
    pub(crate) shrinking: f64,
    /// The reproducers that are checked and not yet shrunk, oldest first.
    pub(crate) unshrunk: VecDeque<(Vec<u8>, Failure)>,
}

/// The fields are open, so that a stage can borrow several at once.
pub(crate) struct Context {
    pub(crate) shared: Arc<Shared>,
    /// The worker's number, from 0.
    pub(crate) worker: usize,
    /// The view's number, from 0.
    pub(crate) view: usize,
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
    pub(crate) reducer: Reducer,
    /// The seconds that the worker has spent in its other views.
    pub(crate) elsewhere: f64,
    pub(crate) failures: FailureWork,
    /// Whether the target's runs cost so much that it pays to choose inputs with more care.
    pub(crate) is_slow: bool,
    /// The part of the campaign's edges that came in the latter half of the view's clock, once that is known.
    pub(crate) growth: Option<f64>,
    levelling: Levelling,
}

impl Context {
    pub(crate) fn new(shared: Arc<Shared>, worker: usize, view: usize) -> Result<Self> {
        let (options, View { coder, syntax, .. }) = (&shared.options, &shared.views.all[view]);
        Ok(Self {
            queue: Queue::default(),
            random: Random::new(options.random_seed, (view as u64) << 32 | worker as u64),
            runner: Runner::new(shared.clone(), coder.clone())?,
            grammar: (syntax.as_ref())
                .map(|syntax| GrammarTools::new(syntax.plan.clone(), syntax.parser())),
            words: Words::new(options, syntax.as_ref().map(|syntax| &*syntax.plan)),
            mutants: Mutants::default(),
            scratch: Vec::new(),
            reducer: Reducer::new(coder.codec.clone(), options.grammars.clone()),
            elsewhere: 0.0,
            failures: FailureWork::default(),
            is_slow: false,
            growth: None,
            levelling: Levelling::default(),
            worker,
            view,
            shared,
        })
    }

    /// See [`Shared::stage_state`].
    pub(crate) fn stage_state<T: Any + Default + Send + Sync>(&self) -> Arc<T> {
        self.shared.stage_state(self.view)
    }

    /// Whether trees of another view are trees of this view's grammar.
    pub(crate) fn has_grammar_of(&self, view: usize) -> bool {
        let address = |view: usize| self.shared.views.all[view].syntax.as_ref().map(Arc::as_ptr);
        address(view) == address(self.view)
    }

    /// Whether this is the one worker that does a new entry's systematic work, which would be the same on every worker.
    pub(crate) fn is_assigned(&self, entry: &Entry) -> bool {
        FxBuildHasher.hash_one(&entry.bytes) as usize % self.shared.options.workers == self.worker
    }

    /// Has the texts that follow, other than mutants with a parent, run in the frame of an entry.
    pub(crate) fn use_frame_of(&mut self, id: EntryId) {
        self.runner
            .frame
            .clone_from(&self.queue.entries()[id].frame);
    }

    pub(crate) fn entry(&self, id: EntryId) -> &Arc<Entry> {
        &self.queue.entries()[id]
    }

    /// The next entry to mutate, unless the queue is empty. The entry has been parsed, and its frame is used.
    pub(crate) fn pick(&mut self) -> Option<EntryId> {
        let id = self.queue.pick(&mut self.random, self.is_slow)?;
        if self.entry(id).parse.get().is_none() {
            let text = self.entry(id).text.clone();
            let parse = self.parse(&text);
            self.queue.cache_parse(id, parse);
        }
        self.use_frame_of(id);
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
            self.shared
                .local
                .channel
                .send(Message::Fragments(self.view, tree));
        }
    }

    /// Judges from the runs so far whether the target is slow, and how fast the edges still grow.
    pub(crate) fn update_pace(&mut self) {
        self.growth = self.levelling.note(self.clock(), self.shared.stats.edges());
        self.is_slow = self.clock() > SLOW_RUN * self.runner.runs as f64;
    }

    /// The seconds that the worker has spent in this view or, where the campaign must repeat itself, a count of work that
    /// stands in for seconds.
    pub(crate) fn clock(&self) -> f64 {
        match self.shared.options.runs {
            Some(_) => self.runner.runs as f64 * RUN_COST + self.runner.bytes as f64 * BYTE_COST,
            None => self.shared.elapsed().as_secs_f64() - self.elsewhere,
        }
    }
}
