//! Runs given files through a target, one at a time, and changes nothing.

use std::path::Path;
use std::sync::atomic::AtomicBool;

use memchr::memmem;
use pleach_executor::{CrashKind, Ending, Executor, Mode, Output, with_function_names};
use rustc_hash::FxHashSet;

use crate::crashes::Crash;
use crate::error::Result;
use crate::oracles::JudgedTarget;
use crate::trial::{is_start_failure, require_start, run_many_times};

/// A target that is ready to replay files.
pub struct Replay {
    target: JudgedTarget,
    executor: Box<dyn Executor>,
    edges: FxHashSet<usize>,
    has_run: bool,
}

/// How one file fared.
pub struct Replayed {
    /// Its failure, if any.
    pub crash: Option<Crash>,
    /// What the target printed, or the end of that.
    pub output: Vec<u8>,
    /// The status with which its process ended, if it had one to itself.
    pub status: Option<i32>,
}

impl Replay {
    /// The process starts with the first file.
    pub fn new(target: JudgedTarget) -> Result<Self> {
        Ok(Self {
            executor: target.executor(Output::Show)?,
            target,
            edges: FxHashSet::default(),
            has_run: false,
        })
    }

    /// Runs the bytes of a file, so many `times` or until they fail. There is no result if `interrupted` is
    /// set meanwhile.
    pub fn run(
        &mut self,
        path: &Path,
        input: Vec<u8>,
        times: u64,
        interrupted: &AtomicBool,
    ) -> Result<Option<Replayed>> {
        match self.run_once(path, input, times, interrupted)? {
            // Rust can take seconds to print a backtrace, and that is no hang.
            Some(Replayed {
                crash: Some(crash),
                output,
                ..
            }) if crash.failure.kind == CrashKind::Timeout
                && memmem::find(&output, b"stack backtrace:").is_some() =>
            {
                Self::new(self.target.with_backtraces(true))?.run_once(
                    path,
                    crash.input,
                    times,
                    interrupted,
                )
            }
            replayed => Ok(replayed),
        }
    }

    fn run_once(
        &mut self,
        path: &Path,
        input: Vec<u8>,
        times: u64,
        interrupted: &AtomicBool,
    ) -> Result<Option<Replayed>> {
        let outcome = run_many_times(
            &mut *self.executor,
            &input,
            times,
            Mode::NewCoverage,
            interrupted,
        )?;
        if !std::mem::replace(&mut self.has_run, true) && is_start_failure(self.executor.exit()) {
            require_start(&self.target, [], interrupted)?;
        }
        self.edges.extend(
            outcome
                .reports
                .iter()
                .flat_map(|report| &report.hits)
                .map(|hit| hit.edge()),
        );

        let crash = match outcome.ending {
            Ending::Cancelled => return Ok(None),
            Ending::Failed(failure) => Some(Crash::of_file(failure, path.to_owned(), input)),
            Ending::Returned | Ending::Matched => None,
        };
        Ok(Some(Replayed {
            crash,
            output: with_function_names(self.executor.output()),
            status: self.executor.exit().and_then(|exit| exit.code()),
        }))
    }

    /// The edges that the files so far have covered.
    pub fn edges(&self) -> usize {
        self.edges.len()
    }
}
