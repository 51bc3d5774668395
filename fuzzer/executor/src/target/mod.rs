//! A target of any kind: the program, how it is started, and what its file tells.

mod launch;
mod program;
mod sanitizer_options;
mod strings;

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use memchr::memmem;

use crate::error::{Error, OnFile, Result};
use crate::executor::{Executor, Output};
use crate::failure::{Failure, Symbols};
pub use launch::{Launch, RunLimits};
pub use program::Program;
pub(crate) use program::{PLACEHOLDER, runnable};

/// How long a program may take to read its own debugging information.
const BACKTRACE_TIME: Duration = Duration::from_secs(60);

/// The variable that has libfuzzer-sys write its parameter to a file, in place of running the harness.
const DEBUG_VARIABLE: &str = "RUST_LIBFUZZER_DEBUG_PATH";

/// All that differs from one kind of target to another. Each folder of `kinds/` implements this once.
pub(crate) trait Kind: Send + Sync {
    /// A new executor, which starts no process until its first run.
    fn executor(self: Arc<Self>, target: Arc<Target>, output: Output) -> Result<Box<dyn Executor>>;

    /// What this kind adds to a variable such as `ASAN_OPTIONS`, with `:` between options.
    fn sanitizer_options(&self, _variable: &str) -> &'static str {
        ""
    }

    /// See [`Target::has_agent`].
    fn has_agent(&self) -> bool {
        false
    }

    /// See [`Target::is_instrumented`].
    fn is_instrumented(&self) -> bool {
        true
    }
}

/// A program whose [`Kind`] is still to be recognised.
pub(crate) struct Candidate {
    pub(crate) path: PathBuf,
    /// The bytes of the program's file, or none if the file cannot be read.
    pub(crate) content: Vec<u8>,
    /// The command line. The kind that accepts the candidate may change it.
    pub(crate) program: Program,
    /// Whether the user gave a command, rather than the path of an instrumented binary.
    pub(crate) is_command: bool,
}

impl Candidate {
    /// Whether the program's file contains some bytes.
    pub(crate) fn has(&self, mark: impl AsRef<[u8]>) -> bool {
        memmem::find(&self.content, mark.as_ref()).is_some()
    }
}

/// A program to run inputs on: a harness with pleach's agent in it, a binary that AFL++ built, or any
/// command.
pub struct Target {
    kind: Arc<dyn Kind>,
    path: PathBuf,
    pub(crate) program: Program,
    launch: Launch,
    /// Whether the target has a sanitizer that traces its own process to look for leaks.
    pub(crate) may_check_leaks: bool,
    /// Whether the target was made by `fuzz_target!`, and whether it may then take an `Arbitrary` type.
    is_rust_harness: bool,
    may_be_typed: bool,
    pub(crate) limits: RunLimits,
    pub(crate) symbols: Arc<Symbols>,
    /// More variables for the target's environment, while line coverage is measured.
    pub(crate) probes: OnceLock<Vec<(&'static str, OsString)>>,
    words: OnceLock<Vec<Box<[u8]>>>,
    words_in_code: OnceLock<Vec<Box<[u8]>>>,
    /// Whether a Rust panic is to print its backtrace, whatever the user's environment says.
    backtraces: Option<bool>,
}

impl Target {
    pub(crate) fn new(
        candidate: Candidate,
        kind: Arc<dyn Kind>,
        limits: RunLimits,
        launch: Launch,
    ) -> Result<Arc<Self>> {
        let path = std::path::absolute(&candidate.path).on("find", &candidate.path)?;
        let marks = ["LeakSanitizer", "libasan.", "liblsan."];
        let is_rust_harness = kind.has_agent() && candidate.has(DEBUG_VARIABLE);
        Ok(Arc::new(Self {
            is_rust_harness,
            may_be_typed: is_rust_harness
                && (candidate.has("Arbitrary Error") || candidate.has("arbitrary_take_rest")),
            may_check_leaks: launch.detect_leaks && marks.iter().any(|mark| candidate.has(mark)),
            kind,
            program: candidate.program,
            symbols: Arc::new(Symbols::new(&path)),
            probes: OnceLock::new(),
            words: OnceLock::new(),
            words_in_code: OnceLock::new(),
            backtraces: None,
            path,
            launch,
            limits,
        }))
    }

    /// The same target with Rust's backtraces off or on. If they are on, a run gets more time in which to print
    /// one.
    pub fn with_backtraces(&self, wanted: bool) -> Arc<Self> {
        let more = if wanted {
            BACKTRACE_TIME
        } else {
            Duration::ZERO
        };
        let time = self.limits.time.saturating_add(more);
        self.varied(
            RunLimits {
                time,
                ..self.limits
            },
            Some(wanted),
        )
    }

    /// The same program, under other limits.
    pub fn with_limits(&self, limits: RunLimits) -> Arc<Self> {
        self.varied(limits, self.backtraces)
    }

