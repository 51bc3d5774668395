//! Makes a [`Failure`] of each way in which a run can go wrong: its process ends, hangs, or takes too much memory.

use std::process::ExitStatus;
use std::sync::Arc;
use std::time::Duration;

use pleach_runtime::protocol::fault;
use signal_hook::consts::SIGABRT;

use super::kind::CrashKind;
use super::module::{Address, Symbols};
use super::place::{StuckThread, at_line, in_loops, in_recursion, loop_code};
use super::record::{Failure, Location, MAX_MESSAGE_LEN};
use super::sanitizer;
use super::symbols::{self, Frame};
use super::traceback::{self, Exception};
use crate::os;

/// The signature of memory that grows over many runs, and the words around the number of runs in its message.
const GROWTH: &str = "memory grows over many runs";
const BEFORE_RUNS: &str = " MiB after ";
const AFTER_RUNS: &str = " runs in one process";

/// What is known of a process that ended by itself.
pub(crate) struct Termination {
    pub(crate) status: Option<ExitStatus>,
    /// One of [`fault`], and its detail.
    pub(crate) fault: u32,
    pub(crate) detail: u64,
    pub(crate) stack: Vec<Address>,
    pub(crate) output: Vec<u8>,
}

impl Failure {
    /// The failure of a program whose exit status counts as one. An uncaught exception of Python, Java or Node
    /// in its standard error gives the place.
    pub fn of_exit(status: i32, errors: &[u8]) -> Self {
        Self::of_exit_at(status, &String::from_utf8_lossy(errors), || None)
    }

    fn of_exit_at(status: i32, output: &str, place: impl FnOnce() -> Option<String>) -> Self {
        let cause = format!("exit({status})");
        match Exception::find(output) {
            Some(exception) => exception.failure(&cause),
            None => Self::at(CrashKind::Exit, &cause, place(), ""),
        }
    }

    /// For memory that grows over many runs, about how many runs in one process it takes to pass the limit.
    /// Any other failure takes one run, and has `None`.
    pub fn runs_needed(&self) -> Option<u64> {
        let message = (self.signature == GROWTH).then_some(&self.message)?;
        let (_, rest) = message.split_once(BEFORE_RUNS)?;
        rest.split_once(AFTER_RUNS)?.0.parse().ok()
    }

    /// The target's own frames, the innermost first, as they were seen or as the target printed them.
    pub(crate) fn own_frames(&self, output: &[u8], symbols: &Symbols) -> Vec<String> {
        let output = String::from_utf8_lossy(output);
        let frames = match sanitizer::Report::find(&output) {
            Some(report) => report.frames(),
            None if !self.stack.is_empty() => symbols.resolve(&self.stack),
            None => Exception::find(&output)
                .map_or_else(|| traceback::rust_frames(&output), |it| it.frames),
        };
        frames.iter().flatten().map(Frame::to_string).collect()
    }

    pub(crate) fn of_termination(termination: &Termination, symbols: &Symbols) -> Self {
        let stack = if termination.fault == fault::NONE {
            &[]
        } else {
            &termination.stack[..]
        };
        Self::classify(termination, stack, symbols).with_stack(stack)
    }

