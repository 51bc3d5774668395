//! Frames of the target's own code, which files are not its own, and the names by which files are shown.

use std::fmt;
use std::path::{Component, Path};

/// Files that mark the top of a project's folder, where there is no repository.
const PROJECT_FILES: [&str; 7] = [
    "Cargo.toml",
    "CMakeLists.txt",
    "Makefile",
    "configure",
    "meson.build",
    "package.json",
    "pyproject.toml",
];

/// A place in the target's source.
#[derive(Clone, Debug)]
pub(crate) struct Frame {
    pub(super) function: String,
    /// `file:line` or, for code with no debugging information, `module+0xaddress`.
    pub(super) place: String,
}

impl Frame {
    /// The module, if that is all that is known of the frame's source.
    pub(super) fn bare_module(&self) -> Option<&str> {
        Some(self.place.rsplit_once("+0x")?.0)
    }

    /// Whether the function is stripped of its name, and is known by its address.
    pub(super) fn is_nameless(&self) -> bool {
        self.function.starts_with("0x")
    }

    /// The source file, or else the module.
    pub(super) fn file(&self) -> &str {
        let source = || Some(self.place.rsplit_once(':')?.0);
        self.bare_module().or_else(source).unwrap_or_default()
    }

    pub(super) fn name(&self) -> &str {
        if self.function.contains("__libfuzzer_sys_run") {
            "the harness"
        } else {
            &self.function
        }
    }
}

impl fmt::Display for Frame {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        if self.bare_module().is_some() && !self.is_nameless() {
            return out.write_str(self.name());
        }
        let at = if self.place.is_empty() { "" } else { " at " };
        // Code that the compiler made of several lines has the line 0.
        let place = self.place.strip_suffix(":0").unwrap_or(&self.place);
        write!(out, "{}{at}{place}", self.name())
    }
}

/// Whether a file belongs to the standard library, or to what runs the harness.
pub fn is_library(file: &str) -> bool {
    [
        "/rustc/",
        "/rust/deps/",
        "library/",
        "llvm_mode/",
        "/usr/include/",
    ]
    .iter()
    .any(|start| file.starts_with(start))
        || [
            "/rustlib/src/",
            "/libfuzzer-sys-",
            "/include/c++/",
            "/compiler-rt/",
            "/afl-compiler-rt",
            "/aflpp_driver",
            "/libsanitizer/",
            "/sysdeps/",
            "/csu/",
        ]
        .iter()
        .any(|part| file.contains(part))
}

/// A path for a report that is read in the working directory.
pub fn shorten(file: &str) -> &str {
    let here = std::env::current_dir().ok();
    let nearby = here.and_then(|here| Path::new(file).strip_prefix(here).ok()?.to_str());
    in_registry(file).or(nearby).unwrap_or(file)
}

/// A path for a signature, which depends neither on the working directory nor on where the project lies.
///
/// The path is relative to the file's repository, else to its outermost project, else to its own folder. The path
/// of a file that is not on this machine stays whole. A line and a column may follow the path.
pub(super) fn in_project(file: &str) -> &str {
    let path = Path::new(file);
    if let Some(short) = in_registry(file) {
        return short;
    }
    let bare = file.trim_end_matches(|it: char| it.is_ascii_digit() || it == ':');
    let numbers = file[bare.len()..].find(':');
    let without_numbers = numbers.map_or(file, |colon| &file[..bare.len() + colon]);
    if path.is_relative() || !Path::new(without_numbers).is_file() {
        return file;
    }

    let mut folders = Vec::new();
    for folder in path.ancestors().skip(1) {
        folders.push(folder);
        // What comes before `..` in a path is no folder that holds the file.
        if folder.components().next_back() == Some(Component::ParentDir) {
            break;
        }
    }
    let is_project = |folder: &&&Path| PROJECT_FILES.iter().any(|it| folder.join(it).exists());
    let top = (folders.iter().find(|folder| folder.join(".git").exists()))
        .or_else(|| folders.iter().rfind(is_project))
        .or(folders.first());
    top.and_then(|top| path.strip_prefix(top).ok()?.to_str())
        .unwrap_or(file)
}

fn in_registry(file: &str) -> Option<&str> {
    let (_, rest) = file.split_once("/registry/src/")?;
    Some(rest.split_once('/')?.1)
}
