//! What `triage` must know of a reproducer besides its bytes: the limits and settings that it failed under,
//! and how surely.
//!
//! A record is `.pleach/SHA1.json` in the reproducer's folder. libFuzzer and AFL++ pass over hidden folders.
//! An input that fails every time under the default settings needs no record, and gets none.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::time::Duration;

use memchr::memmem;
use pleach_executor::{CrashKind, Failure, RunLimits, Target};
use pleach_project::files;
use serde::{Deserialize, Serialize};

use crate::error::Result;

/// The hidden folder of records.
const FOLDER: &str = ".pleach";

/// A record of a later version is read as far as its fields are known.
const VERSION: u32 = 1;

/// The symbol by which each sanitizer is known in a binary, and the words for it in a record.
const SANITIZERS: [(&str, &str); 4] = [
    ("__asan_init", "--sanitizer address"),
    ("__msan_init", "--sanitizer memory"),
    ("__tsan_init", "--sanitizer thread"),
    ("__ubsan_handle_", "--sanitizer undefined"),
];

/// How surely an input fails on this machine, weakest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Evidence {
    /// Another node says that it fails.
    Reported,
    /// It failed in a process that had run other inputs before.
    Once,
    /// It failed in some of its runs alone.
    Sometimes,
    /// It failed in each of its runs alone.
    Always,
}

/// How a reproducer was found.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Record {
    version: u32,
    /// The signature of its failure.
    pub signature: String,
    /// How surely it failed.
    pub evidence: Evidence,
    /// The limit on a run in seconds, if that is what it passed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    timeout: Option<f64>,
    /// The limits on resident memory and on one allocation in bytes, if it passed either.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    memory: Option<(u64, u64)>,
    /// The limit on output in bytes, if that is what it passed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    output: Option<u64>,
    /// How often it must run in one process, if once is not enough.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub runs: Option<u64>,
    /// The options without which it may pass, each as the user would type it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub settings: Vec<String>,
}

impl Record {
    /// The record of the file at `path`, which holds `input`. One that cannot be read counts as none.
    pub fn read(path: &Path, input: &[u8]) -> Option<Self> {
        let path = Some(Self::path(path, input)).filter(|path| path.is_file())?;
        serde_json::from_slice(&fs::read(path).ok()?).ok()
    }

    /// Gives the file at `path` a record, or takes away the one that it has.
    pub(crate) fn write(record: Option<Self>, path: &Path, input: &[u8]) -> Result<()> {
        let path = Self::path(path, input);
        let folder = files::folder_of(&path);
        let Some(record) = record else {
            _ = fs::remove_file(&path).and_then(|()| fs::remove_dir(folder));
            return Ok(());
        };
        let line = serde_json::to_string(&record).expect("a record is plain data") + "\n";
        let write =
            || files::make_folder(folder).and_then(|()| files::replace(&path, line.as_bytes()));
        // Another campaign may have just removed the folder with its own last record.
        Ok(write().or_else(|_| write())?)
    }

    /// `usual`, but with the limit that the input passed when it was found.
    pub fn limits(&self, usual: RunLimits) -> RunLimits {
        let time = self
            .timeout
            .and_then(|it| Duration::try_from_secs_f64(it).ok());
        let (memory, allocation) = self.memory.unwrap_or((usual.memory, usual.allocation));
        RunLimits {
            time: time.unwrap_or(usual.time),
            memory,
            allocation,
            output: self.output.unwrap_or(usual.output),
        }
    }

    fn path(path: &Path, input: &[u8]) -> PathBuf {
        let name = files::digest(input) + ".json";
        files::folder_of(path).join(FOLDER).join(name)
    }
}

/// The limits and settings under which a verb runs its target.
#[derive(Clone, Default)]
pub struct Setup {
    limits: RunLimits,
    settings: Vec<String>,
    program: PathBuf,
    sanitizers: OnceLock<Vec<String>>,
}

impl Setup {
    /// `settings` are the options that can change whether an input fails, other than the limits.
    pub fn new(target: &Target, settings: Vec<String>) -> Self {
        Self {
            limits: target.limits(),
            settings,
            program: target.path().to_owned(),
            sanitizers: OnceLock::new(),
        }
    }

    /// The record of a failure, unless the input's bytes say all.
    pub(crate) fn record(&self, failure: &Failure, evidence: Evidence) -> Option<Record> {
        let (kind, limits) = (failure.kind, self.limits);
        let mut settings = self.settings.clone();
        if matches!(kind, CrashKind::Sanitizer | CrashKind::Leak) {
            // The other sanitizers' runtimes have UBSan's handlers in them too, so the first stands for all.
            let sanitizer = self.sanitizers().first();
            settings.extend(sanitizer.filter(|it| !self.settings.contains(it)).cloned());
        }
        let is_limit = matches!(
            kind,
            CrashKind::Timeout | CrashKind::Oom | CrashKind::Output
        );
        (is_limit || evidence < Evidence::Always || !settings.is_empty()).then(|| Record {
            version: VERSION,
            signature: failure.signature.clone(),
            evidence,
            timeout: (kind == CrashKind::Timeout).then_some(limits.time.as_secs_f64()),
            memory: (kind == CrashKind::Oom).then_some((limits.memory, limits.allocation)),
            output: (kind == CrashKind::Output).then_some(limits.output),
            runs: failure.runs_needed(),
            settings,
        })
    }

    /// Gives the file at `path` the record of a failure, if it needs one.
    pub fn note(
        &self,
        failure: &Failure,
        evidence: Evidence,
        path: &Path,
        input: &[u8],
    ) -> Result<()> {
        Record::write(self.record(failure, evidence), path, input)
    }

    /// The settings of a record that this setup lacks.
    pub fn lacks(&self, record: &Record) -> Vec<String> {
        let is_lacking =
            |it: &&String| !self.settings.contains(it) && !self.sanitizers().contains(it);
        record.settings.iter().filter(is_lacking).cloned().collect()
    }

    fn sanitizers(&self) -> &[String] {
        self.sanitizers.get_or_init(|| {
            let content = fs::read(&self.program).unwrap_or_default();
            let has = |symbol: &str| memmem::find(&content, symbol.as_bytes()).is_some();
            let present = SANITIZERS.iter().filter(|(symbol, _)| has(symbol));
            present.map(|(_, words)| (*words).to_owned()).collect()
        })
    }
}
