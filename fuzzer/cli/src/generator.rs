//! Inputs from a grammar alone.

use std::ops::RangeInclusive;
use std::sync::Arc;

use pleach_mutate::{Lengths, Plan, Random};

use crate::{Error, Grammar};

/// Makes valid inputs. The same random seed gives the same inputs, within one release.
#[derive(Debug)]
pub struct Generator {
    plan: Arc<Plan>,
    inner: pleach_mutate::Generator,
    lengths: Lengths,
    random: Random,
}

impl Generator {
    /// A generator of inputs of up to 1,024 bytes, or more if the grammar needs them.
    pub fn new(grammar: &Grammar, random_seed: u64) -> Result<Self, Error> {
        let plan = grammar.plan()?;
        let (inner, lengths) = (
            pleach_mutate::Generator::new(plan.clone()),
            Lengths::or_default(&plan, None, None),
        );
        Ok(Self {
            plan,
            inner,
            lengths,
            random: Random::new(random_seed, 0),
        })
    }

    /// Spreads the lengths of inputs over a range of bytes.
    #[must_use]
    pub fn lengths(self, lengths: RangeInclusive<usize>) -> Self {
        Self {
            lengths: Lengths::or_default(&self.plan, Some(*lengths.start()), Some(*lengths.end())),
            ..self
        }
    }

    /// The next input. It fails if none is found in the range of lengths.
    pub fn generate(&mut self) -> Result<Vec<u8>, Error> {
        self.inner
            .generate(&mut self.random, self.lengths)
            .map(<[u8]>::to_vec)
            .map_err(Error::of_generation)
    }
}
