//! The kinds of failure, and how each is written in JSON, in a file name and between machines.

use serde::{Deserialize, Serialize};

/// The kinds of failure.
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

    /// Whether a run that fails in this way goes on until it meets a limit on time or memory.
    pub fn is_slow(self) -> bool {
        matches!(self, Self::Timeout | Self::Oom)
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

#[cfg(test)]
mod tests {
    use super::CrashKind::{self, *};

    #[test]
    fn kinds_keep_their_released_indices_between_machines() {
        let kinds = [
            Panic,
            Signal,
            Exit,
            Sanitizer,
            Leak,
            StackOverflow,
            Timeout,
            Oom,
            Output,
            Named("oracle"),
        ];
        for (index, kind) in (0..).zip(kinds) {
            assert_eq!(postcard::to_allocvec(&kind).unwrap(), [index]);
            assert_eq!(postcard::from_bytes::<CrashKind>(&[index]).unwrap(), kind);
        }
        assert_eq!(postcard::to_allocvec(&Named("mismatch")).unwrap(), [9]);
    }
}
