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

use std::sync::Arc;

use pleach_inputs::IndexedTree;
use pleach_inputs::programs::{Composer, Parts};

use super::stage::{CorpusEvent, Readiness, Stage, Stages};
use crate::context::Context;
use crate::error::Result;
use crate::report::Report;
use acceptance::Acceptance;
use sampling::Sampling;
use search::Search;

/// The names by which `--without` turns off parts of the stage.
pub(super) const PARTS: [&str; 6] = [NAMES, LITERALS, WORDS, VERDICTS, GUARDS, WEIGHTS];
const NAMES: &str = "program-names";
const LITERALS: &str = "program-literals";
const WORDS: &str = "program-words";
const VERDICTS: &str = "program-verdicts";
const GUARDS: &str = "program-guards";
const WEIGHTS: &str = "program-weights";

/// The most corpus entries that wait to be read.
const MAX_UNREAD: usize = 512;

/// The part of the time that the stage gets while it is learning.
const LEARNING_SHARE: f64 = 0.6;

/// One corpus entry is read for each so many runs of a turn.
const RUNS_PER_IMPORT: usize = 8;

/// The fewest runs in a turn.
const MIN_RUNS: usize = 8;

enum Phase {
    Sampling(Box<Composer>, Sampling),
    Searching(Box<Search>),
    Ended,
}

struct Programs {
    phase: Phase,
    unread: Vec<Arc<IndexedTree>>,
    /// Whether learning is worth a share of the time. It is not if the target has no coverage to learn from.
    may_reserve: bool,
    /// Whether programs begin with a statement that was learnt.
    has_header: bool,
    /// [`Context::growth`] as of the stage's latest turn.
    growth: f64,
}

pub(super) fn stages(context: &Context) -> Stages {
    let grammar = context.grammar.as_ref();
    let uses = |part| context.shared.options.uses(part);
    let parts = Parts {
        names: uses(NAMES),
        literals: uses(LITERALS),
        weights: uses(WEIGHTS),
    };
    let composer = grammar.and_then(|grammar| Composer::new(grammar.plan.clone(), parts));
    let may_reserve = context.shared.options.target.is_instrumented();
    let stage = |composer| {
        Box::new(Programs {
            phase: Phase::Sampling(Box::new(composer), Sampling::default()),
            unread: Vec::new(),
            may_reserve,
            has_header: false,
            growth: 1.0,
        }) as _
    };
    composer.map(stage).into_iter().collect()
}

/// Gives a composer the words of the target and of the user's dictionary, and the names in the seeds.
fn list_words(context: &Context, composer: &mut Composer, seeds: &[Arc<IndexedTree>]) {
    let options = &context.shared.options;
    let of_target = [options.target.words(), options.target.words_in_code()];
    let of_target = of_target.into_iter().flatten().map(|word| &**word);
    for word in of_target.chain(options.dictionary.iter().map(Vec::as_slice)) {
        composer.words_mut().list(word);
    }
    seeds.iter().for_each(|seed| composer.list_names(seed));
}

impl Stage for Programs {
    fn name(&self) -> &'static str {
        "programs"
    }

    fn reserved_share(&self) -> f64 {
        match &self.phase {
            Phase::Searching(search) if self.may_reserve => {
                LEARNING_SHARE * search.promise(self.growth)
            }
            _ => 0.0,
        }
    }

    fn prepare(&mut self, context: &mut Context) -> Result<Readiness> {
        let Phase::Sampling(mut composer, mut sampling) =
            std::mem::replace(&mut self.phase, Phase::Ended)
        else {
            return Ok(Readiness::Never);
        };
        let options = &context.shared.options;
        if sampling.is_fresh() && options.uses(WORDS) {
            list_words(context, &mut composer, &self.unread);
        }
        let acceptance = if !options.uses(VERDICTS) {
            Some(Acceptance::default())
        } else if !options.target.is_instrumented() {
            Some(Acceptance::by_status())
        } else if sampling.go_on(context, &mut composer)? {
            self.phase = Phase::Sampling(composer, sampling);
            return Ok(Readiness::NotYet);
        } else if !self.has_header && sampling.learn_header(context, &mut composer)? {
            (self.phase, self.has_header) = (Phase::Sampling(composer, Sampling::default()), true);
            return Ok(Readiness::NotYet);
        } else {
            sampling.conclude(context, &mut composer)?
        };
        let Some(acceptance) = acceptance else {
            return Ok(Readiness::Never);
        };
        let mut search = Search::new(*composer, acceptance, context.shared.options.uses(GUARDS));
        if self.may_reserve {
            search.try_generated(context)?;
        }
        self.phase = Phase::Searching(Box::new(search));
        Ok(Readiness::Ready)
    }

    fn fill(&mut self, context: &mut Context, count: usize) -> Result<()> {
        let Phase::Searching(search) = &mut self.phase else {
            return Ok(());
        };
        self.growth = context.growth.unwrap_or(1.0);
        let count = count.max(MIN_RUNS);
        for _ in 0..count.div_ceil(RUNS_PER_IMPORT) {
            let all = self.unread.iter().enumerate();
            if let Some((shortest, _)) = all.min_by_key(|(_, tree)| tree.bytes().len()) {
                search.import(context, &self.unread.swap_remove(shortest))?;
            }
        }
        search.take_turn(context, count)
    }

    fn observe(&mut self, _: &Context, event: CorpusEvent) {
        if let CorpusEvent::Fragments(tree) = event
            && !matches!(self.phase, Phase::Ended)
            && self.unread.len() < MAX_UNREAD
            && tree.tree().flaws().is_empty()
            && !matches!(&self.phase, Phase::Searching(search) if search.has_offered(tree.bytes()))
        {
            self.unread.push(tree.clone());
        }
    }

    fn finish(&mut self, _: &Context, report: &mut Report) {
        if let Phase::Searching(search) = &mut self.phase {
            search.report(report);
        }
    }
}
