//! Why a campaign cannot start or go on.

use std::io;
use std::path::{Path, PathBuf};

/// Why a campaign cannot start or go on. The message names the file and the cause.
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
    /// The project, its build or the target is unusable.
    #[error("{0}")]
    Unusable(String),
    /// A command ends on every input as a shell does that cannot find or execute a program.
    #[error("the command cannot start: it ends with status {status} on every input{output}")]
    CannotStart {
        /// 126 or 127.
        status: i32,
        /// The last lines that it printed, each after a line end.
        output: String,
    },
    /// A folder whose files were to be removed or rewritten is more than a folder of inputs.
    #[error("{} {why}, so it is not changed", folder.display())]
    NotInputs {
        /// The folder.
        folder: PathBuf,
        /// What it is, as the end of a sentence about it.
        why: String,
    },
    /// The work was called off before it had a result.
    #[error("interrupted")]
    Interrupted,
    /// LibAFL refused something.
    #[error("LibAFL: {0}")]
    Libafl(#[from] libafl::Error),
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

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
