//! Makes [rare shapes](pleach_inputs::rare). These stages seldom find an edge, so they reserve time once edges have levelled
//! off.

use std::cell::RefCell;
use std::rc::Rc;

use pleach_inputs::rare::{RareShapes, Rarity};

use super::mutational;
use super::stage::{CorpusEvent, Stage, Stages};
use crate::context::Context;
use crate::error::Result;

/// The part of the time that the stages reserve together, when edges have stopped growing.
const MAX_SHARE: f64 = 0.45;

/// They reserve none if edges have grown by this part in the latter half of the time so far.
const GROWTH: f64 = 0.04;

/// The most draws for one mutant. On a fast target, four draws would cost as much as the run.
const FAST_DRAWS: usize = 2;
const SLOW_DRAWS: usize = 4;

struct RareStage {
    name: &'static str,
    way: Rarity,
    /// All the stages of a worker share the fragments, which only the first takes from the corpus.
    shapes: Rc<RefCell<RareShapes>>,
    is_first: bool,
    share: f64,
}

pub(super) fn stages(context: &Context) -> Stages {
    let plan = context.grammar.as_ref().map(|grammar| grammar.plan.clone());
    // A user who has turned off the mutators that leave the grammar wants valid inputs only.
    let uses = |family| context.shared.options.uses(family);
    let is_wanted = |way| {
        if way == Rarity::Pair {
            uses("subtrees")
        } else {
            uses("tokens") || uses("bytes")
        }
    };
    let suits = |&(way, _, needs_grammar): &(_, _, bool)| {
        is_wanted(way) && (plan.is_some() || !needs_grammar)
    };
    let ways = Vec::from_iter(Rarity::ALL.into_iter().filter(suits));
    let shapes = Rc::new(RefCell::new(RareShapes::new(plan)));
    let stage = |&(way, name, _): &(Rarity, _, _)| {
        Box::new(RareStage {
            name,
            way,
            shapes: shapes.clone(),
            is_first: way == ways[0].0,
            share: 0.0,
        }) as _
    };
    ways.iter().map(stage).collect()
}

impl Stage for RareStage {
    fn name(&self) -> &'static str {
        self.name
    }

    fn reserved_share(&self) -> f64 {
        self.share
    }

    fn fill(&mut self, context: &mut Context, count: usize) -> Result<()> {
        let growth = context.growth.unwrap_or(GROWTH);
        self.share = (1.0 - growth / GROWTH).max(0.0) * MAX_SHARE / Rarity::ALL.len() as f64;
        self.shapes.borrow_mut().max_draws = if context.is_slow {
            SLOW_DRAWS
        } else {
            FAST_DRAWS
        };

        mutational::fill(context, count, |context, parent| {
            let Context {
                random,
                queue,
                words,
                scratch,
                grammar,
                ..
            } = context;
            let entry = &queue.entries()[parent];
            let input = (entry.tokens(), entry.tree().map(|tree| &**tree));
            let words = if grammar.is_some() {
                &words.of_grammar
            } else {
                &words.compared
            };
            if self
                .shapes
                .borrow_mut()
                .mutate(self.way, random, input, words, scratch)
                .is_some()
            {
                mutational::push_edited(context, parent);
            }
            Ok(())
        })
    }

    fn observe(&mut self, _: &Context, event: CorpusEvent) {
        if let (true, CorpusEvent::Fragments(tree)) = (self.is_first, event) {
            self.shapes.borrow_mut().note(tree);
        }
    }
}
