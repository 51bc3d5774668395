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
    /// LibAFL refused something.
    #[error("LibAFL: {0}")]
    Libafl(#[from] libafl::Error),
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
