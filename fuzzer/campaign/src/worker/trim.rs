//! Trims new entries: shrinks each while it keeps the coverage that was new, within a share of the worker's time.
//!
//! While new edges come fast, the next one is worth more than trimming. So an entry may be kept as it came, and be
//! replaced by its trimmed form once there is time.

use std::sync::Arc;
use std::time::{Duration, Instant};

use pleach_executor::{Hit, MAX_WANTED};
use pleach_inputs::IndexedTree;
use pleach_inputs::reduce::{self, Verdict};

use crate::codec::Input;
use crate::context::{Candidate, Context};
use crate::corpus::Entry;
use crate::error::Result;

/// The time that trimming one input may take, for targets that are slow.
const MAX_TIME: Duration = Duration::from_millis(200);

/// An entry that is no longer than this is not worth coming back to.
const MAX_UNTRIMMED_LEN: usize = 24;

/// What an input is kept for. New edges are worth more trimming.
#[derive(Clone, Copy)]
pub(super) enum Gain {
    NewEdges,
    HigherCounts,
}

impl Gain {
    /// The runs that trimming one input may take.
    fn max_runs(self) -> u64 {
        match self {
            Self::NewEdges => 48,
            Self::HigherCounts => 24,
        }
    }

    /// The share of the time so far that trimming may have had, if another input is to be trimmed.
    fn share(self) -> f64 {
        match self {
            Self::NewEdges => 0.1,
            Self::HigherCounts => 0.05,
        }
    }
}

#[derive(Default)]
pub(super) struct Trimmer {
    /// How much of the worker's clock trimming has taken.
    spent: f64,
    /// The entries that were kept as they came, each with its new edges.
    deferred: Vec<(Arc<Entry>, Vec<Hit>)>,
}

impl Trimmer {
    pub(super) fn has_time(&self, context: &Context, gain: Gain) -> bool {
        self.spent <= gain.share() * context.clock()
    }

    pub(super) fn charge(&mut self, time: f64) {
        self.spent += time;
    }

    pub(super) fn defer(&mut self, entry: Arc<Entry>, new_edges: Vec<Hit>) {
        // An executor looks for no more hits than this, and none may be lost.
        if entry.bytes.len() > MAX_UNTRIMMED_LEN && new_edges.len() <= MAX_WANTED {
            self.deferred.push((entry, new_edges));
        }
    }

    /// Puts a smaller input with the `wanted` hits in a candidate's place, and says whether it found one.
    pub(super) fn trim_candidate(
        &mut self,
        context: &mut Context,
        candidate: &mut Candidate,
        input: &Input,
        tree: Option<&IndexedTree>,
        wanted: &[Hit],
        gain: Gain,
    ) -> Result<bool> {
        context.runner.frame.clone_from(&input.frame);
        let Some(smaller) = self.trim(context, &input.text, tree, wanted, gain)? else {
            return Ok(false);
        };
        // The untrimmed input is judged again, as it may be alone in reaching some hit count.
        context
            .runner
            .candidates
            .push(std::mem::replace(candidate, smaller));
        Ok(true)
    }

    /// Trims the latest deferred entry, if there is time, and gives that entry with its smaller form.
    pub(super) fn trim_deferred(
        &mut self,
        context: &mut Context,
    ) -> Result<Option<(Arc<Entry>, Candidate)>> {
        let has_time = self.has_time(context, Gain::NewEdges);
        let Some((entry, wanted)) = self.deferred.pop_if(|_| has_time) else {
            return Ok(None);
        };
        let tree = entry.tree().map(Arc::as_ref);
        context.runner.frame.clone_from(&entry.frame);
        let smaller = self.trim(context, &entry.text, tree, &wanted, Gain::NewEdges)?;
        Ok(smaller.map(|smaller| (entry, smaller)))
    }

    /// A smaller input with the `wanted` hits, if one is found.
    fn trim(
        &mut self,
        context: &mut Context,
        text: &[u8],
        tree: Option<&IndexedTree>,
        wanted: &[Hit],
        gain: Gain,
    ) -> Result<Option<Candidate>> {
        let began = context.clock();
        let Context {
            runner,
            grammar,
            shared,
            ..
        } = context;
        let last_run = runner.runs + gain.max_runs();
        let deadline = shared
            .options
            .runs
            .is_none()
            .then(|| Instant::now() + MAX_TIME);

        let (mut best, mut error) = (None, None);
        let mut predicate = |texts: &[Vec<u8>]| {
            let is_late = deadline.is_some_and(|deadline| Instant::now() > deadline);
            if runner.runs >= last_run || is_late || !shared.is_searching() {
                return Verdict::Stop;
            }
            match runner.find_match(texts, wanted) {
                Ok(None) => Verdict::Loses,
                Ok(Some(matched)) => {
                    // An executor reports new coverage only once, so each step of the way is judged too.
                    let index = matched.index;
                    runner.candidates.extend(best.replace(matched));
                    Verdict::Keeps(index)
                }
                Err(cause) => {
                    error = Some(cause);
                    Verdict::Stop
                }
            }
        };
        match grammar.as_mut().zip(tree) {
            Some((grammar, tree)) => {
                _ = reduce::by_tree(&mut grammar.mutator, tree, &mut predicate)
            }
            None => _ = reduce::by_bytes(text.to_vec(), &mut predicate),
        }
        self.spent += context.clock() - began;
        error.map_or(Ok(best), Err)
    }
}
