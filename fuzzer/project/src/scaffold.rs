//! Makes a project, and adds targets to it, in the layout of cargo-fuzz.

use std::path::{Path, PathBuf};

use toml_edit::{ArrayOfTables, Item, Table, value};

use crate::cargo::MANIFEST;
use crate::error::{Error, Result};
use crate::files;
use crate::project::{Project, is_fuzz_manifest, read_manifest, surroundings};

const HARNESS: &str = "#![no_main]

use libfuzzer_sys::fuzz_target;

fuzz_target!(|data: &[u8]| {
    // Hand `data` to the code under test. A panic counts as a crash.
    let _ = data;
});
";

const OWN_WORKSPACE: &str = "
# The targets are built with flags of their own, so they stay out of any workspace above.
[workspace]
";

impl Project {
    /// Makes a project for the crate around the working directory, with one target, whose file it gives.
    /// `own_workspace` keeps the project out of any workspace above it.
    pub fn init(folder: Option<&Path>, target: &str, own_workspace: bool) -> Result<PathBuf> {
        check_name(target)?;
        let (root, package) = find_package()?;
        let project = Self {
            folder: folder.map_or_else(|| root.join("fuzz"), Path::to_owned),
        };
        if project.manifest().exists() {
            let message = format!(
                "{} exists already; `cargo pleach add` adds a target to it",
                project.manifest().display()
            );
            return Err(Error::Unusable(message));
        }

        files::make_folder(&project.folder)?;
        let path = value(
            files::relative(&root.join("."), &project.folder)
                .to_string_lossy()
                .as_ref(),
        );
        let workspace = if own_workspace { OWN_WORKSPACE } else { "" };
        let manifest = format!(
            "[package]\nname = \"{package}-fuzz\"\nversion = \"0.0.0\"\npublish = false\nedition = \"2021\"\n\n\
             [package.metadata]\ncargo-fuzz = true\n\n\
             [dependencies]\nlibfuzzer-sys = \"0.4\"\n{package} = {{ path = {path} }}\n{workspace}"
        );
        files::create(
            &project.folder.join(".gitignore"),
            b"target\ncorpus\nartifacts\ncoverage\n",
        )?;
        files::create(&project.manifest(), manifest.as_bytes())?;
        project.add(target)
    }

    /// Adds a target, and gives its file. A harness that is there already stays as it is.
    pub fn add(&self, target: &str) -> Result<PathBuf> {
        check_name(target)?;
        let path = self.manifest();
        if self.targets()?.iter().any(|known| known == target) {
            return Err(Error::Unusable(format!(
                "{} has a target `{target}` already",
                path.display()
            )));
        }

        let source = format!("fuzz_targets/{target}.rs");
        let mut bin = Table::from_iter([("name", target), ("path", &source)]);
        bin.extend(["test", "doc", "bench"].map(|key| (key, false)));
        let mut manifest = read_manifest(&path)?;
        if !manifest.contains_key("package") {
            return Err(Error::Unusable(format!(
                "{} has no package to add a target to; name a member of its workspace with --fuzz-dir",
                path.display()
            )));
        }
        match manifest.entry("bin").or_insert(ArrayOfTables::new().into()) {
            Item::ArrayOfTables(bins) => bins.push(bin),
            other => match other.as_array_mut() {
                Some(bins) => bins.push(bin.into_inline_table()),
                None => {
                    return Err(Error::Unusable(format!(
                        "{}: `bin` is not a list of tables",
                        path.display()
                    )));
                }
            },
        }

        let harness = self.folder.join(source);
        files::make_folder(&self.folder.join("fuzz_targets"))?;
        files::create(&harness, HARNESS.as_bytes())?;
        files::replace(&path, manifest.to_string().as_bytes())?;
        Ok(harness)
    }
}

fn check_name(target: &str) -> Result<()> {
    let allowed = |letter: char| letter.is_alphanumeric() || letter == '_' || letter == '-';
    if target.is_empty() || target.starts_with('-') || !target.chars().all(allowed) {
        return Err(Error::Unusable(format!(
            "`{target}` cannot name a target: use letters, digits, `_` and `-`"
        )));
    }
    Ok(())
}

/// The folder and name of the nearest package that is not itself a fuzz project.
fn find_package() -> Result<(PathBuf, String)> {
    for folder in surroundings()?
        .into_iter()
        .filter(|folder| folder.join(MANIFEST).is_file())
    {
        let manifest = read_manifest(&folder.join(MANIFEST))?;
        let name = manifest
            .get("package")
            .and_then(|package| package.get("name")?.as_str());
        if let Some(name) = name.filter(|_| !is_fuzz_manifest(&manifest)) {
            return Ok((folder, name.to_owned()));
        }
    }
    Err(Error::Unusable(
        "there is no cargo package here or above; go to the folder of the crate to be fuzzed"
            .to_owned(),
    ))
}
