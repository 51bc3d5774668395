//! The program that a campaign runs.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use pleach_campaign::oracles::ExitStatus;
use pleach_campaign::{Error, JudgedTarget, Oracle, Parameter, parameter};
use pleach_executor::{Launch, Program, RunLimits};
use pleach_project::{BuildOptions, Project};

/// A program to fuzz, and the limits on each run of it. Nothing is built or opened until the campaign runs.
#[derive(Clone)]
pub struct Target {
    source: Source,
    limits: RunLimits,
    oracles: Vec<Arc<dyn Oracle>>,
}

#[derive(Clone)]
enum Source {
    Binary(PathBuf),
    Project {
        folder: PathBuf,
        name: String,
        build: BuildOptions,
    },
    Command(Program),
    #[cfg(feature = "cli")]
    Open(JudgedTarget),
}

impl Target {
    /// A target of the cargo-fuzz project in a `folder`. It is built as `pleach build` does it.
    pub fn project(folder: impl Into<PathBuf>, name: impl Into<String>) -> Self {
        Self::new(Source::Project {
            folder: folder.into(),
            name: name.into(),
            build: BuildOptions::default(),
        })
    }

    /// A binary that was built by `pleach build`, by `pleach cc`, or for AFL++.
    pub fn binary(path: impl Into<PathBuf>) -> Self {
        Self::new(Source::Binary(path.into()))
    }

    /// Any program with its arguments, as for `--cmd`. `@@` in an argument stands for the input's file. Without
    /// `@@`, the input is standard input.
    pub fn command(words: impl IntoIterator<Item = impl Into<OsString>>) -> Self {
        Self::new(Source::Command(Program::new(
            words.into_iter().map(Into::into).collect(),
        )))
    }

    /// A target that the command line has already built and opened.
    #[cfg(feature = "cli")]
    pub(crate) fn opened(target: JudgedTarget) -> Self {
        Self::new(Source::Open(target))
    }

    fn new(source: Source) -> Self {
        Self {
            source,
            limits: RunLimits::default(),
            oracles: Vec::new(),
        }
    }

    /// More arguments for `cargo build`, such as `--features=fast`. Only a [project](Self::project) uses them.
    #[must_use]
    pub fn cargo_arguments(
        mut self,
        arguments: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        if let Source::Project { build, .. } = &mut self.source {
            build
                .cargo_arguments
                .extend(arguments.into_iter().map(Into::into));
        }
        self
    }

    /// The time after which a run counts as a hang, as for `--timeout`.
    #[must_use]
    pub fn timeout(mut self, time: Duration) -> Self {
        self.limits.time = time;
        self
    }

    /// The most memory for one run, in bytes.
    #[must_use]
    pub fn memory_limit(mut self, bytes: u64) -> Self {
        (self.limits.memory, self.limits.allocation) = (bytes, bytes);
        self
    }

    /// The exit statuses of a [command](Self::command) that are crashes.
    #[must_use]
    pub fn crash_statuses(mut self, statuses: impl IntoIterator<Item = i32>) -> Self {
        self.oracles
            .push(Arc::new(ExitStatus(Vec::from_iter(statuses))));
        self
    }

    /// Builds and opens the target. The coverage of a `grammar` stands in for that of a command that counts no edges.
    pub(super) fn open(
        self,
        grammar: Option<Arc<pleach_grammar::Grammar>>,
    ) -> Result<JudgedTarget, Error> {
        let opened = match self.source {
            Source::Binary(path) => pleach_executor::Target::open(&path, self.limits)?,
            Source::Project {
                folder,
                name,
                build,
            } => {
                let executable = Project::find(Some(&folder))?.executable(&name, &build)?;
                let launch = Launch {
                    environment: executable.environment,
                    ..Launch::default()
                };
                pleach_executor::Target::open_with(&executable.path, self.limits, launch)?
            }
            Source::Command(program) => {
                pleach_executor::Target::command(Program { grammar, ..program }, self.limits)?
            }
            #[cfg(feature = "cli")]
            Source::Open(target) => return Ok(target),
        };
        let judged = JudgedTarget::new(opened, self.oracles);
        Ok(match parameter(&judged) {
            Parameter::Typed(codec) => judged.with_codec(codec),
            Parameter::Plain | Parameter::Opaque { .. } => judged,
        })
    }
}
