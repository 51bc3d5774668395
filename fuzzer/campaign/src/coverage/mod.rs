//! What a corpus reaches: edges, lines and functions of the target, and productions of the grammar.

pub mod history;
mod lines;
mod probes;
mod productions;

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use pleach_grammar::Grammar;
use rustc_hash::FxHashSet;
use serde::Serialize;

use crate::error::{Error, OnFile, Result};
use crate::target::{Batch, Ending, Mode, Target};
use crate::trial::require_start;
use crate::{Binary, Failure};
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
    binary: &Arc<Binary>,
    grammar: Option<&Arc<Grammar>>,
    files: &[PathBuf],
    interrupted: &AtomicBool,
    done: &(dyn Fn(usize) + Sync),
) -> Result<Option<Coverage>> {
    let first = files.first().map(|path| read(path)).transpose()?;
    require_start(binary, first.as_deref(), interrupted)?;
    let probes = Probes::set(binary)?;
    let usage = grammar.map(Usage::new);

    let per_batch = (files.len() / (4 * rayon::current_num_threads())).clamp(1, FILES_PER_BATCH);
    let (batches, next) = (
        files.chunks(per_batch).collect::<Vec<_>>(),
        AtomicUsize::new(0),
    );
    let work = || {
        let mut runs = Runs::new(binary, interrupted)?;
        let mut counter = usage.as_ref().map(Usage::counter);
        while let Some(&(mut paths)) = batches.get(next.fetch_add(1, Relaxed)) {
            while !paths.is_empty() && !interrupted.load(Relaxed) {
                let (ran, rest) = paths.split_at(runs.load(paths)?);
                runs.run(ran)?;
                if let Some(counter) = &mut counter {
                    (0..ran.len()).for_each(|index| counter.count(runs.batch.get(index)));
                }
                done(ran.len());
                paths = rest;
            }
        }
        Ok((runs.edges, runs.failures))
    };
    let stop_the_others = |_: &Error| next.store(batches.len(), Relaxed);
    let results = rayon::broadcast(|_| work().inspect_err(stop_the_others));

    let (mut edges, mut failures) = (FxHashSet::default(), Vec::new());
    for result in results {
        let (own_edges, own_failures) = result?;
        edges.extend(own_edges);
        failures.extend(own_failures);
    }
    if interrupted.load(Relaxed) {
        return Ok(None);
    }
    failures.sort_by(|(first, _), (second, _)| first.cmp(second));
    Ok(Some(Coverage {
        edges: binary.is_instrumented().then_some(edges.len()),
        sources: probes.and_then(|probes| probes.sources(!files.is_empty())),
        grammar: usage.map(Usage::finish),
        failures,
    }))
}

/// One worker's share of the runs.
struct Runs<'a> {
    target: Target,
    batch: Batch,
    interrupted: &'a AtomicBool,
    edges: FxHashSet<usize>,
    failures: Vec<(PathBuf, Failure)>,
}

impl<'a> Runs<'a> {
    fn new(binary: &Arc<Binary>, interrupted: &'a AtomicBool) -> Result<Self> {
        Ok(Self {
            target: Target::new(binary.clone(), false)?,
            batch: Batch::new(false),
            interrupted,
            edges: FxHashSet::default(),
            failures: Vec::new(),
        })
    }

    /// Fills the batch from the first of some files, and says how many it took.
    fn load(&mut self, paths: &[PathBuf]) -> Result<usize> {
        self.batch.clear();
        while let Some(path) = paths
            .get(self.batch.len())
            .filter(|_| !self.batch.is_full())
        {
            self.batch.push_exactly(&read(path)?);
        }
        Ok(self.batch.len())
    }

    /// Runs the batch, going on past any failure. Screening reports just the runs that add an edge or a count.
    fn run(&mut self, paths: &[PathBuf]) -> Result<()> {
        let mut first = 0;
        while first < paths.len() {
            let outcome = self
                .target
                .run(&self.batch, first, Mode::Screen, self.interrupted)?;
            let hits = outcome.reports.iter().flat_map(|report| &report.hits);
            self.edges.extend(hits.map(|hit| hit.edge()));
            first = outcome.reached;
            match outcome.ending {
                Ending::Failed(failure) => self.failures.push((paths[first - 1].clone(), failure)),
                Ending::Abandoned => break,
                Ending::Returned | Ending::Matched => {}
            }
        }
        Ok(())
    }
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
