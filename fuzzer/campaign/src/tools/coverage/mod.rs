//! What a corpus reaches: edges, lines and functions of the target, and productions of the grammar.

mod lines;
mod probes;
mod productions;

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use pleach_executor::{Batch, Ending, Executor, Failure, Mode, Output};
use rustc_hash::FxHashSet;
use serde::Serialize;

use crate::codec::Grammars;
use crate::error::{Error, OnFile, Result};
use crate::oracles::JudgedTarget;
use crate::trial::{Pool, require_start};
use crate::views::Views;
pub use lines::{Function, SourceFile};
use probes::Probes;
use productions::Usage;
pub use productions::{GrammarCoverage, Part};

/// The largest file that is run.
const MAX_FILE_BYTES: u64 = 256 << 20;

/// The most files that a worker takes at a time.
const FILES_PER_BATCH: usize = 32;

/// How much of something was reached.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Share {
    /// How many were reached.
    pub reached: usize,
    /// How many there are.
    pub total: usize,
}

impl FromIterator<bool> for Share {
    fn from_iter<I: IntoIterator<Item = bool>>(all: I) -> Self {
        all.into_iter()
            .fold(Self::default(), |share, reached| Self {
                reached: share.reached + usize::from(reached),
                total: share.total + 1,
            })
    }
}

/// What a corpus reaches.
pub struct Coverage {
    /// The edges of the files that ran to their end, if the target counts edges.
    pub edges: Option<usize>,
    /// The target's source files, or why its lines cannot be known.
    pub sources: std::result::Result<Vec<SourceFile>, String>,
    /// The use made of the grammar, if there is one.
    pub grammar: Option<GrammarCoverage>,
    /// The files on which the target failed, in order of name. The lines that they reached first count.
    pub failures: Vec<(PathBuf, Failure)>,
}

/// Runs and parses each file once, on the current rayon pool. There is no result if `interrupted` is set
/// meanwhile. `done` is told of files as they are finished.
pub fn measure(
    target: &JudgedTarget,
    grammars: &Grammars,
    files: &[PathBuf],
    interrupted: &AtomicBool,
    done: &(dyn Fn(usize) + Sync),
) -> Result<Option<Coverage>> {
    let first = files.first().map(|path| read(path)).transpose()?;
    require_start(target, first.as_deref(), interrupted)?;
    // Of a typed harness's texts, those of the field that reaches the most edges count.
    let view = Views::new(target, grammars, interrupted)?
        .all
        .swap_remove(0);
    let probes = Probes::set(target)?;
    let usage = view
        .syntax
        .as_ref()
        .map(|syntax| Usage::new(syntax.plan.grammar()));

    let per_batch = (files.len() / (4 * rayon::current_num_threads())).clamp(1, FILES_PER_BATCH);
    let batches = Vec::from_iter(files.chunks(per_batch));
    let new_counter = || usage.as_ref().map(Usage::counter);
    let mut pool = Pool::new(target, Output::Discard)?;
    let results = pool.share_with(batches.len(), new_counter, |executor, counter, job| {
        let (mut paths, mut reached) = (batches[job], Reached::default());
        while !paths.is_empty() && !interrupted.load(Relaxed) {
            let batch = load(paths)?;
            reached.run(executor, &batch, paths, interrupted)?;
            if let Some(counter) = counter {
                (0..batch.len())
                    .for_each(|index| counter.count(&view.coder.read(batch.get(index), None).text));
            }
            done(batch.len());
            paths = &paths[batch.len()..];
        }
        Ok(reached)
    })?;
    // The probes are read once every process has ended.
    drop(pool);

    let (mut edges, mut failures) = (FxHashSet::default(), Vec::new());
    for reached in results {
        edges.extend(reached.edges);
        failures.extend(reached.failures);
    }
    if interrupted.load(Relaxed) {
        return Ok(None);
    }
    failures.sort_by(|(first, _), (second, _)| first.cmp(second));
    Ok(Some(Coverage {
        edges: target.is_instrumented().then_some(edges.len()),
        sources: probes.and_then(|probes| probes.sources(!files.is_empty())),
        grammar: usage.map(Usage::finish),
        failures,
    }))
}

/// What the runs of some files added to those that their executor had run before.
#[derive(Default)]
struct Reached {
    edges: Vec<usize>,
    failures: Vec<(PathBuf, Failure)>,
}

impl Reached {
    /// Runs a batch that holds the first of some files, and goes on past any failure.
    fn run(
        &mut self,
        executor: &mut dyn Executor,
        batch: &Batch,
        paths: &[PathBuf],
        interrupted: &AtomicBool,
    ) -> Result<()> {
        let mut first = 0;
        while first < batch.len() {
            let outcome = executor.run(batch, first, Mode::NewCoverage, interrupted)?;
            let hits = outcome.reports.iter().flat_map(|report| &report.hits);
            self.edges.extend(hits.map(|hit| hit.edge()));
            first = outcome.reached;
            match outcome.ending {
                Ending::Failed(failure) => self.failures.push((paths[first - 1].clone(), failure)),
                Ending::Cancelled => break,
                Ending::Returned | Ending::Matched => {}
            }
        }
        self.edges.sort_unstable();
        self.edges.dedup();
        Ok(())
    }
}

/// A batch of as many of some files as it takes.
fn load(paths: &[PathBuf]) -> Result<Batch> {
    let mut batch = Batch::default();
    while let Some(path) = paths.get(batch.len()).filter(|_| !batch.is_full()) {
        batch.push(&read(path)?);
    }
    Ok(batch)
}

fn read(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes))
        .on("read", path)?;
    if bytes.len() as u64 > MAX_FILE_BYTES {
        return Err(Error::Unusable(format!(
            "{} is over the limit of {} MiB for an input",
            path.display(),
            MAX_FILE_BYTES >> 20
        )));
    }
    Ok(bytes)
}
