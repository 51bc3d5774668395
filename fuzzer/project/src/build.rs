//! Builds unchanged harnesses on stable Rust, with the agent where `libfuzzer-sys` would put libFuzzer.

use crate::builder::{Builder, Built};
use crate::cargo::Cargo;
use crate::error::{Error, OnFile, Result};
use crate::options::BuildOptions;
use crate::project::Project;

impl Project {
    /// Builds one target, or all. Cargo's messages go to standard error.
    pub fn build(&self, target: Option<&str>, options: &BuildOptions) -> Result<Built> {
        Error::check_system()?;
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
            return Err(Error::NoHarness(built.omissions.join("\n")));
        }
        built.targets.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(built)
    }
}
