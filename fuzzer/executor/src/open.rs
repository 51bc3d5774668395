//! Makes a [`Target`] of a path or a command, by asking each kind of target whether the program is its own.

use std::fs;
use std::path::Path;
use std::sync::Arc;

use crate::error::{Error, OnFile, Result};
#[cfg(all(target_os = "linux", target_pointer_width = "64"))]
use crate::kinds::recognise;
use crate::os::RUNS_TARGETS;
use crate::target::{Candidate, Launch, Program, RunLimits, Target};

impl Target {
    /// Checks a binary without running it, since there is no telling what another program would do.
    pub fn open(path: &Path, limits: RunLimits) -> Result<Arc<Self>> {
        Self::open_with(path, limits, Launch::default())
    }

    /// Like [`Self::open`], for a harness that is to be started in another way than the default.
    pub fn open_with(path: &Path, limits: RunLimits, launch: Launch) -> Result<Arc<Self>> {
        RUNS_TARGETS.then_some(()).ok_or(Error::Unsupported)?;
        let candidate = Candidate {
            path: path.to_owned(),
            content: fs::read(path).on("read", path)?,
            program: Program::new([&[path.into()], &launch.arguments[..]].concat()),
            is_command: false,
        };
        Self::of_candidate(candidate, limits, launch)
    }

    /// Any command. The program is looked for, but not run. If AFL++ built it, the command gives coverage.
    pub fn command(program: Program, limits: RunLimits) -> Result<Arc<Self>> {
        RUNS_TARGETS.then_some(()).ok_or(Error::Unsupported)?;
        let path = program.locate()?;
        let candidate = Candidate {
            // A program need not be readable to be run.
            content: fs::read(&path).unwrap_or_default(),
            path,
            program,
            is_command: true,
        };
        Self::of_candidate(candidate, limits, Launch::default())
    }

    fn of_candidate(
        mut candidate: Candidate,
        limits: RunLimits,
        launch: Launch,
    ) -> Result<Arc<Self>> {
        match recognise(&mut candidate)? {
            Some(kind) => Self::new(candidate, kind, limits, launch),
            None => Err(not_instrumented(candidate)),
        }
    }
}

#[cfg(not(all(target_os = "linux", target_pointer_width = "64")))]
fn recognise(_: &mut Candidate) -> Result<Option<Arc<dyn crate::target::Kind>>> {
    Err(Error::Unsupported)
}

fn not_instrumented(candidate: Candidate) -> Error {
    let lack = if candidate.has("libFuzzer") {
        "is instrumented for another fuzzer, libFuzzer"
    } else if candidate.has("__sancov_") {
        "is instrumented for another fuzzer"
    } else {
        "has no coverage instrumentation"
    };
    let path = candidate.path;
    let here = if path.parent() == Some(Path::new("")) {
        "./"
    } else {
        ""
    };
    let reason = format!(
        "{lack}; build the target with `cargo pleach build` or AFL++, or run it without coverage by --cmd '{here}{} @@'",
        path.display()
    );
    Error::NotInstrumented { path, reason }
}
