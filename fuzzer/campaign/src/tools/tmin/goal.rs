//! What a smaller input must still do.

use std::fmt;

use pleach_executor::{CrashKind, ErrorLine, Failure, os};
use regex_lite::Regex;

use crate::trial::Run;

/// What the user asks of a run, in place of the original's failure. All that is given must hold.
#[derive(Clone, Debug, Default)]
pub struct Conditions {
    /// A command's exit status.
    pub status: Option<i32>,
    /// The signal that ends a command.
    pub signal: Option<i32>,
    /// What standard output or standard error must hold.
    pub pattern: Option<Regex>,
}

impl Conditions {
    /// Whether nothing is asked.
    pub fn is_empty(&self) -> bool {
        self.status.is_none() && self.signal.is_none() && self.pattern.is_none()
    }

    fn hold(&self, run: &Run) -> bool {
        let (status, signal) = (
            run.exit.and_then(|exit| exit.code()),
            run.exit.and_then(os::signal_of),
        );
        let is_printed = |pattern: &Regex| pattern.is_match(&String::from_utf8_lossy(&run.output));
        self.status.is_none_or(|wanted| status == Some(wanted))
            && self.signal.is_none_or(|wanted| signal == Some(wanted))
            && self.pattern.as_ref().is_none_or(is_printed)
    }
}

pub(super) enum Goal<'a> {
    /// The same failure as this input's.
    Same(&'a [u8], Failure, Option<ErrorLine>),
    /// The conditions, and the limit that the original ran into, if any.
    Meets(&'a Conditions, Option<CrashKind>),
}

fn limit_reached(run: &Run) -> Option<CrashKind> {
    let kind = run.failure.as_ref().map(|failure| failure.kind);
    kind.filter(|kind| {
        matches!(
            kind,
            CrashKind::Timeout | CrashKind::Oom | CrashKind::Output
        )
    })
}

impl<'a> Goal<'a> {
    /// The goal that some runs of the original set. There is none if not one of them fails.
    pub(super) fn of(original: &'a [u8], conditions: &'a Conditions, runs: &[Run]) -> Option<Self> {
        if !conditions.is_empty() {
            let run = runs.iter().find(|run| conditions.hold(run))?;
            return Some(Self::Meets(conditions, limit_reached(run)));
        }

        let alike = |failure: &'_ Failure| {
            let signature = failure.signature.clone();
            let has_it = move |it: &Failure| it.signature == signature;
            (runs.iter()).filter(move |run| run.failure.as_ref().is_some_and(&has_it))
        };
        let failures = runs.iter().filter_map(|run| run.failure.as_ref());
        let commonest = failures.max_by_key(|failure| alike(failure).count())?;
        let error_lines = alike(commonest).filter_map(|run| run.error_line.as_ref());
        let error_line = ErrorLine::steady(error_lines).filter(|it| !it.line().is_empty());
        Some(Self::Same(original, commonest.clone(), error_line))
    }

    /// Whether it is a timeout that nobody asked for.
    pub(super) fn is_timeout(&self) -> bool {
        matches!(self, Self::Same(_, failure, _) if failure.kind == CrashKind::Timeout)
    }

    pub(super) fn is_met(&self, input: &[u8], run: &Run) -> bool {
        match self {
            Self::Meets(conditions, limit) => conditions.hold(run) && limit_reached(run) == *limit,
            Self::Same(original, failure, error_line) => {
                let mut error_lines = error_line.iter().zip(&run.error_line);
                (run.failure.as_ref()).is_some_and(|it| it.signature == failure.signature)
                    && error_lines.all(|(ours, theirs)| ours.agrees(theirs, [original, input]))
            }
        }
    }
}

impl fmt::Display for Goal<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Same(_, failure, None) => out.write_str(&failure.signature),
            Self::Same(_, failure, Some(error_line)) => {
                write!(out, "{}, after `{}`", failure.signature, error_line.line())
            }
            Self::Meets(conditions, _) => conditions.fmt(out),
        }
    }
}

impl fmt::Display for Conditions {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let all = [
            self.status.map(|status| format!("exit status {status}")),
            self.signal.map(pleach_executor::signal_name),
            (self.pattern.as_ref()).map(|pattern| format!("output that matches `{pattern}`")),
        ];
        out.write_str(&all.into_iter().flatten().collect::<Vec<_>>().join(" and "))
    }
}
