//! The seed files, which the workers share out among themselves, and the count of those that have run.

use std::path::PathBuf;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use pleach_executor::lock;
use serde::Serialize;

use crate::report::{Fit, GeneratedFit, Stop};

/// The seeds that a campaign did not run to their end.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct UnrunSeeds {
    /// How many seed files did not run.
    pub count: usize,
    /// How many seed files there are.
    pub total: usize,
    /// How many seed files could not be read.
    pub unreadable: usize,
    /// Whether the target came to the end of any input at all.
    #[serde(skip)]
    pub has_run: bool,
}

#[derive(Default)]
pub(crate) struct Seeds {
    /// The files that no worker has taken. The smallest is last, so that larger seeds run later and must add coverage.
    waiting: Mutex<Vec<PathBuf>>,
    pub(crate) total: usize,
    /// The length and path of the largest file.
    pub(crate) largest: Option<(usize, PathBuf)>,
    /// Counts of files: run to their end, unreadable, parsed, outside the grammar, searched for the place, and repaired.
    pub(crate) run: AtomicUsize,
    pub(crate) unreadable: AtomicUsize,
    pub(crate) parsed: AtomicUsize,
    pub(crate) invalid: AtomicUsize,
    pub(crate) explained: AtomicUsize,
    pub(crate) repaired: AtomicUsize,
    stops: Mutex<Vec<Stop>>,
    /// Whether any run has come to its end, be it only that of the empty input.
    pub(crate) has_run: AtomicBool,
}

impl Seeds {
    pub(super) fn new(paths: impl Iterator<Item = PathBuf>) -> Self {
        let with_len = |path: PathBuf| (path.metadata().map_or(0, |it| it.len() as usize), path);
        let mut sized: Vec<(usize, PathBuf)> = paths.map(with_len).collect();
        sized.sort_unstable_by(|a, b| b.cmp(a));
        sized.dedup();
        Self {
            total: sized.len(),
            largest: sized.first().cloned(),
            waiting: Mutex::new(sized.into_iter().map(|(_, path)| path).collect()),
            ..Self::default()
        }
    }

    pub(crate) fn take(&self) -> Option<PathBuf> {
        lock(&self.waiting).pop()
    }

    /// Notes where one seed leaves the grammar.
    pub(crate) fn note_stop(&self, stop: Stop) {
        let mut stops = lock(&self.stops);
        match stops.iter_mut().find(|known| known.found == stop.found) {
            Some(known) => known.count += stop.count,
            None => stops.push(stop),
        }
    }

    pub(crate) fn fit(&self, generated: Option<GeneratedFit>) -> Fit {
        let (seeds, mut stops) = (self.parsed.load(Relaxed), lock(&self.stops).clone());
        stops.sort_by_key(|stop| std::cmp::Reverse(stop.count));
        Fit {
            seeds,
            parsed: seeds.saturating_sub(self.invalid.load(Relaxed)),
            stops,
            generated,
        }
    }

    /// The seeds that have not run so far, if there are any. With no seeds, the empty input must have run.
    pub(crate) fn unrun(&self) -> Option<UnrunSeeds> {
        let (run, has_run) = (self.run.load(Relaxed), self.has_run.load(Relaxed));
        (run < self.total || !has_run).then(|| UnrunSeeds {
            count: self.total - run,
            total: self.total,
            unreadable: self.unreadable.load(Relaxed),
            has_run,
        })
    }
}
