//! The tools that a worker has only if there is a grammar.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use pleach_engines::{Limits, Parser};
use pleach_inputs::repair::{Effort, Repairer};
use pleach_inputs::{Assignment, IndexedTree, Mutator, Plan, Pool};

use super::backoff::Backoff;
use crate::corpus::{Entry, EntryId};

/// The work allowed for parsing an input, in steps: a fixed amount, and some for each byte.
const PARSE_STEPS: (u64, u64) = (200_000, 500);

/// The time allowed for one parse or one repair.
const MAX_TIME: Duration = Duration::from_secs(2);

/// With this many edits waiting for the solver, the oldest is forgotten.
const MAX_UNSOLVED: usize = 256;

/// An entry's text, after an edit of one field of a system of relations.
#[cfg_attr(not(feature = "z3"), expect(dead_code))]
pub(crate) struct Unsolved {
    pub(crate) parent: EntryId,
    /// The entry as it was, since another may take its index meanwhile.
    pub(crate) entry: Arc<Entry>,
    pub(crate) text: Vec<u8>,
    pub(crate) fields: Assignment,
}

pub(crate) struct GrammarTools {
    pub(crate) plan: Arc<Plan>,
    pub(crate) parser: Parser,
    pub(crate) mutator: Mutator,
    /// The subtrees of the corpus, for splicing.
    pub(crate) pool: Pool,
    /// When to try the generator again after it has failed.
    pub(crate) generation: Backoff,
    /// The edits that have broken a system of relations, oldest first.
    pub(crate) unsolved: VecDeque<Unsolved>,
    /// Made on first use, as it needs Earley's tables.
    repairer: Option<Repairer>,
}

impl GrammarTools {
    pub(crate) fn new(plan: Arc<Plan>, parser: Parser) -> Self {
        Self {
            parser,
            mutator: Mutator::new(plan.clone()),
            pool: Pool::new(plan.clone()),
            generation: Backoff::default(),
            unsolved: VecDeque::new(),
            repairer: None,
            plan,
        }
    }

    /// A text's tree, with error nodes if need be, unless that takes too much work.
    pub(crate) fn tree(&mut self, text: &[u8]) -> Option<Arc<IndexedTree>> {
        self.parser.set_limits(parse_limits(text.len()));
        let tree = self.parser.salvage(text).ok()?;
        Some(Arc::new(self.mutator.index(tree)))
    }

    /// Keeps an edited `text` of an entry for the solver, if the mutator has just found that the edit breaks a system of relations.
    pub(crate) fn note_unsolved(&mut self, parent: EntryId, entry: &Arc<Entry>, text: &[u8]) {
        let Some(fields) = self.mutator.take_broken_system() else {
            return;
        };
        if self.unsolved.len() == MAX_UNSOLVED {
            self.unsolved.pop_front();
        }
        self.unsolved.push_back(Unsolved {
            parent,
            entry: entry.clone(),
            text: text.to_vec(),
            fields,
        });
    }

    /// The nearest valid text to one that is invalid, if that is found within `steps`: a fixed number, and some
    /// for each byte.
    pub(crate) fn repair(
        &mut self,
        text: &[u8],
        effort: Effort,
        steps: (u64, u64),
    ) -> Option<Vec<u8>> {
        let repairer =
            (self.repairer).get_or_insert_with(|| Repairer::new(self.plan.clone(), &self.parser));
        repairer.set_limits(limits(steps, text.len()));
        let repair = repairer.repair(text, effort).ok()?;
        (!repair.fixes.is_empty()).then_some(repair.bytes)
    }
}

/// The limits on parsing a text of `len` bytes.
pub(crate) fn parse_limits(len: usize) -> Limits {
    limits(PARSE_STEPS, len)
}

fn limits(steps: (u64, u64), len: usize) -> Limits {
    Limits {
        time: Some(MAX_TIME),
        ..Limits::counted(steps, len)
    }
}

/// Whether there is a tree, and one with no error nodes.
pub(crate) fn is_valid(tree: &Option<Arc<IndexedTree>>) -> bool {
    tree.as_ref()
        .is_some_and(|tree| tree.tree().flaws().is_empty())
}
