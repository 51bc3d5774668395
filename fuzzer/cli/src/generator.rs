//! Inputs from a grammar alone.

use std::fmt;
use std::ops::RangeInclusive;
use std::sync::Arc;

use pleach_inputs::miss::{self, NearMissGenerator};
use pleach_inputs::steer::{self, Bias, MAX_PATHS, MAX_SYMBOLS, Paths, SampleCounts};
use pleach_inputs::{Lengths, Plan, Random};

use crate::{Error, ErrorKind, Grammar};

/// Makes valid inputs, and near misses. The same random seed gives the same inputs, within one release.
#[derive(Debug)]
pub struct Generator {
    grammar: Grammar,
    plan: Arc<Plan>,
    pub(crate) inner: pleach_inputs::Generator,
    pub(crate) lengths: Lengths,
    random: Random,
    near_misses: Option<NearMissGenerator>,
}

impl Generator {
    /// A generator of inputs of up to 1,024 bytes, or more if the grammar needs them.
    pub fn new(grammar: &Grammar, random_seed: u64) -> Result<Self, Error> {
        let plan = grammar.plan()?;
        let (inner, lengths) = (
            pleach_inputs::Generator::new(plan.clone()),
            Lengths::or_default(&plan, None, None),
        );
        Ok(Self {
            grammar: grammar.clone(),
            plan,
            inner,
            lengths,
            random: Random::new(random_seed, 0),
            near_misses: None,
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

    /// Makes each choice about as often as `samples` do. Every sample must be in the language.
    pub fn like(self, samples: impl IntoIterator<Item: AsRef<[u8]>>) -> Result<Self, Error> {
        self.learn(samples, Bias::Like)
    }

    /// Favours the choices that `samples` seldom or never make. Every sample must be in the language.
    pub fn unlike(self, samples: impl IntoIterator<Item: AsRef<[u8]>>) -> Result<Self, Error> {
        self.learn(samples, Bias::Unlike)
    }

    fn learn(
        self,
        samples: impl IntoIterator<Item: AsRef<[u8]>>,
        bias: Bias,
    ) -> Result<Self, Error> {
        let mut sample_counts = SampleCounts::new(self.grammar.plan()?);
        for sample in samples {
            sample_counts.add(&self.grammar.parse(sample.as_ref())?.flat);
        }
        let plan = sample_counts.plan(bias);
        Ok(Self {
            inner: pleach_inputs::Generator::new(plan.clone()),
            plan,
            ..self
        })
    }

    /// The next input. Fails if no input is found in the range of lengths.
    pub fn generate(&mut self) -> Result<Vec<u8>, Error> {
        self.inner
            .generate(&mut self.random, self.lengths)
            .map(<[u8]>::to_vec)
            .map_err(Error::of_generation)
    }

    /// An input that the grammar rejects, made by one edit of a valid input.
    pub fn near_miss(&mut self) -> Result<NearMiss, Error> {
        let near_misses =
            (self.near_misses).get_or_insert_with(|| NearMissGenerator::new(self.plan.clone()));
        let miss = near_misses.near_miss(&mut self.inner, &mut self.random, self.lengths);
        miss.map(NearMiss).map_err(Error::of_generation)
    }

    /// A small set of inputs with every path of 1 to 16 `symbols` that it can reach, as `gen --cover`
    /// makes. It fails if the grammar has over two million such paths.
    pub fn cover(&mut self, symbols: usize) -> Result<Cover, Error> {
        if !(1..=MAX_SYMBOLS).contains(&symbols) {
            let message = format!("a path has 1 to {MAX_SYMBOLS} symbols, not {symbols}");
            return Err(Error::new(ErrorKind::Limit, message));
        }
        let paths = Paths::new(self.plan.clone(), symbols, MAX_PATHS)
            .map_err(|error| Error::new(ErrorKind::Limit, error))?;
        let lengths = (Some(self.lengths.min), Some(self.lengths.max));
        let cover = steer::cover(&paths, &mut self.inner, &mut self.random, lengths, &[])
            .map_err(Error::of_generation)?;
        let missed = cover.missed.iter().map(|&(path, _)| paths.describe(path).0);
        Ok(Cover {
            missed: missed.collect(),
            inputs: cover.inputs.into_iter().map(|each| each.input).collect(),
        })
    }
}

/// What [`Generator::cover`] gives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Cover {
    /// The inputs. An input that adds more paths comes earlier.
    pub inputs: Vec<Vec<u8>>,
    /// The paths that no input has, such as `value > array > "["`.
    pub missed: Vec<String>,
}

/// What [`Generator::near_miss`] gives. It displays as its edit, such as `delete token "," at byte 5`.
#[derive(Clone, Debug)]
pub struct NearMiss(miss::NearMiss);

impl NearMiss {
    /// The input, which the grammar rejects.
    pub fn bytes(&self) -> &[u8] {
        &self.0.input
    }

    /// The input before the edit, which the grammar accepts.
    pub fn valid(&self) -> Vec<u8> {
        self.0.valid()
    }

    /// The byte at which the edit begins.
    pub fn offset(&self) -> usize {
        self.0.inserted.start
    }
}

impl fmt::Display for NearMiss {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.0.label())
    }
}
