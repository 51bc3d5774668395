//! Runs batches of inputs on a target of any kind, and says what each input covered or how it failed.
//!
//! A [`Target`] describes the program, and gives each worker an [`Executor`]. Besides the agent, this is the
//! only part of pleach that knows Linux. On other systems it compiles, but opens no target.

#![cfg_attr(
    not(all(target_os = "linux", target_pointer_width = "64")),
    allow(dead_code, unused_imports)
)]

mod batch;
mod ceilings;
pub mod disassembly;
mod error;
mod executor;
mod failure;
#[cfg(all(target_os = "linux", target_pointer_width = "64"))]
mod kinds;
mod open;
pub mod os;
#[cfg(all(target_os = "linux", target_pointer_width = "64"))]
mod process;
mod target;

pub use batch::{Batch, Hit, Report};
pub use ceilings::Ceilings;
pub use error::{Error, Result};
pub use executor::{Ending, Executor, Mode, Outcome, Output, Usage, Watcher};
pub use failure::{CrashKind, ErrorLine, Failure, signal_name, symbols, with_function_names};
pub use os::lock;
pub use pleach_runtime::protocol::{MAX_COUNTERS as MAX_EDGES, MAX_WANTED};
pub use target::{Launch, Program, RunLimits, Target};
