//! Crash buckets: the failures of a campaign by signature, each with its best reproducer on disk.
//!
//! These invariants hold after every call, and `buckets/model.rs` tests them:
//!
//! - Every signature that was seen has a file.
//! - Until a bucket has an input that fails every time, each new input of it is saved and then checked.
//! - An input gives way only to one that has failed on this machine, with evidence at least as strong.
//! - The successor is on disk before the file that it replaces is removed.
//! - A file that this campaign did not make is never removed, and nor is the file of a further cause.

#[cfg(test)]
mod model;

use std::cmp::Reverse;
use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};

use pleach_executor::{CrashKind, Failure};
use pleach_project::files;
use rustc_hash::FxHashSet;

use super::crash::{Crash, Variant};
use super::known::Known;
use super::record::{Evidence, Record, Setup};
use crate::error::{Error, Result};

/// How many bytes of an input that cannot be saved are printed instead.
const MAX_PRINTED_LEN: usize = 4096;

/// How far an input is on the way to being run alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Check {
    Waiting,
    Running,
    Done,
}

#[derive(Clone)]
struct Reproducer {
    input: Vec<u8>,
    failure: Failure,
    path: PathBuf,
    /// The least that is known. The check can only raise it.
    evidence: Evidence,
    check: Check,
}

impl Reproducer {
    /// Higher is better.
    fn rank(&self) -> (Evidence, Reverse<usize>) {
        (self.evidence, Reverse(self.input.len()))
    }

    /// Whether this input makes `other` needless, whatever a check of `other` could still show.
    fn supersedes(&self, other: &Self) -> bool {
        let best_case = match other.check {
            Check::Done => other.evidence,
            _ => Evidence::Always,
        };
        self.evidence > Evidence::Reported && self.rank() >= (best_case, other.rank().1)
    }
}

struct Bucket {
    /// Never empty. Once all are checked, only the best is left, unless none has failed here.
    reproducers: Vec<Reproducer>,
    /// The reproducers of further causes.
    variants: Vec<Reproducer>,
    is_known: bool,
    count: u64,
    /// The strongest evidence that a check has given so far.
    checked: Option<Evidence>,
}

impl Bucket {
    fn best(&self) -> &Reproducer {
        let best = self.reproducers.iter().rev().max_by_key(|it| it.rank());
        best.expect("a bucket is never empty")
    }

    fn is_settled(&self) -> bool {
        self.checked == Some(Evidence::Always)
    }

    fn crash(&self) -> Crash {
        let best = self.best();
        let mut crash = Crash {
            count: self.count,
            flaky: best.check == Check::Done
                && best.evidence < Evidence::Always
                && best.failure.runs_needed().is_none(),
            known: self.is_known,
            ..Crash::of_file(best.failure.clone(), best.path.clone(), best.input.clone())
        };
        let others = self.variants.iter().filter(|it| it.path != best.path);
        crash.variants.extend(others.map(|it| Variant {
            path: it.path.clone(),
            input: it.input.clone(),
            message: it.failure.message.clone(),
            value: None,
        }));
        crash
    }
}

/// The bucket that a failure was counted in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Recorded {
    New,
    Unsettled,
    /// It has an input that fails every time, and this many failures.
    Settled(u64),
}

/// An input that is to be run alone, to see whether it fails as it once did.
pub(crate) struct Suspect {
    pub(crate) input: Vec<u8>,
    pub(crate) failure: Failure,
    /// Whether it has failed on this machine. Otherwise another node sent it.
    pub(crate) is_local: bool,
    /// Whether no input of its bucket has been checked yet.
    pub(crate) is_first: bool,
}

#[derive(Default)]
struct State {
    buckets: Vec<Bucket>,
    /// The files that this campaign made, and so may remove.
    made: FxHashSet<PathBuf>,
}

pub(crate) struct Buckets {
    /// What the name of a file is appended to: a folder with its slash, and perhaps more.
    prefix: OsString,
    setup: Setup,
    known: Known,
    state: Mutex<State>,
}

