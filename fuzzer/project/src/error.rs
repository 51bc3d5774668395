//! Why a project, a build or a file cannot be used.

use std::io;
use std::path::{Path, PathBuf};

/// Why a project, a build or a file cannot be used. The message names the file and the cause.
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
    /// This system cannot build targets.
    #[error("{}", pleach_executor::Error::Unsupported)]
    Unsupported,
    /// The folder that was named is no cargo-fuzz project or, if none was named, no project was found.
    #[error("{}", no_project(.0.as_deref()))]
    NoProject(Option<PathBuf>),
    /// The project has no target of some name.
    #[error("{} has no target `{target}`; {advice}", manifest.display())]
    NoTarget {
        /// The project's `Cargo.toml`.
        manifest: PathBuf,
        /// The name that was asked for.
        target: String,
        /// A near name, or the names that there are.
        advice: String,
    },
    /// Cargo could not build a package, and has said why on standard error.
    #[error("cargo could not build {}{advice}", manifest.display())]
    BuildFailed {
        /// The package's `Cargo.toml`.
        manifest: PathBuf,
        /// What to try, after a line end, or else nothing.
        advice: &'static str,
    },
    /// The binaries that were asked for are built, and none is a harness.
    #[error("no target was built:\n{0}")]
    NoHarness(String),
    /// The project or the toolchain is unusable for any other reason.
    #[error("{0}")]
    Unusable(String),
}

impl Error {
    /// Fails on a system that cannot build targets.
    pub(crate) fn check_system() -> Result<()> {
        pleach_executor::os::RUNS_TARGETS
            .then_some(())
            .ok_or(Self::Unsupported)
    }
}

fn no_project(folder: Option<&Path>) -> String {
    match folder {
        Some(folder) => format!("{} is not a cargo-fuzz project: it has no Cargo.toml", folder.display()),
        None => "there is no cargo-fuzz project in `fuzz/` here or above; make one with `cargo pleach init`, or name one with --fuzz-dir".to_owned(),
    }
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
