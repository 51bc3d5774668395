//! A binary that AFL++ instrumented: its fork server starts a process for each input, or a persistent one.

mod executor;
mod protocol;
mod segment;
mod server;

use std::sync::Arc;

use pleach_runtime::protocol::SERVE_VARIABLE;

use crate::error::Result;
use crate::executor::{Executor, Output};
use crate::target::{Candidate, Kind, Target, runnable};
use executor::AflExecutor;
use server::Build;

/// Reads the marks that AFL++'s compilers leave in a binary, as `afl-fuzz` does.
pub(super) fn recognise(candidate: &mut Candidate) -> Result<Option<Arc<dyn Kind>>> {
    let has = |mark: &str| candidate.has(format!("{mark}\0"));
    // pleach's own binary mentions the marks too.
    if !has(server::MAP_VARIABLE) || candidate.has(SERVE_VARIABLE.to_bytes()) {
        return Ok(None);
    }
    runnable(&candidate.path)?;
    let build = Build {
        is_persistent: has("##SIG_AFL_PERSISTENT##"),
        is_deferred: has("##SIG_AFL_DEFER_FORKSRV##"),
    };
    // The driver for libFuzzer's harnesses takes its inputs from shared memory, and aborts if given a file.
    if has("aflpp_driver.c") && candidate.program.words[1..] == ["@@"] {
        candidate.program.words.pop();
    }
    Ok(Some(Arc::new(build)))
}

impl Kind for Build {
    fn executor(self: Arc<Self>, target: Arc<Target>, output: Output) -> Result<Box<dyn Executor>> {
        Ok(Box::new(AflExecutor::new(target, *self, output)))
    }

    /// pleach resolves stacks itself, and a fork server can tell only a signal from an ordinary end. As under
    /// `afl-fuzz`, leaks are off: a persistent process is checked as it ends, which would blame the wrong input.
    fn sanitizer_options(&self, variable: &str) -> &'static str {
        match variable {
            "ASAN_OPTIONS" => "symbolize=0:abort_on_error=1:detect_leaks=0",
            _ => "symbolize=0:abort_on_error=1",
        }
    }
}
