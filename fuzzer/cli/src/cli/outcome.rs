//! How a verb ends, and the exit status that says so.

use std::io;
use std::path::Path;
use std::process::ExitCode;

use pleach_grammar::GrammarError;

use super::terminal;

pub(super) const STATUS_HELP: &str = "Exit status: 0 done; 1 the answer is no (input rejected, crash found); \
    2 unusable arguments, grammar, file or target; 3 a limit was reached before an answer.";

pub(super) type Outcome<T = Status> = Result<T, Failure>;

/// An exit status. Of several, the highest is reported.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Status {
    Done = 0,
    No = 1,
    Unusable = 2,
    Limit = 3,
}

/// Why a verb stopped early.
#[derive(Debug)]
pub(super) enum Failure {
    Message(Status, String),
    Grammar(GrammarError),
    /// A binary of the project is built, and is no harness.
    NoHarness(String),
    /// Whoever read our output has gone.
    ClosedPipe,
}

impl Failure {
    pub(super) fn unusable(message: impl ToString) -> Self {
        Self::Message(Status::Unusable, message.to_string())
    }

    pub(super) fn limit(message: impl ToString) -> Self {
        Self::Message(Status::Limit, message.to_string())
    }

    /// A file that could not be read or written; `action` is the verb.
    pub(super) fn file(action: &str, path: &Path, error: io::Error) -> Self {
        Self::unusable(format!("cannot {action} {}: {error}", terminal::path(path)))
    }

    /// What went wrong, as plain text.
    pub(super) fn message(&self) -> String {
        match self {
            Self::Message(_, message) => message.clone(),
            Self::Grammar(error) => error.render(false),
            Self::NoHarness(why) => format!("no target was built:\n{why}"),
            Self::ClosedPipe => "the output was closed".to_owned(),
        }
    }

    /// The same failure, as that of one among several targets.
    pub(super) fn about(self, target: &str) -> Self {
        match self {
            Self::Message(status, message) => Self::Message(status, format!("{target}: {message}")),
            other => other,
        }
    }

    /// Prints the failure, and gives its status.
    pub(super) fn report(self) -> Status {
        match self {
            Self::Message(status, message) => {
                terminal::error(&message);
                status
            }
            Self::Grammar(error) => {
                terminal::say(&error.render(terminal::colour()));
                Status::Unusable
            }
            Self::NoHarness(_) => Self::unusable(self.message()).report(),
            Self::ClosedPipe => Status::Done,
        }
    }
}

impl From<GrammarError> for Failure {
    fn from(error: GrammarError) -> Self {
        Self::Grammar(error)
    }
}

impl From<pleach_campaign::Error> for Failure {
    fn from(error: pleach_campaign::Error) -> Self {
        match error {
            pleach_campaign::Error::Interrupted => {
                Self::limit("interrupted, so nothing is changed")
            }
            other => Self::unusable(other),
        }
    }
}

impl From<pleach_executor::Error> for Failure {
    fn from(error: pleach_executor::Error) -> Self {
        Self::unusable(error)
    }
}

impl From<pleach_project::Error> for Failure {
    fn from(error: pleach_project::Error) -> Self {
        match error {
            // A binary that needs a feature may be a harness, so it is not passed over.
            pleach_project::Error::NoHarness(why) if !why.contains("--features") => {
                Self::NoHarness(why)
            }
            other => Self::unusable(other),
        }
    }
}

/// For writes to standard output. An error on a file goes through [`Failure::file`], which names it.
impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self::ClosedPipe,
            _ => Self::unusable(format!("cannot write to standard output: {error}")),
        }
    }
}

pub(super) fn finish(outcome: Outcome) -> ExitCode {
    let status = outcome.unwrap_or_else(Failure::report) as u8;
    #[cfg(feature = "z3")]
    super::solver::exit_if_running(status);
    ExitCode::from(status)
}
