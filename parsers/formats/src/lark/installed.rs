//! Finds the modules that come with Lark, such as `python`, by looking where Python's packages are
//! installed. No program is started.

use std::path::{Path, PathBuf};
use std::{env, fs};

/// The file of one of Lark's own modules. `near` has the folders in which the user's imports are looked
/// for; each may be, or hold, a virtual environment.
pub(super) fn find<'a>(module: &str, near: impl Iterator<Item = &'a Path>) -> Option<PathBuf> {
    let listed = |variable| {
        let paths = env::var_os(variable).unwrap_or_default();
        let paths = env::split_paths(&paths).filter(|path| !path.as_os_str().is_empty());
        paths.collect::<Vec<_>>()
    };
    let near: Vec<&Path> = near.collect();
    let local = |folder: &&Path| ["", "..", ".venv", "venv"].map(|name| folder.join(name));

    let mut roots: Vec<PathBuf> = near.iter().flat_map(local).collect();
    roots.extend(
        ["PYTHONPATH", "VIRTUAL_ENV", "CONDA_PREFIX"]
            .into_iter()
            .flat_map(listed),
    );
    roots.extend([".venv", "venv"].map(PathBuf::from));
    roots.extend(listed("HOME").iter().map(|home| home.join(".local")));
    let programs = listed("PATH");
    roots.extend(
        programs
            .iter()
            .filter_map(|bin| Some(bin.parent()?.to_owned())),
    );
    roots.extend(["/usr/local", "/usr"].map(PathBuf::from));

    let packages = roots.iter().flat_map(|root| package_folders(root));
    let mut files = packages.map(|folder| folder.join("lark/grammars").join(module));
    files.find(|file| file.is_file())
}

/// The folder itself, and the folders of packages of each Python that is installed beneath it.
fn package_folders(root: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(root.join("lib"))
        .into_iter()
        .flatten()
        .flatten();
    let pythons = entries.filter(|entry| entry.file_name().to_string_lossy().starts_with("python"));
    let mut pythons: Vec<PathBuf> = pythons.map(|entry| entry.path()).collect();
    pythons.sort();
    let within = |python: &PathBuf| ["site-packages", "dist-packages"].map(|it| python.join(it));
    [root.to_owned()]
        .into_iter()
        .chain(pythons.iter().flat_map(within))
        .collect()
}
