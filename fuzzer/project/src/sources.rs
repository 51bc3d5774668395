//! The source trees of the code under test, and the files in them. Nothing here writes.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use serde::Deserialize;

use crate::cargo::{Cargo, MANIFEST};
use crate::error::{Error, Result};
use crate::files;
use crate::options::BuildOptions;
use crate::project::Project;
use crate::toolchain::output;

/// The most files that are listed beneath one folder.
const MAX_FILES: usize = 200_000;

/// The crates that serve a harness, and are not under test.
const TOOLS: [&str; 3] = ["libfuzzer-sys", "arbitrary", "derive_arbitrary"];

/// The extensions that only grammar files have, and the one name of a tree-sitter grammar.
const GRAMMAR_EXTENSIONS: [&str; 8] = ["pleach", "pest", "g4", "abnf", "ebnf", "gbnf", "lark", "y"];
const TREE_SITTER: &str = "grammar.json";

/// The output of `cargo metadata` with dependencies, as far as it is used.
#[derive(Deserialize)]
struct Metadata {
    packages: Vec<Package>,
    resolve: Resolve,
}

#[derive(Deserialize)]
struct Package {
    id: String,
    name: String,
    manifest_path: PathBuf,
    /// Unset for a package that is named by its path.
    source: Option<String>,
}

#[derive(Deserialize)]
struct Resolve {
    nodes: Vec<Node>,
}

#[derive(Deserialize)]
struct Node {
    id: String,
    dependencies: Vec<String>,
}

/// The folders of a project's crates.
#[derive(Debug, Default)]
pub struct Crates {
    /// The crate around the project and the crates that it names by path or, with none of those, all that it depends on.
    pub under_test: Vec<PathBuf>,
    /// The other crates that those or the project depend on directly.
    pub dependencies: Vec<PathBuf>,
}

impl Project {
    /// The folder that the project is in, if that is a crate or a workspace.
    pub fn surrounding_crate(&self) -> Option<PathBuf> {
        let parent = match self.folder.file_name() {
            Some(_) => files::folder_of(&self.folder).to_owned(),
            None => self.folder.join(".."),
        };
        parent.join(MANIFEST).is_file().then_some(parent)
    }

    /// The crates that the targets test. Cargo is asked for them, and may have to fetch some.
    pub fn crates(&self, options: &BuildOptions) -> Result<Crates> {
        let cargo = Cargo::new(&self.folder, options)?;
        let mut query = cargo.query("metadata", &self.manifest());
        query
            .args(["--format-version=1", "--filter-platform", &cargo.host])
            .args(&options.cargo_arguments);
        let Metadata { packages, resolve } =
            serde_json::from_str(&output(&mut query)?).map_err(|error| {
                Error::Unusable(format!(
                    "cannot read cargo's metadata of {}: {error}",
                    self.manifest().display()
                ))
            })?;

        let real = |path: &Path| path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let by_id: BTreeMap<&str, &Package> = packages.iter().map(|it| (&*it.id, it)).collect();
        let dependencies_of = |users: &[&Package]| -> Vec<&Package> {
            let nodes = resolve
                .nodes
                .iter()
                .filter(|node| users.iter().any(|user| user.id == node.id));
            let ids: BTreeSet<&str> = nodes
                .flat_map(|node| &node.dependencies)
                .map(String::as_str)
                .collect();
            let all = ids.into_iter().filter_map(|id| by_id.get(id).copied());
            all.filter(|package| !TOOLS.contains(&&*package.name))
                .collect()
        };
        let home = real(&self.folder.join("."));
        let own: Vec<&Package> = packages
            .iter()
            .filter(|it| real(&it.manifest_path).starts_with(&home))
            .collect();
        let direct = dependencies_of(&own);
        let is_any_local = direct.iter().any(|package| package.source.is_none());
        let (tested, others): (Vec<_>, Vec<_>) = direct
            .iter()
            .partition(|it| it.source.is_none() || !is_any_local);

        // A folder within one that is listed already adds no files.
        let mut listed: Vec<PathBuf> = Vec::new();
        let mut new_folders = |first: Option<PathBuf>, packages: &[&Package]| {
            let folders = packages
                .iter()
                .map(|package| files::folder_of(&package.manifest_path).to_owned());
            let mut is_new = |folder: &PathBuf| {
                let is_new = !listed.iter().any(|other| real(folder).starts_with(other));
                listed.push(real(folder));
                is_new
            };
            first
                .into_iter()
                .chain(folders)
                .filter(|folder| is_new(folder))
                .collect()
        };
        Ok(Crates {
            under_test: new_folders(self.surrounding_crate(), &tested),
            dependencies: new_folders(None, &[others, dependencies_of(&tested)].concat()),
        })
    }

    /// The project's folders that hold what fuzzers wrote.
    pub fn results(&self) -> Vec<PathBuf> {
        ["corpus", "artifacts", "coverage"]
            .map(|name| self.folder.join(name))
            .into()
    }
}

/// The files beneath a folder, in order of name. Hidden files, build folders, links to folders and the `skipped`
/// folders are left out, and so is what cannot be read.
pub fn list(folder: &Path, skipped: &[PathBuf]) -> Vec<PathBuf> {
    let skipped: Vec<PathBuf> = skipped
        .iter()
        .filter_map(|path| path.canonicalize().ok())
        .collect();
    let is_skipped = |path: &Path| {
        path.ends_with("node_modules")
            || path.join("CACHEDIR.TAG").exists()
            || (path.ends_with("target") && path.with_file_name(MANIFEST).exists())
            || path
                .canonicalize()
                .is_ok_and(|path| skipped.contains(&path))
    };
    let (mut found, mut pending) = (Vec::new(), vec![folder.to_owned()]);
    while let Some(folder) = pending.pop().filter(|_| found.len() < MAX_FILES) {
        for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
            let path = entry.path();
            let path = path.strip_prefix(".").map_or(path.clone(), Path::to_owned);
            match entry.file_type() {
                _ if entry.file_name().as_encoded_bytes().starts_with(b".") => {}
                Ok(kind) if kind.is_dir() => pending.extend((!is_skipped(&path)).then_some(path)),
                _ => found.extend(path.is_file().then_some(path)),
            }
        }
    }
    found.sort_unstable();
    found
}

/// The files beneath a folder that are named as grammars are.
pub fn grammar_files(folder: &Path) -> Vec<PathBuf> {
    let is_grammar = |path: &PathBuf| {
        path.ends_with(TREE_SITTER)
            || GRAMMAR_EXTENSIONS
                .iter()
                .any(|it| path.extension() == Some(it.as_ref()))
    };
    list(folder, &[]).into_iter().filter(is_grammar).collect()
}
