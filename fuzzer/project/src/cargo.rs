//! Starts cargo as the user would in the working directory, and asks it about a project's packages.

use std::env;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde::Deserialize;

use crate::error::{Error, OnFile, Result};
use crate::options::BuildOptions;
use crate::toolchain::{field, output};

pub(crate) const MANIFEST: &str = "Cargo.toml";

/// The user's cargo, with the options and variables that every command of one build shares.
pub(crate) struct Cargo {
    /// The triple of this machine.
    pub(crate) host: String,
    /// Configuration files that cargo would not find by itself, outermost first.
    configs: Vec<PathBuf>,
    /// The values of `-Z`.
    unstable_flags: Vec<String>,
    /// Whether a stable toolchain must be told to accept unstable flags.
    needs_bootstrap: bool,
}

/// The output of `cargo metadata`, as far as it is used.
#[derive(Deserialize)]
pub(crate) struct Workspace {
    packages: Vec<Package>,
    workspace_root: PathBuf,
    target_directory: PathBuf,
}

#[derive(Deserialize)]
pub(crate) struct Package {
    pub(crate) manifest_path: PathBuf,
    targets: Vec<CargoTarget>,
    metadata: serde_json::Value,
}

/// A library, binary, test or other product of a package.
#[derive(Deserialize)]
pub(crate) struct CargoTarget {
    pub(crate) name: String,
    kind: Vec<String>,
    #[serde(default, rename = "required-features")]
    pub(crate) required_features: Vec<String>,
}

impl Cargo {
    /// Cargo for the project in `folder`.
    pub(crate) fn new(folder: &Path, options: &BuildOptions) -> Result<Self> {
        let version = output(program().arg("-vV"))?;
        let is_nightly = field(&version, "release").contains("-nightly");
        Ok(Self {
            host: field(&version, "host").to_owned(),
            configs: configs_out_of_reach(folder)?,
            unstable_flags: options.unstable_flags.clone(),
            needs_bootstrap: options.is_unstable()
                && !is_nightly
                && env::var_os("RUSTC_BOOTSTRAP").is_none(),
        })
    }

    /// A subcommand such as `build`, for the package of `manifest`.
    pub(crate) fn command(&self, subcommand: &str, manifest: &Path) -> Command {
        let mut cargo = program();
        cargo.arg(subcommand).arg("--manifest-path").arg(manifest);
        for config in &self.configs {
            cargo.arg("--config").arg(config);
        }
        cargo.envs(self.bootstrap());
        cargo
    }

    /// A subcommand that asks for facts. Unstable flags may change those, but none needs the standard library.
    pub(crate) fn query(&self, subcommand: &str, manifest: &Path) -> Command {
        let flags = self
            .unstable_flags
            .iter()
            .filter(|flag| !flag.starts_with("build-std"));
        let mut cargo = self.command(subcommand, manifest);
        cargo.args(flags.map(|flag| format!("-Z{flag}")));
        cargo
    }

    /// The variable that makes a stable cargo and rustc accept unstable flags, if the build needs it.
    pub(crate) fn bootstrap(&self) -> Option<(&'static str, &'static str)> {
        self.needs_bootstrap.then_some(("RUSTC_BOOTSTRAP", "1"))
    }

    /// The workspace that `manifest` belongs to. This neither downloads nor writes anything.
    pub(crate) fn workspace(&self, manifest: &Path) -> Result<Workspace> {
        let mut cargo = self.query("metadata", manifest);
        let json = output(cargo.args(["--no-deps", "--format-version=1"]))?;
        serde_json::from_str(&json).map_err(|error| {
            Error::Unusable(format!(
                "cannot read cargo's metadata of {}: {error}",
                manifest.display()
            ))
        })
    }
}

impl Workspace {
    /// The package in `folder`, and the workspace's members beneath it that are marked for cargo-fuzz.
    pub(crate) fn fuzz_packages(&self, folder: &Path) -> Vec<&Package> {
        let real = |path: &Path| path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let folder = real(&folder.join("."));
        let belongs = |package: &&Package| {
            let home = real(package.manifest_path.parent().unwrap_or(&folder));
            home == folder || (home.starts_with(&folder) && package.metadata["cargo-fuzz"] == true)
        };
        self.packages.iter().filter(belongs).collect()
    }

    /// The build folder that `CARGO_TARGET_DIR` or `build.target-dir` chooses, if either does.
    pub(crate) fn chosen_target_dir(&self) -> Option<PathBuf> {
        let is_chosen = env::var_os("CARGO_TARGET_DIR").is_some()
            || self.target_directory != self.workspace_root.join("target");
        is_chosen.then(|| self.target_directory.clone())
    }
}

impl Package {
    /// The binaries that the manifest declares, and those that cargo finds in `src/`.
    pub(crate) fn binaries(&self) -> impl Iterator<Item = &CargoTarget> {
        self.targets.iter().filter(|target| target.is_binary())
    }
}

impl CargoTarget {
    pub(crate) fn is_binary(&self) -> bool {
        self.kind == ["bin"]
    }
}

fn program() -> Command {
    Command::new(env::var_os("CARGO").unwrap_or_else(|| OsString::from("cargo")))
}

/// The configuration files in `folder` and above it, outermost first, without those that cargo reads anyway:
/// the ones in the working directory, above it, and in cargo's home.
fn configs_out_of_reach(folder: &Path) -> Result<Vec<PathBuf>> {
    let here = env::current_dir().on("find", Path::new("the working directory"))?;
    let folder = here.join(folder).canonicalize().on("find", folder)?;
    let home = env::var_os("CARGO_HOME")
        .map(PathBuf::from)
        .or_else(|| Some(env::home_dir()?.join(".cargo")))
        .and_then(|home| home.canonicalize().ok());

    let mut configs: Vec<PathBuf> = folder
        .ancestors()
        .take_while(|ancestor| !here.starts_with(ancestor))
        .map(|ancestor| ancestor.join(".cargo"))
        .filter(|settings| settings.canonicalize().ok() != home)
        .filter_map(|settings| {
            let files = ["config", "config.toml"].map(|name| settings.join(name));
            files.into_iter().find(|file| file.is_file())
        })
        .collect();
    configs.reverse();
    Ok(configs)
}
