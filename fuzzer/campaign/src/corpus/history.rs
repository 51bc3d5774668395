//! Coverage over time, which campaigns record beside their corpus folder.
//!
//! The file has a line of JSON for each sample, and is only appended to. So campaigns can share it, and a
//! line that `kill -9` cut short is all that is lost. It is never worth stopping a campaign for.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use pleach_executor::os::open_to_append;
use pleach_project::files;
use pleach_project::layout::history_path;
use serde::{Deserialize, Serialize};

use crate::events::{Event, Progress};

/// Samples of any other version are passed over.
const VERSION: u32 = 1;

/// The next sample comes after this share of the time so far, but no sooner than so many seconds.
const GAP_SHARE: f64 = 0.05;
const MIN_GAP: f64 = 0.25;

/// A campaign that finds the file larger than this drops its older half.
const MAX_BYTES: u64 = 4 << 20;

/// The figures of one campaign at one time.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Sample {
    version: u32,
    /// The name of the target's file.
    target: String,
    /// When the campaign began, in microseconds since 1970.
    pub started: u64,
    /// The time since then.
    pub seconds: f64,
    /// Its runs so far.
    pub runs: u64,
    /// The edges that it has covered, those of its seeds included.
    pub edges: usize,
}

/// The samples of each campaign of a target on a corpus, oldest first.
pub fn read(corpus: &Path, target: &Path) -> Vec<Vec<Sample>> {
    let content = history_path(corpus)
        .filter(|path| path.is_file())
        .and_then(|path| fs::read(path).ok())
        .unwrap_or_default();
    let (lines, target) = (content.split(|&byte| byte == b'\n'), name(target));
    let mut samples: Vec<Sample> = lines
        .filter_map(|line| serde_json::from_slice(line).ok())
        .filter(|sample: &Sample| sample.version == VERSION && sample.target == target)
        .collect();
    samples.sort_by_key(|sample| sample.started);
    samples
        .chunk_by(|first, next| first.started == next.started)
        .map(<[_]>::to_vec)
        .collect()
}

fn name(target: &Path) -> String {
    target
        .file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .into_owned()
}

/// Writes the samples of one campaign, from when its seeds have run.
pub(crate) struct Recorder {
    path: Option<PathBuf>,
    file: Option<File>,
    last: Sample,
}

impl Recorder {
    /// The corpus folder exists. If it is empty, what was recorded is of a corpus that has been deleted.
    pub(crate) fn new(corpus: &Path, target: &Path) -> Self {
        let path = history_path(corpus);
        if let Some(path) = &path {
            if fs::read_dir(corpus).is_ok_and(|mut entries| entries.next().is_none()) {
                _ = fs::remove_file(path);
            } else if path
                .symlink_metadata()
                .is_ok_and(|file| file.len() > MAX_BYTES)
            {
                _ = fs::read(path)
                    .map(|content| files::replace(path, &content[content.len() / 2..]));
            }
        }
        let started = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        let last = Sample {
            version: VERSION,
            target: name(target),
            started: started.as_micros() as u64,
            seconds: -MIN_GAP,
            runs: 0,
            edges: 0,
        };
        Self {
            path,
            file: None,
            last,
        }
    }

    pub(crate) fn observe(&mut self, event: &Event) {
        let gap = (GAP_SHARE * self.last.seconds).max(MIN_GAP);
        match event {
            Event::Loaded { .. } => {
                self.file = self
                    .path
                    .as_deref()
                    .and_then(|path| open_to_append(path).ok())
            }
            Event::Progress(progress) if progress.seconds >= self.last.seconds + gap => {
                self.record(progress)
            }
            _ => {}
        }
    }

    pub(crate) fn record(&mut self, progress: &Progress) {
        let Some(file) = &mut self.file else { return };
        self.last.seconds = (progress.seconds * 1000.0).round() / 1000.0;
        (self.last.runs, self.last.edges) = (progress.runs, progress.edges);
        // A sample begins its own line, in case the last was cut short.
        let line = format!(
            "\n{}",
            serde_json::to_string(&self.last).unwrap_or_default()
        );
        _ = file.write_all(line.as_bytes());
    }
}
