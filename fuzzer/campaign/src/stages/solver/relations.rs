//! Completes the edits of `operands` that have broken a system of relations among fields.
//!
//! Restoring gives such fields a stored solution, which undoes the edit. Here Z3 keeps the edited field, and as many others as it can.

use std::hash::BuildHasher;
use std::time::Duration;

use rustc_hash::{FxBuildHasher, FxHashSet};

use crate::context::{Context, GrammarTools};
use crate::error::Result;
use crate::stages::stage::{Stage, Stages};

/// The most edits that are solved in one turn, and the time that Z3 has for each question about one.
const MAX_EDITS: usize = 16;
const QUESTION_TIME: Duration = Duration::from_millis(20);

/// With this many edits remembered, they are forgotten.
const MAX_REMEMBERED: usize = 1 << 16;

#[derive(Default)]
struct Relations {
    /// Hashes of the field values that have been solved for.
    solved: FxHashSet<u64>,
}

pub(super) fn stages(context: &Context) -> Stages {
    let constraints = (context.grammar.as_ref()).and_then(|it| it.plan.grammar().constraints());
    let has_systems = constraints.is_some_and(|it| !it.systems.is_empty());
    Vec::from_iter(has_systems.then(|| Box::new(Relations::default()) as _))
}

impl Stage for Relations {
    fn name(&self) -> &'static str {
        "solve fields"
    }

    fn fill(&mut self, context: &mut Context, _: usize) -> Result<()> {
        let Some(GrammarTools {
            plan,
            mutator,
            unsolved,
            ..
        }) = &mut context.grammar
        else {
            return Ok(());
        };
        if self.solved.len() > MAX_REMEMBERED {
            self.solved.clear();
        }
        let edits = std::iter::from_fn(|| unsolved.pop_front());
        let edits = edits.filter(|it| self.solved.insert(FxBuildHasher.hash_one(&it.fields)));
        let mut edits = Vec::from_iter(edits.take(MAX_EDITS));
        edits.sort_by_key(|edit| edit.fields.system);

        for edits in edits.chunk_by_mut(|one, next| one.fields.system == next.fields.system) {
            let systems = plan
                .grammar()
                .constraints()
                .map_or(&[][..], |it| &it.systems);
            let wanted = edits
                .iter()
                .map(|edit| (&edit.fields.values[..], edit.fields.edited));
            // A question that Z3 cannot answer only costs a mutant.
            let solutions =
                pleach_symbolic::nearest(&systems[edits[0].fields.system], wanted, QUESTION_TIME);
            for (edit, solution) in edits.iter_mut().zip(solutions.unwrap_or_default()) {
                let Some((values, tree)) = solution.zip(edit.entry.tree()) else {
                    continue;
                };
                edit.fields.values = values;
                mutator.use_solution(Some(edit.fields.clone()));
                let mended = mutator.mend(
                    &mut context.random,
                    tree,
                    &edit.entry.text,
                    &edit.text,
                    context.shared.max_len,
                );
                if let Some(mended) = mended.filter(|_| !context.mutants.is_full()) {
                    context.mutants.push(mended, edit.parent);
                }
            }
        }
        mutator.use_solution(None);
        Ok(())
    }
}
