//! What counts as a failure.
//!
//! An executor itself reports signals, panics, sanitizers' findings and broken limits. Every other kind of failure
//! is an [`Oracle`], which judges each run that the executor let pass. Campaigns and all tools get their executors
//! from a [`JudgedTarget`], so an oracle's failures are saved, shrunk and triaged like any other.

mod executor;
mod exit_status;
mod oracle;
mod target;

pub use exit_status::ExitStatus;
pub use oracle::{Observation, Oracle};
pub use target::JudgedTarget;
