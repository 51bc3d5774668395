//! A target together with its oracles and its codec.

use std::ops::Deref;
use std::sync::Arc;

use pleach_executor::{Executor, Output, RunLimits, Target};

use super::executor::JudgedExecutor;
use super::oracle::Oracle;
use crate::codec::Codec;
use crate::error::Result;

/// A target, the oracles that judge its runs, and the codec that finds the texts in its inputs.
#[derive(Clone)]
pub struct JudgedTarget {
    target: Arc<Target>,
    oracles: Vec<Arc<dyn Oracle>>,
    codec: Option<Arc<dyn Codec>>,
}

impl JudgedTarget {
    /// The oracles judge in this order, and the first failure counts.
    pub fn new(target: Arc<Target>, oracles: Vec<Arc<dyn Oracle>>) -> Self {
        Self {
            target,
            oracles,
            codec: None,
        }
    }

    /// The same target, whose inputs are more than one text.
    #[must_use]
    pub fn with_codec(self, codec: Arc<dyn Codec>) -> Self {
        Self {
            codec: Some(codec),
            ..self
        }
    }

    /// The codec, unless each input is one text.
    pub fn codec(&self) -> Option<&Arc<dyn Codec>> {
        self.codec.as_ref()
    }

    /// Adds oracles, which judge after those that are there.
    #[must_use]
    pub fn with_oracles(mut self, more: Vec<Arc<dyn Oracle>>) -> Self {
        self.oracles.extend(more);
        self
    }

    /// An executor that also reports the oracles' failures. With no oracle it is the target's own.
    pub(crate) fn executor(&self, output: Output) -> Result<Box<dyn Executor>> {
        if self.oracles.is_empty() {
            return Ok(self.target.executor(output)?);
        }
        let inner = self.target.executor(output.max(Output::Keep))?;
        Ok(Box::new(JudgedExecutor::new(
            self.target.clone(),
            inner,
            self.oracles.clone(),
        )))
    }

    pub(crate) fn with_limits(&self, limits: RunLimits) -> Self {
        self.with_target(self.target.with_limits(limits))
    }

    /// See [`Target::with_backtraces`].
    pub(crate) fn with_backtraces(&self, wanted: bool) -> Self {
        self.with_target(self.target.with_backtraces(wanted))
    }

    fn with_target(&self, target: Arc<Target>) -> Self {
        Self {
            target,
            ..self.clone()
        }
    }
}

impl Deref for JudgedTarget {
    type Target = Target;

    fn deref(&self) -> &Target {
        &self.target
    }
}