    fn classify(termination: &Termination, stack: &[Address], symbols: &Symbols) -> Self {
        let line = || at_line(&symbols.resolve(stack));
        let output = String::from_utf8_lossy(&termination.output);
        let signal = match termination.fault {
            fault::SIGNAL => Some(termination.detail as i32),
            _ => termination.status.and_then(os::signal_of),
        };

        if termination.fault == fault::STACK_OVERFLOW {
            return Self::at(
                CrashKind::StackOverflow,
                "stack overflow",
                in_recursion(&symbols.resolve(stack)),
                "",
            );
        }
        if termination.fault == fault::ALLOCATION {
            let message = format!(
                "one allocation of {} bytes is over the limit",
                termination.detail
            );
            return Self::at(CrashKind::Oom, "out of memory", line(), message);
        }
        if let Some(report) = sanitizer::Report::find(&output) {
            return report.failure();
        }
        let Some(signal) = signal else {
            let status = termination
                .status
                .and_then(|status| status.code())
                .unwrap_or(-1);
            return Self::of_exit_at(status, &output, line);
        };

        if let Some((location, message)) = panic_in(&output).filter(|_| signal == SIGABRT) {
            // A panic within the standard library is told apart by who called it.
            let caller = symbols::is_library(location).then(line).flatten();
            let place = caller.unwrap_or_else(|| format!(" at {}", symbols::in_project(location)));
            let location = (!symbols::is_library(location))
                .then(|| Arc::new(Location::Panic(location.to_owned())));
            return Self {
                location,
                ..Self::at(CrashKind::Panic, "panic", Some(place), message)
            };
        }
        match output
            .lines()
            .rev()
            .take(3)
            .find(|line| line.starts_with("memory allocation of"))
        {
            Some(message) => Self::at(CrashKind::Oom, "out of memory", line(), message),
            None => Self::at(
                CrashKind::Signal,
                &signal_name(signal),
                line(),
                sanitizer::last_words(&output),
            ),
        }
    }

    pub(crate) fn of_hang(limit: Duration, threads: &[StuckThread], symbols: &Symbols) -> Self {
        let message = format!("a run took over the limit of {} s", limit.as_secs_f64());
        let (place, stack) = in_loops(threads, symbols);
        let code = loop_code(threads).filter(|_| place.is_some());
        Self {
            location: code.map(|code| Arc::new(Location::Loop(code))),
            ..Self::at(CrashKind::Timeout, "timeout", place, message).with_stack(stack)
        }
    }

    pub(crate) fn of_memory(limit: u64, threads: &[StuckThread], symbols: &Symbols) -> Self {
        let message = format!("resident memory passed the limit of {} MiB", limit >> 20);
        let (place, stack) = in_loops(threads, symbols);
        Self::at(CrashKind::Oom, "out of memory", place, message).with_stack(stack)
    }

    /// The failure of a process whose memory grew by `bytes` over its `runs`, and so passed the limit.
    pub(crate) fn of_growth(limit: u64, runs: u64, bytes: u64) -> Self {
        let message = format!(
            "resident memory passed the limit of {}{BEFORE_RUNS}{runs}{AFTER_RUNS}, growing by {} bytes for each run",
            limit >> 20,
            bytes.div_ceil(runs.max(1))
        );
        Self::at(CrashKind::Oom, GROWTH, None, message)
    }
}

/// The location and message of the last panic in a target's output.
fn panic_in(output: &str) -> Option<(&str, String)> {
    let starts = output.rmatch_indices("thread '").map(|(start, _)| start);
    let mut reports = starts.filter_map(|start| {
        let (heading, rest) = output[start..].split_once('\n')?;
        Some((
            heading.split_once(" panicked at ")?.1.strip_suffix(':')?,
            rest,
        ))
    });
    let (location, rest) = reports.next()?;
    let lines = rest
        .lines()
        .take_while(|line| !line.starts_with("note: run with") && *line != "stack backtrace:");
    Some((
        location,
        lines
            .collect::<Vec<_>>()
            .join(" ")
            .trim()
            .chars()
            .take(MAX_MESSAGE_LEN)
            .collect(),
    ))
}

/// A fatal signal's name, such as `SIGSEGV`, or else `signal` and its number.
pub fn signal_name(signal: i32) -> String {
    // Naming more signals would change the signatures that earlier campaigns have stored.
    const NAMED: &str = "SIGABRT SIGBUS SIGFPE SIGILL SIGKILL SIGSEGV SIGTRAP";
    let name = signal_hook::low_level::signal_name(signal).filter(|name| NAMED.contains(name));
    name.map_or_else(|| format!("signal {signal}"), str::to_owned)
}
