//! What a campaign is to do.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use super::pause::Pause;
use crate::codec::Grammars;
use crate::crashes::{Known, Setup};
use crate::oracles::JudgedTarget;
use crate::plugin::MutatorFactory;
use crate::sync::Fleet;

/// What a campaign is to do.
pub struct Options {
    /// The target, with its oracles.
    pub target: JudgedTarget,
    /// The grammars, if there are any.
    pub grammars: Grammars,
    /// Whether every input that is made is ASCII. Typed inputs are then not taken apart.
    pub only_ascii: bool,
    /// The folder that seeds are read from and new entries are written to.
    pub corpus: PathBuf,
    /// More files to read seeds from.
    pub seed_files: Vec<PathBuf>,
    /// Texts to start from that are in no file. Each is saved if it covers something new.
    pub seeds: Vec<Vec<u8>>,
    /// Inputs that have failed before the campaign, and that are in no file.
    pub failing: Vec<Vec<u8>>,
    /// What the name of a reproducer is appended to: a folder with its slash, and perhaps more.
    pub artifact_prefix: OsString,
    /// What is noted beside each reproducer.
    pub setup: Setup,
    /// Words to put into inputs.
    pub dictionary: Vec<Vec<u8>>,
    /// The greatest length of an input, in place of the default.
    pub max_len: Option<usize>,
    /// When to stop.
    pub time: Option<Duration>,
    /// After how many runs to stop. Seeds always run. With this limit, work is counted and not timed, so that a
    /// campaign with one worker repeats itself exactly.
    pub runs: Option<u64>,
    /// Whether to stop at the first crash that is not known.
    pub stop_on_crash: bool,
    /// The failures that are known.
    pub known: Known,
    /// What pauses the campaign, if it takes turns with others.
    pub pause: Option<Arc<Pause>>,
    /// The names of the families of stages to do without.
    pub without: Vec<String>,
    /// The user's own mutators.
    pub mutators: Vec<MutatorFactory>,
    /// The other machines to share entries and crashes with.
    pub fleet: Option<Fleet>,
    /// The number of workers, at least one.
    pub workers: usize,
    /// The source of all randomness.
    pub random_seed: u64,
}

impl Options {
    /// Whether a family of stages is turned on.
    pub(crate) fn uses(&self, family: &str) -> bool {
        !self.without.iter().any(|name| name == family)
    }
}
