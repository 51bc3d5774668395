//! Builds unchanged harnesses on stable Rust, with the agent where `libfuzzer-sys` would put libFuzzer.

use std::ffi::OsString;
use std::path::PathBuf;

use super::builder::Builder;
use super::cargo::Cargo;
use super::{BuildOptions, Project};
use crate::error::{Error, OnFile, Result};

/// The outcome of a build, in which at least one target was built.
#[derive(Debug, Default)]
pub struct Built {
    /// The targets that were built, sorted by name.
    pub targets: Vec<BuiltTarget>,
    /// A sentence for each binary of the project that is not among the targets, with the reason.
    pub omissions: Vec<String>,
}

/// A target that is up to date.
#[derive(Debug)]
pub struct BuiltTarget {
    /// The name of its binary in the manifest.
    pub name: String,
    /// Its binary, unless it was only checked.
    pub path: Option<PathBuf>,
    /// The variables that `cargo run` would add to its environment: cargo's `[env]` and `CARGO_MANIFEST_DIR`.
    pub environment: Vec<(OsString, OsString)>,
}

impl Project {
    /// Builds one target, or all. Cargo's messages go to standard error.
    pub fn build(&self, target: Option<&str>, options: &BuildOptions) -> Result<Built> {
        target.map(|target| self.require(target)).transpose()?;
        let cargo = Cargo::new(&self.folder, options)?;
        let workspace = cargo.workspace(&self.manifest())?;
        let is_wanted = |name: &str| target.is_none_or(|target| target == name);
        let mut packages = workspace.fuzz_packages(&self.folder);
        packages.retain(|package| package.binaries().any(|binary| is_wanted(&binary.name)));
        if packages.is_empty() {
            return Err(Error::Unusable(format!(
                "{} has no target to build; add one with `cargo pleach add`",
                self.manifest().display()
            )));
        }

        // A folder of its own keeps this build from undoing cargo-fuzz's, or that for another sanitizer.
        let base = options.target_dir.clone().or(workspace.chosen_target_dir());
        let folder = base.unwrap_or_else(|| self.folder.join("target")).join(
            options.sanitizer.map_or("pleach".to_owned(), |each| {
                format!("pleach-{}", each.name())
            }),
        );
        let folder = std::path::absolute(&folder).on("find", &folder)?;
        let builder = Builder::new(cargo, folder, options)?;

        let mut built = Built::default();
        for package in packages {
            builder.build(package, target, &mut built)?;
        }
        if built.targets.is_empty() {
            return Err(Error::Unusable(format!(
                "no target was built:\n{}",
                built.omissions.join("\n")
            )));
        }
        built.targets.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(built)
    }
}