    fn varied(&self, limits: RunLimits, backtraces: Option<bool>) -> Arc<Self> {
        Arc::new(Self {
            kind: self.kind.clone(),
            path: self.path.clone(),
            program: self.program.clone(),
            launch: self.launch.clone(),
            may_check_leaks: self.may_check_leaks,
            is_rust_harness: self.is_rust_harness,
            may_be_typed: self.may_be_typed,
            limits,
            symbols: self.symbols.clone(),
            probes: OnceLock::new(),
            words: OnceLock::new(),
            words_in_code: OnceLock::new(),
            backtraces,
        })
    }

    /// A new executor. No process starts until its first run.
    pub fn executor(self: &Arc<Self>, output: Output) -> Result<Box<dyn Executor>> {
        self.kind.clone().executor(self.clone(), output)
    }

    /// The limits on one run.
    pub fn limits(&self) -> RunLimits {
        self.limits
    }

    /// Gives the variables that switch on line coverage to every process that starts from now on. Only the
    /// first call counts.
    pub fn set_probes(&self, variables: Vec<(&'static str, OsString)>) {
        _ = self.probes.set(variables);
    }

    /// Whether the target is a harness with pleach's agent in it.
    pub fn has_agent(&self) -> bool {
        self.kind.has_agent()
    }

    /// Whether the target's edges are those of its code. A plain command's edges stand for parts of the grammar,
    /// and kinds of exit.
    pub fn is_instrumented(&self) -> bool {
        self.kind.is_instrumented()
    }

    /// The variables that each of the target's processes gets, besides pleach's own. Later ones win.
    pub(crate) fn environment(&self, output: Output) -> impl Iterator<Item = (OsString, OsString)> {
        let probes = self.probes.get().cloned().unwrap_or_default();
        // Printing a backtrace takes longer than thousands of runs.
        let backtraces = self
            .backtraces
            .or((output != Output::Show).then_some(false));
        let backtraces = backtraces.map(|on| ("RUST_BACKTRACE", u8::from(on).to_string().into()));
        let of_kind = |variable: &str| self.kind.sanitizer_options(variable);
        let ours = sanitizer_options::environment(&self.launch, of_kind)
            .chain(probes)
            .chain(backtraces);
        let given = self.launch.environment.iter().cloned();
        given.chain(ours.map(|(variable, value)| (variable.into(), value)))
    }

    /// Whether the target was made by `fuzz_target!`, and has the agent in it.
    pub fn is_rust_harness(&self) -> bool {
        self.is_rust_harness
    }

    /// For a Rust harness that may take an `Arbitrary` type, a target that runs none of the code under test. Its
    /// output for each input is the harness's parameter as `{:#?}` prints it, or nothing if the input is too short.
    pub fn describing(&self) -> Option<Arc<Self>> {
        self.may_be_typed.then_some(())?;
        let mut describing = Arc::into_inner(self.varied(RunLimits::default(), Some(false)))?;
        let launch = &mut describing.launch;
        launch
            .environment
            .push((DEBUG_VARIABLE.into(), "/proc/self/fd/2".into()));
        launch.detect_leaks = false;
        Some(Arc::new(describing))
    }

    /// The target's command line, without the program.
    pub fn arguments(&self) -> &[OsString] {
        &self.program.words[1..]
    }

    /// The words among the constants of the target's file.
    pub fn words(&self) -> &[Box<[u8]>] {
        self.words.get_or_init(|| strings::words(&self.path))
    }

    /// The words whose addresses the target's code takes. Rust's strings are among them though they are in no table,
    /// and so are many that have nothing to do with the input.
    pub fn words_in_code(&self) -> &[Box<[u8]>] {
        (self.words_in_code).get_or_init(|| strings::words_in_code(&self.path))
    }

    /// The absolute path of the target's program.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// An input as the harness sees it, by its `Debug`. The code under test is not run.
    pub fn describe(&self, input: &[u8]) -> Result<String> {
        if !self.is_rust_harness() {
            return Err(Error::Unusable(format!(
                "{} is no Rust harness, so it sees an input as its bytes",
                self.path.display()
            )));
        }
        let scratch = tempfile::tempdir().on("write in", &std::env::temp_dir())?;
        let (given, described) = (scratch.path().join("input"), scratch.path().join("debug"));
        fs::write(&given, input).on("write", &given)?;

        let mut command = Command::new(&self.path);
        command
            .args(self.arguments())
            .arg(&given)
            .envs(self.launch.environment.iter().cloned())
            // A leak of the harness's set-up must not pass for a failure to describe.
            .env("LSAN_OPTIONS", "detect_leaks=0")
            .env(DEBUG_VARIABLE, &described)
            .stdin(Stdio::null());
        let output = command.output().on("run", &self.path)?;
        fs::read_to_string(&described).map_err(|_| {
            Error::Unusable(if output.status.success() {
                "the input is too short for the type that the harness takes".to_owned()
            } else {
                format!(
                    "{} failed:\n{}",
                    self.path.display(),
                    String::from_utf8_lossy(&output.stderr)
                )
            })
        })
    }
}

impl Failure {
    /// The target's own frames, the innermost first, as they were seen or as the target printed them.
    pub fn backtrace(&self, output: &[u8], target: &Target) -> Vec<String> {
        self.own_frames(output, &target.symbols)
    }
}
