//! Why a campaign or a tool cannot start or go on.

use std::io;
use std::path::{Path, PathBuf};

/// Why a campaign or a tool cannot start or go on. The message names the file and the cause.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The target cannot be run.
    #[error(transparent)]
    Executor(#[from] pleach_executor::Error),
    /// A file, a folder or the project cannot be used.
    #[error(transparent)]
    Project(#[from] pleach_project::Error),
    /// A command ends on every input as a shell does that cannot find or execute a program.
    #[error("the command cannot start: it ends with status {status} on every input{output}")]
    CannotStart {
        /// 126 or 127.
        status: i32,
        /// The last lines that the command printed, each after a line end.
        output: String,
    },
    /// A folder whose files were to be removed or rewritten is more than a folder of inputs.
    #[error("{} {why}, so it is not changed", folder.display())]
    NotInputs {
        /// The folder.
        folder: PathBuf,
        /// What the folder is, as the end of a sentence about it.
        why: String,
    },
    /// The families of stages that are turned on cannot keep a campaign going.
    #[error("--without leaves no mutator that can keep a campaign going")]
    NoMutator,
    /// Something else that the user must mend. No caller needs to tell these cases apart.
    #[error("{0}")]
    Unusable(String),
    /// The work was cancelled before it had a result.
    #[error("interrupted")]
    Interrupted,
    /// The workers' threads cannot be started.
    #[error("cannot start the workers: {0}")]
    Threads(#[from] rayon::ThreadPoolBuildError),
    /// LibAFL refused something.
    #[error("LibAFL: {0}")]
    Libafl(#[from] libafl::Error),
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

/// Names the file that an operation failed on. `action` is what was tried, as a verb.
pub(crate) trait OnFile<T> {
    fn on(self, action: &'static str, path: &Path) -> Result<T>;
}

impl<T> OnFile<T> for io::Result<T> {
    fn on(self, action: &'static str, path: &Path) -> Result<T> {
        self.map_err(|source| {
            let path = path.to_owned();
            pleach_project::Error::File {
                action,
                path,
                source,
            }
            .into()
        })
    }
}
