//! What a campaign tells its caller while it runs.

use std::sync::{Mutex, mpsc};

use pleach_executor::lock;
use serde::Serialize;

use crate::crashes::Crash;
use crate::report::Fit;

/// How far a campaign has come.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Progress {
    /// Runs of the target.
    pub runs: u64,
    /// The time since the start.
    pub seconds: f64,
    /// The edges covered.
    pub edges: usize,
    /// The files in the corpus folder.
    pub corpus: usize,
    /// The mean length of the inputs that ran.
    pub mean_len: f64,
    /// The crash buckets.
    #[serde(skip)]
    pub crashes: usize,
}

/// Something that the caller may want to show.
#[derive(Debug)]
pub enum Event {
    /// The present figures, many times a second.
    Progress(Progress),
    /// Something that the user may want to mend.
    Warning(String),
    /// Every seed has run.
    Loaded {
        /// How many seed files there were.
        seeds: usize,
        /// How many of the files that were parsed leave the grammar.
        invalid: usize,
        /// How many repairs of invalid files have joined the corpus.
        repaired: usize,
        /// The edges covered so far.
        edges: usize,
    },
    /// The broker at this address has let the campaign join.
    Joined(String),
    /// A new crash bucket, or the first input of a flaky bucket that fails every time.
    Crash(Crash),
    /// A bucket whose reproducer had to wait for its shrinking, and now has a smaller file.
    Shrunk(Crash),
    /// A bucket has gained a cause, which is the last of its variants.
    Variant(Crash),
    /// The harness is typed, and has these text fields. The texts of the first reach the most edges.
    Fields(Vec<String>),
    /// The grammar's fit has been measured.
    Fit(Fit),
}

/// The sending end of the events, for any thread.
pub(crate) struct Reporter {
    events: mpsc::Sender<Event>,
    summary_warnings: Mutex<Vec<String>>,
}

impl Reporter {
    pub(crate) fn new(events: mpsc::Sender<Event>) -> Self {
        Self {
            events,
            summary_warnings: Mutex::default(),
        }
    }

    pub(crate) fn send(&self, event: Event) {
        _ = self.events.send(event);
    }

    /// Warns at once, and again in the summary. A message that has been given before is dropped.
    pub(crate) fn warn_in_summary(&self, message: String) {
        let mut warnings = lock(&self.summary_warnings);
        if !warnings.contains(&message) {
            warnings.push(message.clone());
            self.send(Event::Warning(message));
        }
    }

    pub(crate) fn summary_warnings(&self) -> Vec<String> {
        lock(&self.summary_warnings).clone()
    }
}
