//! Whether a program that has no agent in it failed, from how it ended and what it printed.

use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;

use memchr::memmem;

use super::stack::{self, CaughtSignal};
use crate::failure::{CrashKind, Failure, MAX_MESSAGE_LEN};
use crate::target::Target;

/// The statuses with which a Rust program and a Go program end after a panic.
const RUST_PANIC: i32 = 101;
const GO_PANIC: i32 = 2;

/// A shell whose command was ended by a signal prints one of these reports, and exits with this status plus the
/// signal.
const SHELL_SIGNALLED: i32 = 128;
const SHELL_REPORTS: [(i32, &str); 5] = [
    (libc::SIGABRT, "Aborted"),
    (libc::SIGBUS, "Bus error"),
    (libc::SIGFPE, "Floating point exception"),
    (libc::SIGILL, "Illegal instruction"),
    (libc::SIGSEGV, "Segmentation fault"),
];

/// The failure of a run that ended by itself, if the run failed. No exit status is a failure, unless a panic, a
/// sanitizer or a signal is behind it.
pub(crate) fn failure(
    target: &Target,
    status: ExitStatus,
    errors: &[u8],
    caught: Option<CaughtSignal>,
) -> Option<Failure> {
    let aborted = ExitStatus::from_raw(libc::SIGABRT);
    let status = match status.code() {
        None if status.signal() == Some(libc::SIGXFSZ) => return Some(too_much_output(target)),
        None => status,
        // In a harness, a panic or an error of libFuzzer's would have been an abort.
        Some(RUST_PANIC) if has_rust_panic(errors) => aborted,
        Some(1..) if says(errors, "== ERROR: libFuzzer: ") => aborted,
        Some(GO_PANIC) if let Some(panic) = go_panic(&String::from_utf8_lossy(errors)) => {
            return Some(panic);
        }
        Some(code) if is_shell_report(code, errors) => ExitStatus::from_raw(code - SHELL_SIGNALLED),
        Some(_) if has_sanitizer_report(errors) => status,
        Some(_) => return None,
    };

    let termination = stack::termination(Some(status), caught, errors);
    Some(Failure::of_termination(&termination, &target.symbols))
}

/// Whether a program has itself said where it failed.
pub(crate) fn is_explained(errors: &[u8]) -> bool {
    has_rust_panic(errors) || has_sanitizer_report(errors)
}

fn says(errors: &[u8], text: &str) -> bool {
    memmem::find(errors, text.as_bytes()).is_some()
}

fn is_shell_report(code: i32, errors: &[u8]) -> bool {
    SHELL_REPORTS
        .iter()
        .any(|&(signal, words)| code == SHELL_SIGNALLED + signal && says(errors, words))
}

fn has_rust_panic(errors: &[u8]) -> bool {
    says(errors, "thread '") && says(errors, " panicked at ")
}

fn has_sanitizer_report(errors: &[u8]) -> bool {
    says(errors, "\nSUMMARY: ") && says(errors, "Sanitizer: ")
}

/// Go prints a message and then a stack, with each frame's file on a line that begins with a tab.
fn go_panic(errors: &str) -> Option<Failure> {
    let (before, stack) = errors.split_once("\ngoroutine ")?;
    let message = before.lines().find_map(|line| {
        line.strip_prefix("panic: ")
            .or_else(|| line.strip_prefix("fatal error: "))
    })?;
    let mut places = stack
        .lines()
        .filter_map(|line| line.strip_prefix('\t')?.split(" +0x").next());
    let place = places.find(|place| !place.contains("/src/runtime/"))?;
    let message: String = message.chars().take(MAX_MESSAGE_LEN).collect();
    Some(Failure::new(
        CrashKind::Panic,
        format!("panic at {place}"),
        message,
    ))
}

pub(crate) fn too_much_output(target: &Target) -> Failure {
    let message = format!(
        "a run wrote over the limit of {} MiB",
        target.limits.output >> 20
    );
    Failure::new(CrashKind::Output, "too much output", message)
}
