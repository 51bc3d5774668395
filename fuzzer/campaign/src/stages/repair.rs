//! Brings corpus entries that leave the grammar back into it, by their nearest valid texts.

use std::collections::VecDeque;

use pleach_inputs::repair::Effort;

use super::stage::{CorpusEvent, Stage, Stages};
use crate::context::Context;
use crate::error::Result;

/// The work allowed for one repair, in steps: a fixed amount, and some for each byte.
const STEPS: (u64, u64) = (300_000, 200);

/// With this many texts waiting, the oldest is forgotten.
const MAX_WAITING: usize = 4096;

#[derive(Default)]
struct Repair {
    waiting: VecDeque<Vec<u8>>,
}

pub(super) fn stages(context: &Context) -> Stages {
    context
        .grammar
        .iter()
        .map(|_| Box::new(Repair::default()) as _)
        .collect()
}

impl Stage for Repair {
    fn name(&self) -> &'static str {
        "repair"
    }

    /// Each repair also gives fragments, even if it covers nothing new.
    fn fill(&mut self, context: &mut Context, count: usize) -> Result<()> {
        for _ in 0..count {
            let has_room = !context.mutants.is_full() && !context.shared.is_stopping();
            let grammar = context.grammar.as_mut().filter(|_| has_room);
            let Some((grammar, text)) = grammar.and_then(|it| Some((it, self.waiting.pop_back()?)))
            else {
                break;
            };
            let repaired = grammar.repair(&text, Effort::Quick, STEPS);
            if let Some(repaired) = repaired.filter(|text| text.len() <= context.shared.max_len) {
                context.mutants.push(&repaired, None);
                let tree = context.tree(&repaired);
                context.share_fragments(tree);
            }
        }
        Ok(())
    }

    fn observe(&mut self, _: &Context, event: CorpusEvent) {
        if let CorpusEvent::OutsideGrammar(text) = event {
            if self.waiting.len() == MAX_WAITING {
                self.waiting.pop_front();
            }
            self.waiting.push_back(text.to_vec());
        }
    }
}
