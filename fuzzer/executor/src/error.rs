//! Why a target cannot be run.

use std::io;
use std::path::{Path, PathBuf};

/// Why a target cannot be run. The message names the file and the cause.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// A file or folder could not be used.
    #[error("cannot {action} {}: {source}", path.display())]
    File {
        /// What was tried, as a verb.
        action: &'static str,
        /// The file or folder.
        path: PathBuf,
        /// The cause.
        source: io::Error,
    },
    /// This system cannot run targets.
    #[error(
        "campaigns need 64-bit Linux; run pleach in WSL, a container or a virtual machine. The verbs on grammars, such as `check` and `gen`, work here"
    )]
    Unsupported,
    /// A program was not found, or is not executable.
    #[error("cannot run {}: {reason}", program.display())]
    NoProgram {
        /// The program, as the user named it.
        program: PathBuf,
        /// The cause, perhaps with advice.
        reason: String,
    },
    /// A binary has no instrumentation that pleach can read. It can still be run as a command.
    #[error("{} {reason}", path.display())]
    NotInstrumented {
        /// The binary.
        path: PathBuf,
        /// What the binary lacks and how to mend that, as the rest of a sentence.
        reason: String,
    },
    /// A target's process ended, hung or broke the protocol before its first input.
    #[error("{} {reason}", path.display())]
    CannotStart {
        /// The binary.
        path: PathBuf,
        /// What the process did, as the rest of a sentence, and perhaps what it printed.
        reason: String,
    },
    /// The target cannot do what was asked, for any other reason.
    #[error("{0}")]
    Unusable(String),
}

/// The result of anything that can fail with an [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

/// Names the file that an operation failed on.
pub(crate) trait OnFile<T> {
    fn on(self, action: &'static str, path: &Path) -> Result<T>;
}

impl<T> OnFile<T> for io::Result<T> {
    fn on(self, action: &'static str, path: &Path) -> Result<T> {
        self.map_err(|source| Error::File {
            action,
            path: path.to_owned(),
            source,
        })
    }
}
