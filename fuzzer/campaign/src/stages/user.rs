//! Gives turns to the mutators that a user of the library has added.

use super::mutational;
use super::stage::{Earned, Stage, Stages};
use crate::context::Context;
use crate::error::Result;
use crate::plugin::{Parent, UserMutator};

struct UserStage(Box<dyn UserMutator>);

pub(super) fn stages(context: &Context) -> Stages {
    let factories = context.shared.options.mutators.iter();
    factories
        .filter(|_| context.view == 0)
        .map(|make| Box::new(UserStage(make())) as _)
        .collect()
}

impl Stage for UserStage {
    fn name(&self) -> &'static str {
        self.0.name()
    }

    fn is_self_sufficient(&self) -> bool {
        true
    }

    fn fill(&mut self, context: &mut Context, count: usize) -> Result<()> {
        mutational::fill(context, count, |context, id| {
            let (entry, max_len) = (&context.queue.entries()[id], context.shared.max_len);
            let parent = Parent {
                text: &entry.text,
                tree: context
                    .grammar
                    .as_ref()
                    .map(|tools| tools.plan.grammar())
                    .zip(entry.tree()),
            };
            let mutant = self.0.mutate(parent, &mut context.random, max_len);
            if let Some(mutant) = mutant.filter(|mutant| mutant.len() <= max_len) {
                context.mutants.push(&mutant, id);
            }
            Ok(())
        })
    }

    fn credit(&mut self, context: &mut Context, earned: &Earned) -> Result<()> {
        if let Some(origin) = earned.origin.filter(|origin| origin.parent.is_some()) {
            let mutant = context.mutants.batch.get(origin.index);
            self.0.credit(mutant, earned.new_edges);
        }
        Ok(())
    }
}
