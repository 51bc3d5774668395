//! One target of a project, built and ready to start.

use std::ffi::OsString;
use std::path::PathBuf;

use crate::error::{Error, Result};
use crate::options::BuildOptions;
use crate::project::Project;

/// The binary of a target, and its environment.
#[derive(Debug)]
pub struct Executable {
    /// The binary.
    pub path: PathBuf,
    /// The variables that `cargo run` would add to the binary's environment.
    pub environment: Vec<(OsString, OsString)>,
}

impl Project {
    /// Brings a target up to date. Cargo's messages go to standard error.
    pub fn executable(&self, name: &str, options: &BuildOptions) -> Result<Executable> {
        let built = self.build(Some(name), options)?.targets.pop();
        let executable = built.and_then(|target| {
            Some(Executable {
                path: target.path?,
                environment: target.environment,
            })
        });
        executable.ok_or_else(|| Error::Unusable(format!("cargo built no binary for `{name}`")))
    }
}