impl Buckets {
    /// Makes the folder for the files, so that a fault in the way shows before any crash does.
    pub(crate) fn new(prefix: OsString, setup: Setup, known: Known) -> Result<Self> {
        let groups = Self {
            prefix,
            setup,
            known,
            state: Mutex::default(),
        };
        files::make_folder(files::folder_of(&groups.path("crash")))?;
        Ok(groups)
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The best reproducer of each bucket, in the order in which the buckets were found.
    pub(crate) fn all(&self) -> Vec<Crash> {
        self.lock().buckets.iter().map(Bucket::crash).collect()
    }

    pub(crate) fn get(&self, failure: &Failure) -> Option<Crash> {
        let state = self.lock();
        Some(state.buckets[self.find(&state, failure)?].crash())
    }

    pub(crate) fn len(&self) -> usize {
        self.lock().buckets.len()
    }

    /// The signatures of the hangs that have an input which hangs every time.
    pub(crate) fn hangs(&self) -> Vec<String> {
        let state = self.lock();
        let settled = state.buckets.iter().filter(|bucket| bucket.is_settled());
        let failures = settled.map(|bucket| &bucket.best().failure);
        let hangs = failures.filter(|failure| failure.kind == CrashKind::Timeout);
        hangs.map(|failure| failure.signature.clone()).collect()
    }

    /// Counts a failed run of this campaign, and says what its bucket was like before.
    pub(crate) fn record(&self, failure: &Failure, input: &[u8]) -> Result<Recorded> {
        let mut state = self.lock();
        let known = self.find(&state, failure);
        if let Some(index) = known {
            state.buckets[index].count += 1;
            if state.buckets[index].is_settled() {
                return Ok(Recorded::Settled(state.buckets[index].count));
            }
        }
        self.add(&mut state, failure, input, Evidence::Once, Check::Waiting)?;
        Ok(if known.is_none() {
            Recorded::New
        } else {
            Recorded::Unsettled
        })
    }

    /// Takes a reproducer from another node. It replaces nothing until a check has seen it fail.
    pub(crate) fn receive(&self, failure: &Failure, input: &[u8]) -> Result<()> {
        let state = &mut self.lock();
        self.add(state, failure, input, Evidence::Reported, Check::Waiting)
    }

    /// The shortest input that waits for its check. The caller reports back through [`Self::settle`].
    pub(crate) fn next_suspect(&self) -> Option<Suspect> {
        self.lock().buckets.iter_mut().find_map(|bucket| {
            let waiting = (bucket.reproducers.iter_mut()).filter(|it| it.check == Check::Waiting);
            let shortest = waiting.min_by_key(|it| it.input.len())?;
            shortest.check = Check::Running;
            Some(Suspect {
                input: shortest.input.clone(),
                failure: shortest.failure.clone(),
                is_local: shortest.evidence > Evidence::Reported,
                is_first: bucket.checked.is_none(),
            })
        })
    }

    /// Takes what running an input alone has shown: a suspect, or the result of shrinking one. It says whether
    /// that is news, as the bucket's first verdict is, and its first input that fails every time.
    pub(crate) fn settle(
        &self,
        failure: &Failure,
        input: &[u8],
        evidence: Evidence,
    ) -> Result<bool> {
        let mut state = self.lock();
        self.add(&mut state, failure, input, evidence, Check::Done)?;
        let index = self.find(&state, failure).expect("it was just added");
        let bucket = &mut state.buckets[index];
        let is_news =
            !bucket.is_settled() && (bucket.checked.is_none() || evidence == Evidence::Always);
        bucket.checked = bucket.checked.max(Some(evidence));
        Ok(is_news)
    }

    /// Saves the reproducer of a further cause, which fails every time, and gives its bucket.
    pub(crate) fn add_variant(&self, failure: &Failure, input: &[u8]) -> Result<Option<Crash>> {
        let state = &mut *self.lock();
        let Some(index) = self.find(state, failure) else {
            return Ok(None);
        };
        let variant = self.reproducer(failure, input, Evidence::Always, Check::Done);
        self.save(state, &variant)?;
        state.buckets[index].variants.push(variant);
        Ok(Some(state.buckets[index].crash()))
    }

    /// Writes the reproducers again whose files have gone, and says how many there were.
    pub(crate) fn restore(&self) -> Result<usize> {
        let state = &mut *self.lock();
        let all =
            (state.buckets.iter()).flat_map(|bucket| bucket.variants.iter().chain([bucket.best()]));
        let lost: Vec<Reproducer> = all.filter(|it| !it.path.exists()).cloned().collect();
        lost.iter().try_for_each(|it| self.save(state, it))?;
        Ok(lost.len())
    }

    /// Puts an input in its bucket, or notes more of one that is there, and drops those that are then needless.
    fn add(
        &self,
        state: &mut State,
        failure: &Failure,
        input: &[u8],
        evidence: Evidence,
        check: Check,
    ) -> Result<()> {
        let mut new = self.reproducer(failure, input, evidence, check);
        let Some(index) = self.find(state, failure) else {
            self.save(state, &new)?;
            state.buckets.push(Bucket {
                reproducers: vec![new],
                variants: Vec::new(),
                is_known: self.known.has(failure),
                count: 1,
                checked: None,
            });
            return Ok(());
        };

        let (same, others): (Vec<_>, Vec<_>) =
            (state.buckets[index].reproducers.iter().cloned()).partition(|it| it.input == input);
        if let Some(same) = same.first() {
            new.evidence = evidence.max(same.evidence);
            if check == Check::Waiting {
                (new.check, new.failure) = (same.check, same.failure.clone());
            }
        }
        let is_needless = others.iter().any(|other| other.supersedes(&new));
        let (mut dropped, mut kept) = (Vec::new(), others);
        if is_needless {
            dropped.push(new);
        } else {
            dropped.extend(kept.extract_if(.., |other| new.supersedes(other)));
            // An unchecked input adds nothing on disk to one that fails every time.
            if new.evidence == Evidence::Always || !state.buckets[index].is_settled() {
                self.save(state, &new)?;
            }
            kept.push(new);
        }
        state.buckets[index].reproducers = kept;
        self.remove(state, index, &dropped)
    }

    /// The index of a failure's bucket. Failures that are known have buckets of their own.
    fn find(&self, state: &State, failure: &Failure) -> Option<usize> {
        let has_it = |bucket: &Bucket| {
            self.known
                .are_alike(&bucket.reproducers[0].failure, failure)
        };
        state.buckets.iter().position(has_it)
    }

    fn reproducer(
        &self,
        failure: &Failure,
        input: &[u8],
        evidence: Evidence,
        check: Check,
    ) -> Reproducer {
        let name = format!("{}-{}", failure.kind.file_prefix(), files::digest(input));
        Reproducer {
            input: input.to_vec(),
            failure: failure.clone(),
            path: self.path(&name),
            evidence,
            check,
        }
    }

    fn path(&self, name: &str) -> PathBuf {
        let mut path = self.prefix.clone();
        path.push(name);
        path.into()
    }

    /// Writes a reproducer and its record. If that fails, the error holds the input.
    fn save(&self, state: &mut State, reproducer: &Reproducer) -> Result<()> {
        let Reproducer {
            input,
            failure,
            path,
            ..
        } = reproducer;
        let made =
            files::make_folder(files::folder_of(path)).and_then(|()| files::create(path, input));
        let made = made.map_err(|error| {
            let shown = input.iter().take(MAX_PRINTED_LEN);
            let hex: String = shown.map(|byte| format!("{byte:02x}")).collect();
            Error::Unusable(format!(
                "{error}\nthe input for `{}` has {} bytes; in hexadecimal: {hex}",
                failure.signature,
                input.len()
            ))
        })?;
        state.made.extend(made.then(|| path.clone()));

        // One input may be in several buckets, and its record tells of the surest failure.
        let is_surer = |it: &&Reproducer| it.input == *input && it.evidence > reproducer.evidence;
        let surest = state.reproducers().find(is_surer).unwrap_or(reproducer);
        let record = self.setup.record(&surest.failure, surest.evidence);
        // What an earlier campaign noted of its own file outweighs a failure that is not yet checked.
        if state.made.contains(path) || reproducer.evidence == Evidence::Always {
            Record::write(record, path, input)?;
        }
        Ok(())
    }

    /// Removes the files of inputs that have left a bucket, once its best is safely on the disk.
    fn remove(&self, state: &mut State, index: usize, dropped: &[Reproducer]) -> Result<()> {
        for Reproducer { path, input, .. } in dropped {
            if state.made.contains(path) && state.reproducers().all(|it| it.path != *path) {
                let best = state.buckets[index].best().clone();
                if !best.path.exists() {
                    self.save(state, &best)?;
                }
                files::sync(&best.path)?;
                state.made.remove(path);
                // If the file cannot be removed, there are merely two reproducers.
                let is_gone = std::fs::remove_file(path).is_ok();
                if is_gone && state.reproducers().all(|it| it.input != *input) {
                    Record::write(None, path, input)?;
                }
            }
        }
        Ok(())
    }
}

impl State {
    fn reproducers(&self) -> impl Iterator<Item = &Reproducer> {
        (self.buckets.iter()).flat_map(|bucket| bucket.reproducers.iter().chain(&bucket.variants))
    }
}
