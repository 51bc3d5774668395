//! Inputs from recombining seeds.

use std::sync::Arc;

use pleach_inputs::{Pool, Random};

use crate::{Error, ErrorKind, Grammar};

/// Makes valid mutants of seeds. The same random seed gives the same mutants, within one release.
#[derive(Debug)]
pub struct Mutator {
    grammar: Grammar,
    inner: pleach_inputs::Mutator,
    pool: Pool,
    max_len: Option<usize>,
    random: Random,
}

impl Mutator {
    /// A mutator with no seeds yet.
    pub fn new(grammar: &Grammar, random_seed: u64) -> Result<Self, Error> {
        let plan = grammar.plan()?;
        let (inner, pool) = (pleach_inputs::Mutator::new(plan.clone()), Pool::new(plan));
        Ok(Self {
            grammar: grammar.clone(),
            inner,
            pool,
            max_len: None,
            random: Random::new(random_seed, 0),
        })
    }

    /// Bounds the length of mutants in bytes. Without it, a mutant may be twice as long as the longest
    /// seed, or 1,024 bytes.
    #[must_use]
    pub fn max_len(self, max_len: usize) -> Self {
        Self {
            max_len: Some(max_len),
            ..self
        }
    }

    /// Adds an input to mutate and to take fragments from. It must be in the language.
    pub fn add_seed(&mut self, input: &[u8]) -> Result<(), Error> {
        let tree = self.grammar.parse(input)?;
        self.pool.add(Arc::new(self.inner.index(tree.flat)));
        Ok(())
    }

    /// A mutant of one of the seeds. It fails if there is no seed, or no way to change one.
    pub fn mutate(&mut self) -> Result<Vec<u8>, Error> {
        let mutant = (self.inner).recombine(&mut self.random, &self.pool, self.max_len);
        let message = "no seed has a valid mutant that is short enough";
        (mutant.map(<[u8]>::to_vec)).ok_or_else(|| Error::new(ErrorKind::NoInput, message))
    }

    /// A mutant of one given input, which must be in the language. Seeds give fragments to splice in,
    /// but none is needed, and the input does not become a seed.
    ///
    /// ```
    /// let json = pleach::Grammar::builtin("json")?;
    /// let mutant = pleach::Mutator::new(&json, 7)?.mutate_input(b"[1, true]")?;
    /// assert!(json.parse(&mutant).is_ok() && mutant != b"[1, true]");
    /// # Ok::<(), pleach::Error>(())
    /// ```
    pub fn mutate_input(&mut self, input: &[u8]) -> Result<Vec<u8>, Error> {
        let parent = self.inner.index(self.grammar.parse(input)?.flat);
        let mutant =
            (self.inner).valid_mutant(&mut self.random, Some(&parent), &self.pool, self.max_len);
        let message = "the input has no valid mutant that is short enough";
        (mutant.map(<[u8]>::to_vec)).ok_or_else(|| Error::new(ErrorKind::NoInput, message))
    }
}
