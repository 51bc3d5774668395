//! Grows programs that the target accepts, for interpreters, compilers and databases.
//!
//! The stage first learns how [acceptance] shows in coverage. It then runs the composer's drafts, and keeps each draft
//! that hits an edge which no accepted program has hit. If a statement of the language catches errors, one run tries
//! many drafts, each within that [guard](guards). Where an undefined name is an error, the target's words are
//! [tried in turn](sweeps).

mod acceptance;
mod guards;
mod sampling;
mod search;
mod sweeps;

use std::collections::VecDeque;
use std::sync::Arc;

use pleach_inputs::IndexedTree;
use pleach_inputs::programs::Composer;

use super::stage::{CorpusEvent, Readiness, Stage, Stages};
use crate::context::Context;
use crate::error::Result;
use crate::report::Report;
use acceptance::Acceptance;
use sampling::Sampling;
use search::Search;

/// The most corpus entries that wait to be read.
const MAX_UNREAD: usize = 512;

/// The part of the time that the stage gets while it is learning.
const LEARNING_SHARE: f64 = 0.6;

/// The fewest runs in a turn.
const MIN_RUNS: usize = 4;

enum Phase {
    Sampling(Box<Composer>, Sampling),
    Searching(Box<Search>),
    Ended,
}

struct Programs {
    phase: Phase,
    unread: VecDeque<Arc<IndexedTree>>,
    /// Whether learning is worth a share of the time. It is not if the grammar's weights or constraints say much of what
    /// would be learnt, or if the target has no coverage to learn from.
    may_reserve: bool,
}

pub(super) fn stages(context: &Context) -> Stages {
    let words = context.shared.options.target.words();
    let grammar = context.grammar.as_ref();
    let composer = grammar.and_then(|grammar| Composer::new(grammar.plan.clone(), words));
    let is_tuned = grammar
        .is_some_and(|it| it.plan.follows_weights() || it.plan.grammar().constraints().is_some());
    let may_reserve = !is_tuned && context.shared.options.target.is_instrumented();
    let stage = |composer| {
        Box::new(Programs {
            phase: Phase::Sampling(Box::new(composer), Sampling::default()),
            unread: VecDeque::new(),
            may_reserve,
        }) as _
    };
    composer.map(stage).into_iter().collect()
}

impl Stage for Programs {
    fn name(&self) -> &'static str {
        "programs"
    }

    fn reserved_share(&self) -> f64 {
        let is_learning = matches!(&self.phase, Phase::Searching(search) if search.is_learning());
        if is_learning && self.may_reserve {
            LEARNING_SHARE
        } else {
            0.0
        }
    }

    fn prepare(&mut self, context: &mut Context) -> Result<Readiness> {
        let Phase::Sampling(mut composer, mut sampling) =
            std::mem::replace(&mut self.phase, Phase::Ended)
        else {
            return Ok(Readiness::Never);
        };
        let acceptance = if !context.shared.options.target.is_instrumented() {
            Some(Acceptance::by_status())
        } else if sampling.go_on(context, &mut composer)? {
            self.phase = Phase::Sampling(composer, sampling);
            return Ok(Readiness::NotYet);
        } else {
            sampling.conclude(context, &mut composer)?
        };
        let Some(acceptance) = acceptance else {
            return Ok(Readiness::Never);
        };
        self.phase = Phase::Searching(Box::new(Search::new(*composer, acceptance)));
        Ok(Readiness::Ready)
    }

    fn fill(&mut self, context: &mut Context, count: usize) -> Result<()> {
        let Phase::Searching(search) = &mut self.phase else {
            return Ok(());
        };
        let count = count.max(MIN_RUNS);
        for tree in self.unread.drain(..self.unread.len().min(count / 2)) {
            search.import(context, &tree)?;
        }
        search.take_turn(context, count)
    }

    fn observe(&mut self, _: &Context, event: CorpusEvent) {
        if let CorpusEvent::Fragments(tree) = event
            && !matches!(self.phase, Phase::Ended)
            && self.unread.len() < MAX_UNREAD
            && tree.tree().flaws().is_empty()
        {
            self.unread.push_back(tree.clone());
        }
    }

    fn finish(&mut self, _: &Context, report: &mut Report) {
        if let Phase::Searching(search) = &mut self.phase {
            search.report(report);
        }
    }
}
