//! The files that may be Z3's shared library, in the order in which to try them.
//!
//! A folder is read only once all that comes before it has failed. Relative entries of the search paths
//! are passed over, so that no code is loaded from whatever folder pleach is run in.

use std::env::{self, consts};
use std::fs;
use std::path::{Path, PathBuf};

/// The variable that names the library itself. No other file is then tried.
pub(super) const FILE_VARIABLE: &str = "PLEACH_Z3";

/// The variable that names the first folder to look in.
const FOLDER_VARIABLE: &str = "Z3_LIBRARY_PATH_OVERRIDE";

/// Names for the system's loader to find, by its own search path and cache.
const LOADER_NAMES: &[&str] = if cfg!(windows) {
    &["libz3.dll"]
} else if cfg!(target_vendor = "apple") {
    &["libz3.dylib"]
} else {
    &["libz3.so", "libz3.so.4"]
};

/// The folders of libraries beneath a prefix such as `/usr`. A `*` stands for any text.
const LIBRARY_FOLDERS: [&str; 3] = ["lib64", "lib", "lib/*-linux-*"];

/// Prefixes of packages. Their library may have only a name with its full version, such as `libz3.so.4.13`.
const SYSTEM_PREFIXES: [&str; 3] = ["/usr/local", "/usr", "/opt/homebrew"];

/// Where else the library lies beneath the prefix of a `bin/z3`: in a release archive, after pip, and after
/// pip under pyenv, whose `shims/z3` stands in for the program.
const PACKAGE_FOLDERS: [&str; 4] = [
    "bin",
    "lib/python*/*-packages/z3/lib",
    "lib64/python*/*-packages/z3/lib",
    "versions/*/lib/python*/site-packages/z3/lib",
];

/// What [`FILE_VARIABLE`] names, as an absolute path, so that the loader does not search for it.
pub(super) fn named_file() -> Option<PathBuf> {
    path_in(FILE_VARIABLE)
}

/// Paths of files that exist, and bare names for the loader.
pub(super) fn candidates() -> impl Iterator<Item = PathBuf> {
    let system = (SYSTEM_PREFIXES.iter()).flat_map(|it| beneath(Path::new(it), &LIBRARY_FOLDERS));
    let beside_programs = search_path("PATH").flat_map(folders_for_program_in);
    let others = search_path("LD_LIBRARY_PATH")
        .chain(system)
        .chain(beside_programs);

    (path_in(FOLDER_VARIABLE).into_iter().flat_map(libraries_in))
        .chain(LOADER_NAMES.iter().map(PathBuf::from))
        .chain(others.flat_map(libraries_in))
}

fn path_in(variable: &str) -> Option<PathBuf> {
    std::path::absolute(env::var_os(variable)?).ok()
}

fn search_path(variable: &str) -> impl Iterator<Item = PathBuf> + use<> {
    let folders: Vec<PathBuf> =
        env::split_paths(&env::var_os(variable).unwrap_or_default()).collect();
    folders.into_iter().filter(|folder| folder.is_absolute())
}

/// The folders that may hold the library of a `z3` in `folder`, which may be a link to the real program.
fn folders_for_program_in(folder: PathBuf) -> Vec<PathBuf> {
    let program = folder.join(format!("z3{}", consts::EXE_SUFFIX));
    let Ok(real) = fs::canonicalize(&program) else {
        return Vec::new();
    };
    let mut folders = Vec::new();
    for home in [&real, &program].into_iter().filter_map(|it| it.parent()) {
        let prefix = home.parent().unwrap_or(home);
        folders.push(home.to_owned());
        folders.extend(beneath(prefix, &LIBRARY_FOLDERS));
        folders.extend(beneath(prefix, &PACKAGE_FOLDERS));
    }
    folders
}

fn libraries_in(folder: PathBuf) -> Vec<PathBuf> {
    let names = [
        "libz3.so",
        "libz3.so.*",
        "libz3.dylib",
        "libz3.*.dylib",
        "libz3.dll",
    ];
    let mut files = beneath(&folder, &names);
    files.retain(|file| file.is_file());
    files
}

/// The paths beneath a folder that each pattern stands for. A part with no `*` need not exist.
fn beneath(folder: &Path, patterns: &[&str]) -> Vec<PathBuf> {
    let expand = |pattern: &&str| {
        pattern
            .split('/')
            .fold(vec![folder.to_owned()], |paths, part| {
                paths.iter().flat_map(|path| entries(path, part)).collect()
            })
    };
    patterns.iter().flat_map(expand).collect()
}

/// The entries of a folder that one part of a pattern stands for, in order of name.
fn entries(folder: &Path, part: &str) -> Vec<PathBuf> {
    if !part.contains('*') {
        return vec![folder.join(part)];
    }
    let all = fs::read_dir(folder).into_iter().flatten().flatten();
    let fitting = all.filter(|entry| fits(&entry.file_name().to_string_lossy(), part));
    let mut paths: Vec<PathBuf> = fitting.map(|entry| entry.path()).collect();
    paths.sort_unstable();
    paths
}

fn fits(name: &str, pattern: &str) -> bool {
    let Some((start, rest)) = pattern.split_once('*') else {
        return name == pattern;
    };
    name.strip_prefix(start).is_some_and(|tail| {
        (0..=tail.len()).any(|skipped| tail.get(skipped..).is_some_and(|tail| fits(tail, rest)))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_library_is_found_from_the_program_in_each_layout() {
        let layouts = [
            ("release/bin/z3", "release/bin/libz3.so"),
            ("conda/bin/z3", "conda/lib/libz3.so.4.15"),
            ("debian/bin/z3", "debian/lib/x86_64-linux-gnu/libz3.so.4"),
            ("brew/bin/z3", "brew/lib/libz3.4.13.dylib"),
            (
                "venv/bin/z3",
                "venv/lib/python3.11/site-packages/z3/lib/libz3.so",
            ),
            (
                "local/bin/z3",
                "local/lib/python3.9/dist-packages/z3/lib/libz3.so",
            ),
            (
                "pyenv/shims/z3",
                "pyenv/versions/3.12.1/lib/python3.12/site-packages/z3/lib/libz3.so",
            ),
        ];
        let scratch = tempfile::tempdir().unwrap();
        let root = fs::canonicalize(scratch.path()).unwrap();
        for (program, library) in layouts {
            let [program, library] = [program, library].map(|name| root.join(name));
            for file in [&program, &library, &library.with_file_name("libz3java.so")] {
                fs::create_dir_all(file.parent().unwrap()).unwrap();
                fs::write(file, "").unwrap();
            }
            let elsewhere = tempfile::tempdir_in(&root).unwrap();
            let link = elsewhere.path().join("z3");
            std::os::unix::fs::symlink(&program, &link).unwrap();

            for entry in [program, link] {
                let folders = folders_for_program_in(entry.parent().unwrap().to_owned());
                let mut found: Vec<_> = folders.into_iter().flat_map(libraries_in).collect();
                found.dedup();
                assert_eq!(found, std::slice::from_ref(&library));
            }
        }
    }
}
