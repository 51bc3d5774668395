//! Runs batches of inputs on a program of any kind, and says what each covered or how it failed.

mod afl;
mod agent;
mod batch;
mod ceilings;
mod command;
pub mod disassembly;
mod error;
mod failure;
mod keeper;
pub mod os;
mod output;
mod program;
mod run;
mod scratch;
mod stack;
mod strings;
mod target;
mod tree;
mod verdict;
mod vigil;

use std::time::Duration;

pub use batch::{Batch, Hit, Report};
pub use ceilings::Ceilings;
pub use error::{Error, Result};
pub use failure::sanitizer::with_function_names;
pub use failure::{CrashKind, ErrorLine, Failure, signal_name, symbols};
pub use os::lock;
pub use pleach_runtime::protocol::{MAX_COUNTERS as MAX_EDGES, MAX_WANTED};
pub use program::Program;
pub use run::{Ending, Executor, Mode, Outcome, Output, Watcher};
pub use target::{Launch, RunLimits, Target};

/// How long a target may take to reach its first input.
const START_TIMEOUT: Duration = Duration::from_secs(120);

/// How often a waiting worker looks at the clock, and at the target's memory.
const TICK: Duration = Duration::from_millis(5);
const MEMORY_INTERVAL: Duration = Duration::from_millis(10);

/// A run of a program with no agent is compared with the known hangs no sooner than this.
const PATIENCE: Duration = Duration::from_millis(50);
