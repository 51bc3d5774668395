//! Runs fresh statements and garbage, a few at a time, until their coverage shows how the target accepts an input.

use pleach_executor::Hit;
use pleach_inputs::programs::{Composer, Program};

use super::acceptance::{Acceptance, SAMPLES};
use crate::context::Context;
use crate::error::Result;

/// The number of inputs that are garbage.
const GARBAGE: usize = 24;

/// What is put before a statement to make garbage of it.
const UNBALANCED: [&str; 3] = [") ] } ", "] } ) ", "} ) ] "];

/// How many inputs run at each call. It divides the number of samples, and that of garbage.
const AT_ONCE: usize = 8;

#[derive(Default)]
pub(super) struct Sampling {
    /// The garbage without its brackets, and then the samples.
    programs: Vec<Program>,
    hits: Vec<Vec<Hit>>,
}

impl Sampling {
    /// Runs a few more inputs, and says whether more are needed.
    pub(super) fn go_on(&mut self, context: &mut Context, composer: &mut Composer) -> Result<bool> {
        let mut texts = Vec::new();
        for index in self.hits.len()..self.hits.len() + AT_ONCE {
            // Garbage begins with a sample of any length, in case the target looks at the length first.
            let count = composer.sample_count();
            let number = index
                .checked_sub(GARBAGE)
                .map_or(index * count / GARBAGE, |at| at * count / SAMPLES);
            let draft = composer.sample(&mut context.random, number);
            let program = draft.map(|draft| draft.program).unwrap_or_default();
            let junk = if index < GARBAGE {
                UNBALANCED[index % UNBALANCED.len()]
            } else {
                ""
            };
            texts.push([junk.as_bytes(), composer.write([&program], None)].concat());
            self.programs.push(program);
        }
        let runs = context.runner.measure(&texts)?;
        self.hits.extend(runs.into_iter().map(|run| run.hits));
        Ok(self.hits.len() < GARBAGE + SAMPLES)
    }

    /// The target's last step, if coverage shows any.
    pub(super) fn conclude(
        &self,
        context: &mut Context,
        composer: &mut Composer,
    ) -> Result<Option<Acceptance>> {
        let (garbage, samples) = self.hits.split_at(GARBAGE);
        for step in Acceptance::steps(samples, garbage) {
            let join = |pair: [usize; 2]| {
                composer
                    .write(pair.map(|at| &self.programs[GARBAGE + at]), None)
                    .to_vec()
            };
            let texts: Vec<Vec<u8>> = step.mixed_pairs(samples).into_iter().map(join).collect();
            let runs = context.runner.measure(&texts)?;
            let passed = runs.iter().filter(|run| step.accepts(&run.hits));
            if 4 * passed.count() <= runs.len() {
                return Ok(Some(step));
            }
        }
        Ok(None)
    }
}
