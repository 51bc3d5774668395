//! A fatal signal, as a tracer sees it arrive.

use std::process::ExitStatus;

use libc::c_int;
use pleach_runtime::protocol::fault;

use crate::failure::{Address, Termination};

/// The signals by which a bug ends a program.
pub(crate) const FATAL_SIGNALS: [c_int; 7] = [
    libc::SIGABRT,
    libc::SIGBUS,
    libc::SIGFPE,
    libc::SIGILL,
    libc::SIGSEGV,
    libc::SIGSYS,
    libc::SIGTRAP,
];

/// A thread as a fatal signal reached it.
pub(crate) struct CaughtSignal {
    pub(super) signal: c_int,
    /// Whether the thread had run out of stack.
    pub(super) overflowed: bool,
    /// Innermost first.
    pub(super) stack: Vec<Address>,
}

/// What is known of a process that has ended, and that a tracer may have seen fail.
pub(crate) fn termination(
    status: Option<ExitStatus>,
    seen: Option<CaughtSignal>,
    output: &[u8],
) -> Termination {
    Termination {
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
