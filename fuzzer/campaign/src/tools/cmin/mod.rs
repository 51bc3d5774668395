//! The fewest, smallest files of a corpus that cover all that it does.
//!
//! Nothing is written until all is decided, and no file that fails is dropped before it has been saved. No file
//! is dropped at all unless the folder is a corpus and the target is seen to work on it.

mod choose;
mod cover;
mod folder;
mod guards;
mod measure;
mod selection;
mod shrink;

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use pleach_executor::Failure;
use pleach_project::{files, layout};
use rustc_hash::{FxHashMap, FxHashSet};
use serde::Serialize;

use crate::codec::Grammars;
use crate::crashes::{Crash, Evidence, Setup};
use crate::error::{Error, Result};
use crate::oracles::JudgedTarget;
use crate::trial::require_start;
use choose::{Choice, Chooser};
use folder::Folder;
use measure::Measurer;
use selection::Features;

/// What is to be done.
pub struct Options {
    /// The target.
    pub target: JudgedTarget,
    /// The grammars, which guide shrinking.
    pub grammars: Grammars,
    /// The folder of inputs.
    pub corpus: PathBuf,
    /// The folder to add the result to. With none, the result replaces the corpus.
    pub output: Option<PathBuf>,
    /// The folder for inputs that fail.
    pub artifacts: PathBuf,
    /// The grammar's file, which must not be taken for an input.
    pub grammar_file: Option<PathBuf>,
    /// What is noted beside each input that fails.
    pub setup: Setup,
    /// Whether to keep how often each edge is taken too, in buckets.
    pub counts: bool,
    /// Whether files keep their names and subfolders, rather than being named by their SHA-1.
    pub keep_names: bool,
    /// Whether to shrink the files that are kept, and for how long at most.
    pub shrink: Option<Duration>,
}

/// How much there is of a corpus.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Size {
    /// The number of inputs.
    pub files: usize,
    /// The sum of the inputs' lengths.
    pub bytes: usize,
}

/// An input that failed, as it now lies among the artifacts.
#[derive(Debug, Serialize)]
pub struct SetAside {
    /// The input's failure, and its file among the artifacts.
    #[serde(flatten)]
    pub crash: Crash,
    /// The input's file in the corpus.
    pub source: String,
}

/// What was done.
#[derive(Debug, Serialize)]
pub struct Summary {
    /// The corpus as it was.
    pub before: Size,
    /// What is kept.
    pub after: Size,
    /// The edges that the kept inputs cover.
    pub edges: usize,
    /// The inputs that failed.
    pub crashes: Vec<SetAside>,
    /// Whether shrinking was ended by its limit on time.
    #[serde(skip)]
    pub ran_out: bool,
    /// What the user may want to mend.
    #[serde(skip)]
    pub warnings: Vec<String>,
}

/// An input of the corpus, or what it was shrunk to.
#[derive(Clone, Default)]
struct Entry {
    /// The input's file, relative to the corpus.
    source: PathBuf,
    bytes: Vec<u8>,
    digest: String,
    is_shrunk: bool,
    features: Vec<u32>,
}

impl Entry {
    fn new(source: PathBuf, bytes: Vec<u8>) -> Self {
        Self {
            source,
            digest: files::digest(&bytes),
            bytes,
            ..Self::default()
        }
    }

    fn shrunk_to(&self, bytes: Vec<u8>) -> Self {
        Self {
            is_shrunk: true,
            ..Self::new(self.source.clone(), bytes)
        }
    }

    /// The key that entries are sorted by. Names have no part in the key, so that renaming changes no choice.
    fn order(&self) -> (usize, &str) {
        (self.bytes.len(), &self.digest)
    }
}

