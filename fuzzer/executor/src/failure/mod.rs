//! What went wrong in a run, as a kind and a signature. Failures with one signature are one bug.

mod complaint;
mod module;
pub(crate) mod options;
mod place;
pub(crate) mod sanitizer;
pub mod symbols;
mod traceback;

use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::time::Duration;

use pleach_runtime::protocol::fault;
use serde::{Deserialize, Serialize};

pub use complaint::ErrorLine;
pub(crate) use module::{Address, Symbols};
pub(crate) use place::{Activity, Sample, Stuck};
use place::{at_line, in_loops, in_recursion};
use symbols::Frame;
use traceback::Exception;

/// The most characters of a panic's message that are kept.
pub(crate) const LONGEST_MESSAGE: usize = 300;

/// The signature of memory that no one run takes, and the words around the number of runs in its message.
const GROWTH: &str = "memory grows over many runs";
const BEFORE_RUNS: &str = " MiB after ";
const AFTER_RUNS: &str = " runs in one process";

/// The sorts of failure.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum CrashKind {
    /// A Rust panic.
    Panic,
    /// A fatal signal.
    Signal,
    /// The target ended the process.
    Exit,
    /// A sanitizer found a fault.
    Sanitizer,
    /// A sanitizer found memory that can no longer be freed.
    Leak,
    /// The stack ran out.
    StackOverflow,
    /// A run passed the time limit.
    Timeout,
    /// A run passed a limit on memory.
    Oom,
    /// A run passed the limit on output.
    Output,
    /// An oracle's own kind. Other machines are not told the name, and call the kind `oracle`.
    Named(#[serde(skip, default = "unknown_oracle")] &'static str),
}

fn unknown_oracle() -> &'static str {
    "oracle"
}

/// JSON has the name of a kind, and a binary format has its index.
impl Serialize for CrashKind {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (index, name) = self.index_and_name();
        serializer.serialize_unit_variant("CrashKind", index, name)
    }
}

impl CrashKind {
    /// The kind as JSON spells it, such as `stack-overflow`.
    pub fn name(self) -> &'static str {
        self.index_and_name().1
    }

    fn index_and_name(self) -> (u32, &'static str) {
        match self {
            Self::Panic => (0, "panic"),
            Self::Signal => (1, "signal"),
            Self::Exit => (2, "exit"),
            Self::Sanitizer => (3, "sanitizer"),
            Self::Leak => (4, "leak"),
            Self::StackOverflow => (5, "stack-overflow"),
            Self::Timeout => (6, "timeout"),
            Self::Oom => (7, "oom"),
            Self::Output => (8, "output"),
            Self::Named(name) => (9, name),
        }
    }

    /// How libFuzzer begins the name of such a file.
    pub fn file_prefix(self) -> &'static str {
        match self {
            Self::Timeout => "timeout",
            Self::Oom => "oom",
            Self::Leak => "leak",
            _ => "crash",
        }
    }
}

/// One failed run.
#[derive(Clone, Debug, Serialize)]
pub struct Failure {
    /// Its sort.
    pub kind: CrashKind,
    /// Its cause and place, free of anything that depends on the input.
    pub signature: String,
    /// More about it, such as a panic's message.
    pub message: String,
    /// The addresses on the stack, the innermost first, if they were seen.
    #[serde(skip)]
    pub(crate) stack: Vec<Address>,
}

/// What is known of a process that ended by itself.
pub(crate) struct Death {
    pub(crate) status: Option<ExitStatus>,
    /// One of [`fault`], and its detail.
    pub(crate) fault: u32,
    pub(crate) detail: u64,
    pub(crate) stack: Vec<Address>,
    pub(crate) output: Vec<u8>,
}

impl Failure {
    /// A failure with no stack. Failures with equal signatures count as one bug.
    pub fn new(kind: CrashKind, signature: impl Into<String>, message: impl Into<String>) -> Self {
        Self {
            kind,
            signature: signature.into(),
            message: message.into(),
            stack: Vec::new(),
        }
    }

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

    fn at(kind: CrashKind, cause: &str, place: Option<String>, message: impl Into<String>) -> Self {
        Self::new(
            kind,
            format!("{cause}{}", place.unwrap_or_default()),
            message,
        )
    }

