//! The user's choices for how a target is run: its limits, arguments and environment.

use std::ffi::OsString;
use std::time::Duration;

/// The limits on one run.
#[derive(Clone, Copy, Debug)]
pub struct RunLimits {
    /// A run that takes longer is a hang.
    pub time: Duration,
    /// The most resident memory, in bytes.
    pub memory: u64,
    /// The largest single allocation, in bytes.
    pub allocation: u64,
    /// The most bytes that a command may print, or write to one file.
    pub output: u64,
}

impl Default for RunLimits {
    fn default() -> Self {
        Self {
            time: Duration::from_secs(2),
            memory: 2048 << 20,
            allocation: 2048 << 20,
            output: 256 << 20,
        }
    }
}

/// How each process of a harness is started.
#[derive(Clone, Debug)]
pub struct Launch {
    /// The harness's own arguments, which `LLVMFuzzerInitialize` is given.
    pub arguments: Vec<OsString>,
    /// Whether a sanitizer that can find leaks looks for them.
    pub detect_leaks: bool,
    /// Variables for its environment, besides those that pleach itself has.
    pub environment: Vec<(OsString, OsString)>,
}

impl Default for Launch {
    fn default() -> Self {
        Self {
            arguments: Vec::new(),
            detect_leaks: true,
            environment: Vec::new(),
        }
    }
}