/// Minimises a corpus on the current rayon pool, and counts the target's `runs` as it goes. Setting
/// `interrupted` ends it with nothing changed.
pub fn run(options: &Options, interrupted: &AtomicBool, runs: &AtomicU64) -> Result<Summary> {
    let mut folder = Folder::open(&options.corpus)?;
    let ours = options.output.iter().chain([&options.artifacts]);
    let mut paths = folder.list(&Vec::from_iter(ours.map(PathBuf::as_path)))?;
    paths.retain(|path| !layout::is_documentation(path));
    guards::check_folders(&folder, &paths, options)?;
    let (entries, unread) = folder.read(&paths);
    let mut warnings: Vec<String> = unread
        .iter()
        .map(|error| format!("{error}; it is left where it is"))
        .collect();
    let (before, sources) = (size(&entries), sources(&entries, &options.corpus));
    require_start(
        &options.target,
        entries.iter().map(|it| &it.bytes[..]),
        interrupted,
    )?;

    let mut chooser = Chooser::new(Measurer {
        options,
        interrupted,
        runs,
        ignored: Features::default(),
    });
    let mut kept = chooser.minimise(entries)?;
    warnings.extend(guards::check_target(&chooser, &kept, before.files)?);
    let deadline = options.shrink.map(|time| Instant::now() + time);
    if let Some(deadline) = deadline {
        kept = shrink::shrink(&mut chooser, kept, deadline)?;
    }
    let ran_out = deadline.is_some_and(|deadline| Instant::now() >= deadline);
    if interrupted.load(Relaxed) {
        return Err(Error::Interrupted);
    }

    let Choice {
        entries: kept,
        covered,
    } = kept;
    let edges: FxHashSet<u32> = covered
        .into_iter()
        .map(|feature| chooser.measurer.edge(feature))
        .collect();
    let crashes = set_aside(&chooser.failures, &sources, options)?;
    let name = |entry: &Entry| {
        if options.keep_names {
            entry.source.clone()
        } else {
            PathBuf::from(&entry.digest)
        }
    };
    let named: Vec<(PathBuf, &Entry)> = kept.iter().map(|entry| (name(entry), entry)).collect();
    match &options.output {
        Some(output) => {
            files::make_folder(output)?;
            named.iter().try_for_each(|(name, entry)| {
                folder::place(output, name, &entry.bytes).map(drop)
            })?;
        }
        None => {
            warnings.extend(folder.replace(&named)?.map(|reason| {
                format!("{reason}; so files were added and then removed, one by one")
            }))
        }
    }
    Ok(Summary {
        before,
        after: size(&kept),
        edges: edges.len(),
        crashes,
        ran_out,
        warnings,
    })
}

/// Adds to the folder `options.corpus` the fewest of some `more` files that bring all the coverage which it lacks,
/// as libFuzzer's `-merge=1` does. No file is removed or renamed.
pub fn merge(
    options: &Options,
    more: &[PathBuf],
    interrupted: &AtomicBool,
    runs: &AtomicU64,
) -> Result<Summary> {
    files::make_folder(&options.corpus)?;
    let read = |paths: &[PathBuf]| match folder::read(paths, Path::new("")) {
        (entries, errors) if errors.is_empty() => Ok(entries),
        (_, mut errors) => Err(errors.swap_remove(0)),
    };
    let (own, more) = (read(&files::list(&options.corpus)?)?, read(more)?);
    let sources = [&own, &more]
        .map(|entries| sources(entries, Path::new("")))
        .concat();
    let before = size(&own);
    require_start(
        &options.target,
        more.iter().map(|it| &it.bytes[..]),
        interrupted,
    )?;

    let mut chooser = Chooser::new(Measurer {
        options,
        interrupted,
        runs,
        ignored: Features::default(),
    });
    let held: FxHashSet<String> = own.iter().map(|entry| entry.digest.clone()).collect();
    chooser.measurer.ignored = chooser.choose(own)?.covered;
    let added = chooser.choose(
        more.into_iter()
            .filter(|it| !held.contains(&it.digest))
            .collect(),
    )?;
    for entry in &added.entries {
        folder::place(&options.corpus, entry.digest.as_ref(), &entry.bytes)?;
    }

    let covered = added.covered.iter().chain(&chooser.measurer.ignored);
    let edges: FxHashSet<u32> = covered
        .map(|&feature| chooser.measurer.edge(feature))
        .collect();
    let added = size(&added.entries);
    Ok(Summary {
        before,
        after: Size {
            files: before.files + added.files,
            bytes: before.bytes + added.bytes,
        },
        edges: edges.len(),
        crashes: set_aside(&chooser.failures, &sources, options)?,
        ran_out: false,
        warnings: Vec::new(),
    })
}

/// The path and digest of each of some entries, whose sources are relative to `base`.
fn sources(entries: &[Entry], base: &Path) -> Vec<(PathBuf, String)> {
    let source = |entry: &Entry| (base.join(&entry.source), entry.digest.clone());
    entries.iter().map(source).collect()
}

/// Saves the inputs that failed, and names each of the `sources` that has the digest of one.
fn set_aside(
    failures: &FxHashMap<String, (Entry, Failure)>,
    sources: &[(PathBuf, String)],
    options: &Options,
) -> Result<Vec<SetAside>> {
    let mut all = Vec::new();
    for (source, digest) in sources {
        if let Some((entry, failure)) = failures.get(digest) {
            let name = format!("{}-{digest}", failure.kind.file_prefix());
            let path = folder::place(&options.artifacts, name.as_ref(), &entry.bytes)?;
            files::sync(&path)?;
            options
                .setup
                .note(failure, Evidence::Always, &path, &entry.bytes)?;
            all.push(SetAside {
                crash: Crash::of_file(failure.clone(), path, entry.bytes.clone()),
                source: source.to_string_lossy().into_owned(),
            });
        }
    }
    Ok(all)
}

fn size(entries: &[Entry]) -> Size {
    Size {
        files: entries.len(),
        bytes: entries.iter().map(|entry| entry.bytes.len()).sum(),
    }
}
