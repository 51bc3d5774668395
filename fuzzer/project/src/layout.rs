//! Tells a folder of inputs from the folders that are given in its place by mistake.
//!
//! A verb that deletes or rewrites the files of a folder asks [`objection`] first, and leaves alone the
//! files that [`is_documentation`] names.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

/// How libFuzzer and pleach begin the name of a reproducer.
const REPRODUCER_PREFIXES: [&str; 6] = [
    "crash-",
    "timeout-",
    "oom-",
    "leak-",
    "slow-unit-",
    "minimized-from-",
];

/// The files that `afl-fuzz` keeps beside its `queue`.
const AFL_STATE: [&str; 9] = [
    "fuzzer_stats",
    "fuzzer_setup",
    "plot_data",
    "fuzz_bitmap",
    "cmdline",
    "target_hash",
    "fastresume.bin",
    "is_main_node",
    "queue_data",
];

/// A source tree has one of these files beside one of these folders. Either alone may be part of a corpus.
const MANIFESTS: [&str; 9] = [
    "Cargo.toml",
    "CMakeLists.txt",
    "Makefile",
    "configure",
    "meson.build",
    "go.mod",
    "package.json",
    "pyproject.toml",
    "pom.xml",
];
const SOURCE_FOLDERS: [&str; 8] = [
    "src",
    "include",
    "lib",
    "tests",
    "fuzz",
    "fuzz_targets",
    "target",
    "node_modules",
];

/// The folders in which fuzzers keep their results.
const RESULT_FOLDERS: [&str; 6] = [
    "corpus",
    "artifacts",
    "queue",
    "crashes",
    "crashers",
    "hangs",
];

/// How the names of the files begin that describe a folder.
const DOCUMENTATION: [&str; 5] = ["README", "LICENSE", "LICENCE", "COPYING", "NOTICE"];

fn name(path: &Path) -> std::borrow::Cow<'_, str> {
    path.file_name().unwrap_or_default().to_string_lossy()
}

/// Whether a file is named as a fuzzer names its reproducers.
pub fn is_reproducer(path: &Path) -> bool {
    (REPRODUCER_PREFIXES.iter()).any(|prefix| name(path).starts_with(prefix))
}

/// Whether a file is named as one that describes its folder, such as `README.md` or `LICENSE-MIT`.
pub fn is_documentation(path: &Path) -> bool {
    let name = name(path).to_ascii_uppercase();
    DOCUMENTATION.contains(&name.split(['.', '-']).next().unwrap_or_default())
}

/// Whether a folder is the output of one `afl-fuzz`.
pub fn is_afl_instance(folder: &Path) -> bool {
    folder.join("queue").is_dir() && AFL_STATE.iter().any(|name| folder.join(name).is_file())
}

/// Whether a file is one that `afl-fuzz` keeps for itself, or the note that it leaves among its crashes.
pub(crate) fn is_afl_state(path: &Path) -> bool {
    let above = |levels| path.ancestors().nth(levels).is_some_and(is_afl_instance);
    match &*name(path) {
        "README.txt" => above(2),
        name => AFL_STATE.contains(&name) && above(1),
    }
}

/// The file beside a corpus folder in which campaigns record coverage over time. The name is hidden, in case
/// the folder above is itself a folder of inputs.
pub fn history_path(corpus: &Path) -> Option<PathBuf> {
    let corpus = corpus.canonicalize().ok()?;
    let mut name = OsString::from(".pleach-history-");
    name.extend([corpus.file_name()?, ".jsonl".as_ref()]);
    Some(corpus.with_file_name(name))
}

/// Why the `inputs` of a folder must not be deleted or rewritten, as the end of a sentence about the folder.
pub fn objection(folder: &Path, inputs: &[PathBuf]) -> Option<String> {
    let folder = &fs::canonicalize(folder).ok()?;
    let children = subfolders(folder);
    let nearby = || [folder].into_iter().chain(&children);
    let grandchildren = children.iter().flat_map(|child| subfolders(child));

    if nearby()
        .cloned()
        .chain(grandchildren)
        .any(|it| is_afl_instance(&it))
    {
        return Some("holds the output of AFL++".to_owned());
    }
    if folder.parent().is_some_and(is_afl_instance) {
        return Some(
            "is part of the output of AFL++, which resumes from its files by name".to_owned(),
        );
    }
    if nearby().any(|it| is_source_tree(it)) {
        return Some("holds the sources of a project".to_owned());
    }
    let is_result = |child: &&PathBuf| {
        RESULT_FOLDERS.contains(&&*name(child))
            || history_path(child).is_some_and(|history| history.exists())
    };
    if let Some(child) = children.iter().find(is_result) {
        return Some(format!("holds a fuzzer's own folder, `{}`", name(child)));
    }
    let is_of_project = folder.ends_with("corpus") && folder.with_file_name("Cargo.toml").is_file();
    if is_of_project && !children.is_empty() && folder.with_file_name("fuzz_targets").is_dir() {
        return Some("holds the corpora of a project's targets".to_owned());
    }
    let reproducers = inputs.iter().filter(|path| is_reproducer(path)).count();
    (2 * reproducers > inputs.len()).then(|| "holds reproducers of crashes".to_owned())
}

fn is_source_tree(folder: &Path) -> bool {
    MANIFESTS.iter().any(|name| folder.join(name).is_file())
        && SOURCE_FOLDERS.iter().any(|name| folder.join(name).is_dir())
}

/// The folders in a folder, but for hidden ones and links.
fn subfolders(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let folders = entries.filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_dir()));
    let mut paths: Vec<PathBuf> = folders.map(|entry| entry.path()).collect();
    paths.retain(|path| !name(path).starts_with('.'));
    paths.sort();
    paths
}
