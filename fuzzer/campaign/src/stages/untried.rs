//! Grafts onto an entry a path of the grammar that no entry has.

use pleach_inputs::steer::Untried;

use super::mutational;
use super::stage::{CorpusEvent, Stage, Stages};
use crate::context::Context;
use crate::error::Result;

/// The paths that the corpus lacks, unless the grammar has too many paths to keep count of.
struct UntriedPaths(Option<Untried>);

pub(super) fn stages(context: &Context) -> Stages {
    let grammar = context.grammar.iter();
    grammar
        .map(|grammar| Box::new(UntriedPaths(Untried::new(&grammar.plan))) as _)
        .collect()
}

impl Stage for UntriedPaths {
    fn name(&self) -> &'static str {
        "untried path"
    }

    fn fill(&mut self, context: &mut Context, count: usize) -> Result<()> {
        mutational::fill(context, count, |context, parent| {
            let room = mutational::room(context, parent);
            if let (Some(untried), Some(grammar)) = (&mut self.0, &mut context.grammar)
                && let Some(tree) = context.queue.entries()[parent].tree()
                && let Some(mutant) =
                    untried.mutant(&mut grammar.mutator, &mut context.random, tree, room)
            {
                context.mutants.push(mutant, parent);
            }
            Ok(())
        })
    }

    fn observe(&mut self, _: &Context, event: CorpusEvent) {
        if let (Some(untried), CorpusEvent::Fragments(tree)) = (&mut self.0, event) {
            untried.note(tree.tree());
        }
    }
}
