//! One reproducer on disk for each signature. It is there from the moment that the crash is first
//! seen, and is only ever replaced by a smaller one.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use serde::{Serialize, Serializer};

use super::{CrashKind, Failure};
use crate::error::{Error, Result};
use crate::files;

/// How much of an input that cannot be saved is printed instead.
const MOST_PRINTED: usize = 4096;

/// The failures with one signature.
#[derive(Clone, Debug, Serialize)]
pub struct Crash {
    /// What the reproducer does.
    #[serde(flatten)]
    pub failure: Failure,
    /// The reproducer.
    #[serde(serialize_with = "lossy")]
    pub path: PathBuf,
    /// Its bytes.
    #[serde(skip)]
    pub input: Vec<u8>,
    /// How many runs failed so.
    pub count: u64,
    /// Whether the reproducer passed when it was run alone, in a fresh process.
    pub flaky: bool,
    /// Whether this campaign made the file, and so may remove it.
    #[serde(skip)]
    made_here: bool,
}

impl Crash {
    pub(crate) fn of_file(failure: Failure, path: PathBuf, input: Vec<u8>) -> Self {
        Self {
            failure,
            path,
            input,
            count: 1,
            flaky: false,
            made_here: false,
        }
    }
}

fn lossy<S: Serializer>(path: &Path, out: S) -> std::result::Result<S::Ok, S::Error> {
    out.serialize_str(&path.to_string_lossy())
}

pub(crate) struct Groups {
    /// What the name of a file is appended to: a folder with its slash, and perhaps more.
    prefix: OsString,
    all: Mutex<Vec<Crash>>,
}

impl Groups {
    pub(crate) fn new(prefix: OsString) -> Self {
        Self {
            prefix,
            all: Mutex::default(),
        }
    }

    fn lock(&self) -> MutexGuard<'_, Vec<Crash>> {
        self.all.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn all(&self) -> Vec<Crash> {
        self.lock().clone()
    }

    pub(crate) fn len(&self) -> usize {
        self.lock().len()
    }

    pub(crate) fn hangs(&self) -> Vec<String> {
        let hangs = |crash: &&Crash| crash.failure.kind == CrashKind::Timeout && !crash.flaky;
        self.lock()
            .iter()
            .filter(hangs)
            .map(|crash| crash.failure.signature.clone())
            .collect()
    }

    /// Counts a failure. If its signature is new, the input is saved and the group's index given.
    pub(crate) fn record(&self, failure: &Failure, input: &[u8]) -> Result<Option<usize>> {
        let mut all = self.lock();
        if let Some(known) = all
            .iter_mut()
            .find(|known| known.failure.signature == failure.signature)
        {
            known.count += 1;
            return Ok(None);
        }
        let (path, made_here) = self.save(failure, input)?;
        all.push(Crash {
            made_here,
            ..Crash::of_file(failure.clone(), path, input.to_vec())
        });
        Ok(Some(all.len() - 1))
    }

    /// Puts a better reproducer in the place of a group's, and gives the group.
    pub(crate) fn improve(
        &self,
        index: usize,
        failure: Failure,
        input: &[u8],
        flaky: bool,
    ) -> Result<Crash> {
        let mut all = self.lock();
        // Another node may have sent a better one still.
        if all[index].input.len() < input.len() {
            return Ok(all[index].clone());
        }
        if all[index].input != input {
            let (path, made_here) = self.save(&failure, input)?;
            let old = std::mem::replace(&mut all[index].path, path);
            if std::mem::replace(&mut all[index].made_here, made_here)
                && all.iter().all(|other| other.path != old)
            {
                // If it cannot be removed, there are merely two reproducers.
                _ = std::fs::remove_file(old);
            }
        }
        (all[index].failure, all[index].input, all[index].flaky) = (failure, input.to_vec(), flaky);
        Ok(all[index].clone())
    }

    /// Takes a crash that another node has found, and gives it if its signature is new here.
    pub(crate) fn adopt(
        &self,
        failure: Failure,
        input: &[u8],
        flaky: bool,
    ) -> Result<Option<Crash>> {
        let is_same = |known: &Crash| known.failure.signature == failure.signature;
        let known = self.lock().iter().position(is_same);
        let Some(index) = known else {
            let index = self.record(&failure, input)?;
            return (index.map(|index| self.improve(index, failure, input, flaky))).transpose();
        };
        if input.len() < self.lock()[index].input.len() {
            self.improve(index, failure, input, flaky)?;
        }
        Ok(None)
    }

    /// Makes the folder for the files, so that a fault in the way shows before any crash does.
    pub(crate) fn prepare(&self) -> Result<()> {
        let example = self.path("crash");
        example.parent().map_or(Ok(()), files::make_folder)
    }

    fn path(&self, name: &str) -> PathBuf {
        let mut path = self.prefix.clone();
        path.push(name);
        path.into()
    }

    fn save(&self, failure: &Failure, input: &[u8]) -> Result<(PathBuf, bool)> {
        let path = self.path(&format!(
            "{}-{}",
            failure.kind.file_prefix(),
            files::digest(input)
        ));
        let made = self
            .prepare()
            .and_then(|()| files::create(&path, input))
            .map_err(|error| {
                let hex: String = input
                    .iter()
                    .take(MOST_PRINTED)
                    .map(|byte| format!("{byte:02x}"))
                    .collect();
                Error::Unusable(format!(
                    "{error}\nthe input for `{}` has {} bytes; in hexadecimal: {hex}",
                    failure.signature,
                    input.len()
                ))
            })?;
        Ok((path, made))
    }
}
