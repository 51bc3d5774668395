//! Strategies for [proptest](https://docs.rs/proptest), which shrink a failing input on its tree.
//!
//! Every value that a test sees is in the grammar's language, shrunk or not.
//!
//! ```
//! use proptest::prelude::*;
//!
//! let grammar = pleach::Grammar::from_text(r#"list = "[" (list ("," list)*)? "]" ;"#)?;
//! proptest!(|(text in pleach::proptest::strings(&grammar).lengths(2..=80))| {
//!     prop_assert_eq!(text.matches('[').count(), text.matches(']').count());
//! });
//! # Ok::<(), pleach::Error>(())
//! ```

use std::fmt::Debug;
use std::ops::RangeInclusive;

use pleach_grammar::Alphabet;
use pleach_inputs::{Lengths, Random};
use proptest::prelude::Rng;
use proptest::strategy::{NewTree, Strategy, ValueTree};
use proptest::test_runner::TestRunner;

use crate::shrinker::Shrinker;
use crate::{Error, ErrorKind, Grammar};

/// Inputs of a grammar, as bytes.
pub fn bytes(grammar: &Grammar) -> Inputs<Vec<u8>> {
    Inputs {
        grammar: grammar.clone(),
        lengths: None,
        needs_text: false,
        convert: <[u8]>::to_vec,
    }
}

/// Inputs of a text grammar. With a grammar of bytes, a test aborts and says so.
pub fn strings(grammar: &Grammar) -> Inputs<String> {
    Inputs {
        grammar: grammar.clone(),
        lengths: None,
        needs_text: true,
        convert: |input| String::from_utf8_lossy(input).into_owned(),
    }
}

/// The strategy of [`bytes`] and [`strings`]. Its inputs are like those of a [`crate::Generator`].
#[derive(Clone, Debug)]
#[must_use = "strategies do nothing unless used"]
pub struct Inputs<T> {
    grammar: Grammar,
    lengths: Option<(usize, usize)>,
    needs_text: bool,
    convert: fn(&[u8]) -> T,
}

impl<T> Inputs<T> {
    /// Keeps the lengths of inputs, shrunk ones too, within a range of bytes.
    pub fn lengths(self, lengths: RangeInclusive<usize>) -> Self {
        Self {
            lengths: Some(lengths.into_inner()),
            ..self
        }
    }

    fn input(&self, random: &mut Random) -> Result<Input<T>, Error> {
        if self.needs_text && self.grammar.lowered().alphabet() == Alphabet::Bytes {
            let message = "this is a grammar of bytes, so use `bytes` in place of `strings`";
            return Err(Error::new(ErrorKind::Grammar, message));
        }
        let (min, max) = self.lengths.unzip();
        let lengths = Lengths::or_default(&*self.grammar.plan()?, min, max);
        let best = (self.grammar)
            .with_generator(|generator| generator.generate(random, lengths).map(<[u8]>::to_vec))?;
        Ok(Input {
            shrinker: Shrinker::new(self.grammar.clone(), lengths),
            best,
            candidate: None,
            convert: self.convert,
        })
    }
}

impl<T: Debug> Strategy for Inputs<T> {
    type Tree = Input<T>;
    type Value = T;

    fn new_tree(&self, runner: &mut TestRunner) -> NewTree<Self> {
        let random = &mut Random::new(runner.rng().next_u64(), 0);
        self.input(random).map_err(|error| error.to_string().into())
    }
}

/// One input of [`Inputs`], and the search for a smaller one that fails too.
#[derive(Debug)]
pub struct Input<T> {
    shrinker: Shrinker,
    /// The smallest input that is known to fail the test.
    best: Vec<u8>,
    /// The input that is being tested.
    candidate: Option<Vec<u8>>,
    convert: fn(&[u8]) -> T,
}

impl<T: Debug> ValueTree for Input<T> {
    type Value = T;

    fn current(&self) -> T {
        (self.convert)(self.candidate.as_ref().unwrap_or(&self.best))
    }

    fn simplify(&mut self) -> bool {
        if let Some(failing) = self.candidate.take() {
            self.best = failing;
        }
        self.candidate = self.shrinker.next(&self.best, true);
        self.candidate.is_some()
    }

    /// After the last candidate, the value returns to the smallest failing input, which proptest must
    /// see as a change too.
    fn complicate(&mut self) -> bool {
        let was_testing = self.candidate.is_some();
        if was_testing {
            self.candidate = self.shrinker.next(&self.best, false);
        }
        was_testing
    }
}
