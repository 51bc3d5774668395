//! The sanitizers, and what a Rust toolchain needs in order to build with one.

use std::fs;
use std::path::PathBuf;

use crate::error::{Error, Result};
use crate::toolchain::{Toolchain, output};

/// A checker that is compiled into a target.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sanitizer {
    /// Accesses out of bounds or after a free, and leaks.
    Address,
    /// Leaks alone.
    Leak,
    /// Uses of uninitialised memory.
    Memory,
    /// Data races.
    Thread,
    /// Undefined behaviour in C and C++.
    Undefined,
}

impl Sanitizer {
    /// Every sanitizer.
    pub const ALL: [Self; 5] = [
        Self::Address,
        Self::Leak,
        Self::Memory,
        Self::Thread,
        Self::Undefined,
    ];

    /// The sanitizer's name on a compiler's command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Address => "address",
            Self::Leak => "leak",
            Self::Memory => "memory",
            Self::Thread => "thread",
            Self::Undefined => "undefined",
        }
    }

    /// The flags for `rustc`.
    pub(crate) fn rust_flags(self) -> Vec<String> {
        let mut flags = vec![
            format!("-Zsanitizer={}", self.name()),
            // The sanitizer notes the stack of each allocation by following frame pointers.
            "-Cforce-frame-pointers=yes".to_owned(),
        ];
        flags.extend((self == Self::Memory).then(|| "-Zsanitizer-memory-track-origins".to_owned()));
        flags
    }

    /// The name of the sanitizer's runtime, such as `asan`.
    pub(crate) fn short_name(self) -> &'static str {
        match self {
            Self::Address => "asan",
            Self::Leak => "lsan",
            Self::Memory => "msan",
            Self::Thread => "tsan",
            Self::Undefined => "ubsan",
        }
    }

    /// The archive of the sanitizer's runtime that the Rust toolchain ships.
    pub(crate) fn runtime(self, toolchain: &Toolchain) -> Result<PathBuf> {
        let ending = format!("_rt.{}.a", self.short_name());
        let entries = fs::read_dir(toolchain.printed_folder("target-libdir")?);
        let mut paths = entries
            .into_iter()
            .flatten()
            .flatten()
            .map(|entry| entry.path());
        let found = paths.find(|path| path.to_string_lossy().ends_with(&ending));
        found.ok_or_else(|| {
            self.refusal(&format!(
                "needs a runtime that this toolchain does not ship for {}; try a newer one from rustup, or nightly",
                toolchain.triple
            ))
        })
    }

    /// Says what the toolchain lacks for this sanitizer, if anything. Stable toolchains ship the runtimes,
    /// but keep the flag that uses them behind the variable in `bootstrap`.
    pub(crate) fn check(
        self,
        toolchain: &Toolchain,
        bootstrap: Option<(&str, &str)>,
    ) -> Result<()> {
        if self == Self::Undefined {
            return Err(self.refusal(
                "is for C and C++, with `pleach cc`; a Rust target has overflow checks and debug assertions without it",
            ));
        }
        self.runtime(toolchain)?;

        let mut rustc = toolchain.rustc();
        rustc.envs(bootstrap).args(self.rust_flags());
        output(rustc.args(["--print", "cfg"]))
            .map(drop)
            .map_err(|error| {
                self.refusal(&format!(
                    "is refused by this toolchain; unset RUSTC_BOOTSTRAP, or use nightly. {}",
                    error.to_string().trim_end()
                ))
            })
    }

    fn refusal(self, reason: &str) -> Error {
        Error::Unusable(format!("--sanitizer {} {reason}", self.name()))
    }
}