    /// For memory that grows over many runs, about how many runs in one process it takes to pass the limit.
    /// Any other failure takes one run, and has `None`.
    pub fn runs_needed(&self) -> Option<u64> {
        let message = (self.signature == GROWTH).then_some(&self.message)?;
        let (_, rest) = message.split_once(BEFORE_RUNS)?;
        rest.split_once(AFTER_RUNS)?.0.parse().ok()
    }

    /// Whether its signature says where it happened.
    pub fn has_place(&self) -> bool {
        self.signature.contains(" at ") || self.signature.contains(" in ")
    }

    fn with_stack(self, stack: &[Address]) -> Self {
        Self {
            stack: stack.to_vec(),
            ..self
        }
    }

    /// The target's own frames, the innermost first, as they were seen or as the target printed them.
    pub fn backtrace(&self, output: &[u8], target: &crate::Target) -> Vec<String> {
        let symbols = &target.symbols;
        let output = String::from_utf8_lossy(output);
        let frames = match sanitizer::Report::find(&output) {
            Some(report) => report.frames(),
            None if !self.stack.is_empty() => symbols.resolve(&self.stack),
            None => Exception::find(&output)
                .map_or_else(|| traceback::rust_frames(&output), |it| it.frames),
        };
        frames.iter().flatten().map(Frame::to_string).collect()
    }

    pub(crate) fn of_death(death: &Death, symbols: &Symbols) -> Self {
        let stack = if death.fault == fault::NONE {
            &[]
        } else {
            &death.stack[..]
        };
        Self::classify(death, stack, symbols).with_stack(stack)
    }

    fn classify(death: &Death, stack: &[Address], symbols: &Symbols) -> Self {
        let line = || at_line(&symbols.resolve(stack));
        let output = String::from_utf8_lossy(&death.output);
        let signal = match death.fault {
            fault::SIGNAL => Some(death.detail as i32),
            _ => death.status.and_then(|status| status.signal()),
        };

        if death.fault == fault::STACK_OVERFLOW {
            return Self::at(
                CrashKind::StackOverflow,
                "stack overflow",
                in_recursion(&symbols.resolve(stack)),
                "",
            );
        }
        if death.fault == fault::ALLOCATION {
            let message = format!("one allocation of {} bytes is over the limit", death.detail);
            return Self::at(CrashKind::Oom, "out of memory", line(), message);
        }
        if let Some(report) = sanitizer::Report::find(&output) {
            return report.failure();
        }
        let Some(signal) = signal else {
            let status = death.status.and_then(|status| status.code()).unwrap_or(-1);
            return Self::of_exit_at(status, &output, line);
        };

        if let Some((location, message)) = panic_in(&output).filter(|_| signal == libc::SIGABRT) {
            // A panic within the standard library is told apart by who called it.
            let caller = symbols::is_library(location).then(line).flatten();
            let place = caller.unwrap_or_else(|| format!(" at {}", symbols::in_project(location)));
            return Self::at(CrashKind::Panic, "panic", Some(place), message);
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

    pub(crate) fn of_hang(limit: Duration, threads: &[Stuck], symbols: &Symbols) -> Self {
        let message = format!("a run took over the limit of {} s", limit.as_secs_f64());
        let (place, stack) = in_loops(threads, symbols);
        Self::at(CrashKind::Timeout, "timeout", place, message).with_stack(stack)
    }

    pub(crate) fn of_memory(limit: u64, threads: &[Stuck], symbols: &Symbols) -> Self {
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
            .take(LONGEST_MESSAGE)
            .collect(),
    ))
}

/// A fatal signal's name, such as `SIGSEGV`, or else `signal` and its number.
pub fn signal_name(signal: i32) -> String {
    let name = match signal {
        libc::SIGABRT => "SIGABRT",
        libc::SIGBUS => "SIGBUS",
        libc::SIGFPE => "SIGFPE",
        libc::SIGILL => "SIGILL",
        libc::SIGKILL => "SIGKILL",
        libc::SIGSEGV => "SIGSEGV",
        libc::SIGTRAP => "SIGTRAP",
        other => return format!("signal {other}"),
    };
    name.to_owned()
}
