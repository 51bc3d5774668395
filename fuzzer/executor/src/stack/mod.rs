//! The stacks of a program as it crashes or hangs, seen from outside through `ptrace`.
//!
//! Where tracing is forbidden, or on another processor than x86-64, there is neither a [`Tracer`] nor an
//! [`Observation`]. Only the agent then sees stacks.

#[cfg_attr(target_arch = "x86_64", path = "ptrace/mod.rs")]
#[cfg_attr(not(target_arch = "x86_64"), path = "unsupported.rs")]
mod tracer;

use std::process::ExitStatus;

use libc::c_int;
use pleach_runtime::protocol::fault;

use crate::failure::{Address, Death};
pub(super) use tracer::{Observation, Tracer};

/// The signals by which a bug ends a program.
pub(super) const FATAL_SIGNALS: [c_int; 7] = [
    libc::SIGABRT,
    libc::SIGBUS,
    libc::SIGFPE,
    libc::SIGILL,
    libc::SIGSEGV,
    libc::SIGSYS,
    libc::SIGTRAP,
];

/// A thread as a fatal signal reached it.
pub(super) struct Sighting {
    signal: c_int,
    /// Whether the thread had run out of stack.
    overflowed: bool,
    /// Innermost first.
    stack: Vec<Address>,
}

/// What is known of a process that has ended, and that a tracer may have seen fail.
pub(super) fn death(status: Option<ExitStatus>, seen: Option<Sighting>, output: &[u8]) -> Death {
    Death {
        status,
        fault: match &seen {
            Some(seen) if seen.overflowed => fault::STACK_OVERFLOW,
            Some(_) => fault::SIGNAL,
            None => fault::NONE,
        },
        detail: seen.as_ref().map_or(0, |seen| seen.signal as u64),
        stack: seen.map(|seen| seen.stack).unwrap_or_default(),
        output: output.to_vec(),
    }
}
