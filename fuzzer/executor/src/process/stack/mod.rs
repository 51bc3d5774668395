//! The stacks of a program as it crashes or hangs, seen from outside through `ptrace`.
//!
//! Where tracing is forbidden, or on another processor than x86-64, there is neither a [`Tracer`] nor an
//! [`Observation`]. Only the agent then sees stacks.

mod signal;
#[cfg_attr(target_arch = "x86_64", path = "ptrace/mod.rs")]
#[cfg_attr(not(target_arch = "x86_64"), path = "unsupported.rs")]
mod tracer;

pub(crate) use signal::{CaughtSignal, FATAL_SIGNALS, termination};
pub(crate) use tracer::{Observation, Tracer};
