//! What counts as a failure.
//!
//! An executor itself reports signals, panics, sanitizers' findings and broken limits. Every other kind of failure
//! is an [`Oracle`], which judges each run that the executor let pass. Campaigns and all tools get their executors
//! from a [`JudgedTarget`], so an oracle's failures are saved, shrunk and triaged like any other.

mod executor;
mod exit_status;
mod oracle;

use std::ops::Deref;
use std::sync::Arc;

use pleach_executor::{Executor, Output, RunLimits, Target};

use crate::error::Result;
use executor::JudgedExecutor;
pub use oracle::{Observation, Oracle, OracleOptions};

/// The built-in oracles. Each function gives its oracle if the options call for it.
const BUILT_IN: &[fn(&OracleOptions) -> Option<Arc<dyn Oracle>>] = &[exit_status::oracle];

/// A target, and the oracles that judge its runs.
#[derive(Clone)]
pub struct JudgedTarget {
    target: Arc<Target>,
    oracles: Vec<Arc<dyn Oracle>>,
}

impl JudgedTarget {
    /// A target with the built-in oracles that the options call for.
    pub fn new(target: Arc<Target>, options: &OracleOptions) -> Self {
        let oracles = BUILT_IN
            .iter()
            .filter_map(|oracle| oracle(options))
            .collect();
        Self { target, oracles }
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
        let oracles = self.oracles.clone();
        Self { target, oracles }
    }
}

impl Deref for JudgedTarget {
    type Target = Target;

    fn deref(&self) -> &Target {
        &self.target
    }
}
