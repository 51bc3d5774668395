//! A cargo-fuzz project: finding it, listing its targets, and the places that cargo-fuzz uses in it.

use std::fs;
use std::path::{Path, PathBuf};

use pleach_grammar::text::closest;
use toml_edit::DocumentMut;

use crate::cargo::{Cargo, MANIFEST};
use crate::error::{Error, OnFile, Result};
use crate::options::BuildOptions;

/// The `fuzz/` folder of a crate.
#[derive(Clone, Debug)]
pub struct Project {
    pub(crate) folder: PathBuf,
}

impl Project {
    /// The project in `folder` or, without one, that of the crate around the working directory.
    pub fn find(folder: Option<&Path>) -> Result<Self> {
        let has_manifest = |folder: &Path| folder.join(MANIFEST).is_file();
        let found = match folder {
            Some(folder) => Some(folder.to_owned()).filter(|folder| has_manifest(folder)),
            None => surroundings()?.into_iter().find_map(|folder| {
                let beneath = folder.join("fuzz");
                let is_fuzz = || {
                    read_manifest(&folder.join(MANIFEST))
                        .is_ok_and(|manifest| is_fuzz_manifest(&manifest))
                };
                if has_manifest(&beneath) {
                    Some(beneath)
                } else {
                    is_fuzz().then_some(folder)
                }
            }),
        };
        found
            .map(Self::at)
            .ok_or_else(|| Error::NoProject(folder.map(Path::to_owned)))
    }

    /// The project in a folder, which need not exist.
    pub fn at(folder: PathBuf) -> Self {
        Self { folder }
    }

    /// The names of the project's targets, sorted: the binaries that cargo finds in the project's packages.
    pub fn targets(&self) -> Result<Vec<String>> {
        let cargo = Cargo::new(&self.folder, &BuildOptions::default());
        // Cargo refuses a package that has no target yet, or that needs `-Z`. A build reports other faults.
        let Ok(workspace) = cargo.and_then(|cargo| cargo.workspace(&self.manifest())) else {
            return self.declared_targets();
        };
        let packages = workspace.fuzz_packages(&self.folder);
        let binaries = packages.iter().flat_map(|package| package.binaries());
        let mut names: Vec<String> = binaries.map(|binary| binary.name.clone()).collect();
        names.sort();
        Ok(names)
    }

    /// The names of the `[[bin]]` tables in the project's manifest, sorted.
    fn declared_targets(&self) -> Result<Vec<String>> {
        let manifest = read_manifest(&self.manifest())?;
        let name = |table: &dyn toml_edit::TableLike| Some(table.get("name")?.as_str()?.to_owned());
        let bins = manifest.get("bin");
        let tables = bins
            .and_then(|bins| bins.as_array_of_tables())
            .into_iter()
            .flatten()
            .filter_map(|bin| name(bin));
        let inline = bins
            .and_then(|bins| bins.as_array())
            .into_iter()
            .flatten()
            .filter_map(|bin| name(bin.as_inline_table()?));
        let mut names: Vec<String> = tables.chain(inline).collect();
        names.sort();
        Ok(names)
    }

    /// Refuses a name that is not one of the project's targets.
    pub fn require(&self, target: &str) -> Result<()> {
        // Most targets are declared, which is known without starting cargo.
        if self.declared_targets()?.iter().any(|known| known == target) {
            return Ok(());
        }
        let targets = self.targets()?;
        if targets.iter().any(|known| known == target) {
            return Ok(());
        }
        let advice = match closest(target, targets.iter().map(String::as_str)) {
            Some(near) => format!("did you mean `{near}`?"),
            None if targets.is_empty() => "add one with `cargo pleach add`".to_owned(),
            None => format!("it has {}", targets.join(", ")),
        };
        Err(Error::NoTarget {
            manifest: self.manifest(),
            target: target.to_owned(),
            advice,
        })
    }

    /// The folder for a target's corpus.
    pub fn corpus(&self, target: &str) -> PathBuf {
        self.folder.join("corpus").join(target)
    }

    /// The folder for a target's crashes.
    pub fn artifacts(&self, target: &str) -> PathBuf {
        self.folder.join("artifacts").join(target)
    }

    /// The folder for a target's report of coverage.
    pub fn coverage(&self, target: &str) -> PathBuf {
        self.folder.join("coverage").join(target)
    }

    /// The file `grammars/TARGET.*`, if there is one. Of several, an overlay in our notation is taken.
    pub fn grammar(&self, target: &str) -> Option<PathBuf> {
        let files = fs::read_dir(self.folder.join("grammars"))
            .ok()?
            .filter_map(|entry| Some(entry.ok()?.path()));
        let is_backup = |path: &Path| path.as_os_str().as_encoded_bytes().ends_with(b"~");
        let named = files.filter(|path| {
            path.file_stem().is_some_and(|stem| stem == target)
                && path.is_file()
                && !is_backup(path)
        });
        named.min_by_key(|path| {
            (
                path.extension()
                    .is_none_or(|extension| extension != "pleach"),
                path.clone(),
            )
        })
    }

    pub(crate) fn manifest(&self) -> PathBuf {
        self.folder.join(MANIFEST)
    }
}

/// The working directory and the folders above it, as relative paths, which keeps messages short.
pub(crate) fn surroundings() -> Result<Vec<PathBuf>> {
    let here = std::env::current_dir().on("find", Path::new("the working directory"))?;
    Ok((0..here.ancestors().count())
        .map(|levels| std::iter::repeat_n("..", levels).collect())
        .collect())
}

pub(crate) fn read_manifest(path: &Path) -> Result<DocumentMut> {
    let text = fs::read_to_string(path).on("read", path)?;
    text.parse()
        .map_err(|error| Error::Unusable(format!("{}: {error}", path.display())))
}

pub(crate) fn is_fuzz_manifest(manifest: &DocumentMut) -> bool {
    let mark = manifest
        .get("package")
        .and_then(|package| package.get("metadata")?.get("cargo-fuzz")?.as_bool());
    mark == Some(true)
}
