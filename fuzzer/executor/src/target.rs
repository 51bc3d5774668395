//! A target of any kind, and the limits on one run of it.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use memchr::memmem;
use pleach_runtime::protocol::SERVE_VARIABLE;

use super::afl::{AflExecutor, Build};
use super::command::{CommandExecutor, Invocation};
use super::{Program, program, strings};
use crate::agent::AgentExecutor;
use crate::error::{Error, OnFile, Result};
use crate::failure::Symbols;
use crate::failure::options::{self, Driver};
use crate::{Executor, Output};

/// How long a program may take to read its own debugging information.
const BACKTRACE_TIME: Duration = Duration::from_secs(60);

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

/// How a target is given its inputs.
#[derive(Clone)]
pub(super) enum Kind {
    /// It has pleach's agent in it.
    Agent,
    /// It has AFL++'s fork server in it.
    Afl(Arc<Build>),
    /// It is started anew for each.
    Command(Arc<Invocation>),
}

/// A program to run inputs on: a harness with pleach's agent in it, a binary that AFL++ built, or any
/// command.
pub struct Target {
    pub(super) kind: Kind,
    path: PathBuf,
    launch: Launch,
    /// Whether it has a sanitizer that traces its own process to look for leaks.
    pub(super) may_check_leaks: bool,
    pub(crate) limits: RunLimits,
    pub(crate) symbols: Symbols,
    /// More variables for its environment, while lines are measured.
    pub(crate) probes: OnceLock<Vec<(&'static str, OsString)>>,
    words: OnceLock<Vec<Box<[u8]>>>,
    /// Whether a Rust panic is to print its backtrace, whatever the user's environment says.
    backtraces: Option<bool>,
}

impl Target {
    /// Checks a binary without running it, since there is no telling what another program would do.
    pub fn open(path: &Path, limits: RunLimits) -> Result<Arc<Self>> {
        Self::open_with(path, limits, Launch::default())
    }

    /// Like [`Self::open`], for a harness that is to be started in another way than the default.
    pub fn open_with(path: &Path, limits: RunLimits, launch: Launch) -> Result<Arc<Self>> {
        let content = fs::read(path).on("read", path)?;
        let has = |text: &[u8]| memmem::find(&content, text).is_some();
        let absolute = std::path::absolute(path).on("find", path)?;
        if has(SERVE_VARIABLE.to_bytes()) {
            return Ok(Self::new(&content, Kind::Agent, absolute, limits, launch));
        }
        let words = [&[absolute.into()], &launch.arguments[..]].concat();
        if let Some(build) = Build::recognise(&content, &Program::new(words)) {
            return Ok(Self::new(
                &content,
                Kind::Afl(Arc::new(build)),
                program::runnable(path)?,
                limits,
                launch,
            ));
        }

        let lack = if has(b"libFuzzer") {
            "is instrumented for another fuzzer, libFuzzer"
        } else if has(b"__sancov_") {
            "is instrumented for another fuzzer"
        } else {
            "has no coverage instrumentation"
        };
        let here = if path.parent() == Some(Path::new("")) {
            "./"
        } else {
            ""
        };
        let path = path.display();
        Err(Error::Unusable(format!(
            "{path} {lack}; build the target with `cargo pleach build` or AFL++, or run it without coverage by --cmd '{here}{path} @@'"
        )))
    }

    /// Any command. It is looked for, but not run. If AFL++ built its program, that gives coverage.
    pub fn command(program: Program, limits: RunLimits) -> Result<Arc<Self>> {
        let path = program.locate()?;
        // A program need not be readable to be run.
        let content = fs::read(&path).unwrap_or_default();
        let kind = match Build::recognise(&content, &program) {
            Some(build) => Kind::Afl(Arc::new(build)),
            None => Kind::Command(Arc::new(Invocation::new(&content, program))),
        };
        Ok(Self::new(&content, kind, path, limits, Launch::default()))
    }

    fn new(
        content: &[u8],
        kind: Kind,
        path: PathBuf,
        limits: RunLimits,
        launch: Launch,
    ) -> Arc<Self> {
        let marks = ["LeakSanitizer", "libasan.", "liblsan."];
        let has = |mark: &&str| memmem::find(content, mark.as_bytes()).is_some();
        Arc::new(Self {
            may_check_leaks: launch.detect_leaks && marks.iter().any(has),
            kind,
            symbols: Symbols::new(&path),
            probes: OnceLock::new(),
            words: OnceLock::new(),
            backtraces: None,
            path,
            launch,
            limits,
        })
    }

    /// The same program, with Rust's backtraces off, or else on and with the time that they take.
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
            launch: self.launch.clone(),
            may_check_leaks: self.may_check_leaks,
            limits,
            symbols: Symbols::new(&self.path),
            probes: OnceLock::new(),
            words: OnceLock::new(),
            backtraces,
        })
    }

    /// A new executor. No process starts until its first run.
    pub fn executor(self: &Arc<Self>, output: Output) -> Result<Box<dyn Executor>> {
        let target = self.clone();
        Ok(match &self.kind {
            Kind::Agent => Box::new(AgentExecutor::new(target, output)?),
            Kind::Afl(build) => Box::new(AflExecutor::new(target, build.clone(), output)),
            Kind::Command(it) => Box::new(CommandExecutor::new(target, it.clone(), output)),
        })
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

    /// Whether it has pleach's agent in it.
    pub fn has_agent(&self) -> bool {
        matches!(self.kind, Kind::Agent)
    }

    /// Whether its edges are those of its code. A plain command's stand for parts of the grammar, and
    /// kinds of exit.
    pub fn is_instrumented(&self) -> bool {
        !matches!(self.kind, Kind::Command(_))
    }

    /// What each of its processes has in its environment.
    pub(super) fn environment(&self) -> impl Iterator<Item = (OsString, OsString)> {
        let driver = match self.kind {
            Kind::Agent => Driver::Agent,
            Kind::Afl(_) => Driver::ForkServer,
            Kind::Command(_) => Driver::None,
        };
        let probes = self.probes.get().cloned().unwrap_or_default();
        let backtraces = self
            .backtraces
            .map(|on| ("RUST_BACKTRACE", u8::from(on).to_string().into()));
        let ours = options::environment(driver, &self.launch)
            .chain(probes)
            .chain(backtraces);
        let given = self.launch.environment.iter().cloned();
        given.chain(ours.map(|(variable, value)| (variable.into(), value)))
    }

    /// Whether it was made by `fuzz_target!`, and has the agent in it.
    pub fn is_rust_harness(&self) -> bool {
        // libfuzzer-sys names this variable.
        let is_rust =
            |content: Vec<u8>| memmem::find(&content, b"RUST_LIBFUZZER_DEBUG_PATH").is_some();
        self.has_agent() && fs::read(&self.path).is_ok_and(is_rust)
    }

    /// What its command line has after the program.
    pub fn arguments(&self) -> &[OsString] {
        match &self.kind {
            Kind::Agent => &self.launch.arguments,
            Kind::Afl(build) => &build.program.words[1..],
            Kind::Command(invocation) => &invocation.program.words[1..],
        }
    }

    /// The words among its constants.
    pub fn words(&self) -> &[Box<[u8]>] {
        self.words.get_or_init(|| strings::words(&self.path))
    }

    /// Where it is.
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
            .env("RUST_LIBFUZZER_DEBUG_PATH", &described)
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
