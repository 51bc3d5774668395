//! The disagreements that wait to be shrunk, and the table of causes.

use std::hash::BuildHasher;
use std::path::PathBuf;

use memchr::memmem;
use pleach_executor::{CrashKind, Failure};
use pleach_project::dictionary;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::judge::{Key, Validity};
use super::letters::{Letters, Sort};
use super::side::Verdict;
use crate::error::Result;
use crate::tools::search::{self, supersede};

pub(super) const FILE_PREFIX: &str = "diff";

/// The most causes that are kept with one key, with one combination of verdicts, and in all.
const MAX_WITH_KEY: usize = 4;
const MAX_WITH_VERDICTS: usize = 16;
const MAX_CAUSES: usize = 64;

/// The most disagreements that wait, and the most causes that are counted but not kept.
const MAX_PENDING: usize = 256;
const MAX_LEFT_OUT: usize = 10_000;

/// The most bytes of an input that a signature has.
const MAX_SIGNED_LEN: usize = 200;

/// One cause, shown by its smallest input.
#[derive(Clone, Debug)]
pub struct Disagreement {
    /// The input.
    pub input: Vec<u8>,
    /// Its file.
    pub path: PathBuf,
    /// The verdicts and the input on one line, or the signature of a failure.
    pub signature: String,
    /// The verdict of each side and last, if there is only one side, of the grammar.
    pub verdicts: Vec<Verdict>,
    /// What each side printed for the input if it accepted it and outputs are compared, or else its complaint.
    pub outputs: Vec<Vec<u8>>,
    /// Whether sides that accept the input print different things.
    pub outputs_differ: bool,
    /// Whether the grammar derives the input.
    pub is_valid: bool,
    /// How many inputs seemed to have this cause.
    pub count: u64,
    /// Whether the user has named it as known.
    pub known: bool,
}

struct Cause {
    report: Disagreement,
    key: Key,
    shape: Vec<Sort>,
    /// Whether this search made the file.
    owns_file: bool,
}

/// A disagreement that is not shrunk.
pub(super) struct Pending {
    pub(super) text: Vec<u8>,
    pub(super) key: Key,
    shape: Vec<Sort>,
    /// Whether it was shrunk in an earlier search.
    pub(super) is_earlier: bool,
    /// Whether it holds all of a cause's input, and has been counted for that cause.
    pub(super) is_explained: bool,
}

#[derive(Default)]
pub(super) struct Causes {
    all: Vec<Cause>,
    pending: Vec<Pending>,
    /// By a hash of the verdicts and shape of each cause that was not kept: whether it is known.
    left_out: FxHashMap<u64, bool>,
}

/// The input in a signature, or in the end of one.
pub(super) fn input_in(text: &str) -> Option<Vec<u8>> {
    dictionary::unescape(text.split_once("on \"")?.1.strip_suffix('"')?)
}

fn report(input: Vec<u8>, key: &Key) -> Disagreement {
    let mut verdicts = Vec::from_iter(key.verdicts.iter().map(|(verdict, _)| verdict.clone()));
    verdicts.extend((verdicts.len() == 1).then(|| {
        if key.is_valid() {
            Verdict::Accept
        } else {
            Verdict::Reject
        }
    }));
    let escaped = input[..input.len().min(MAX_SIGNED_LEN)]
        .escape_ascii()
        .to_string()
        .replace("\\'", "'");
    let signature = match key.failure() {
        Some((side, Verdict::Fail(_, signature))) => format!("side {}: {signature}", side + 1),
        _ => {
            let more = if input.len() > MAX_SIGNED_LEN {
                "..."
            } else {
                ""
            };
            format!(
                "{} on \"{escaped}\"{more}",
                Vec::from_iter(verdicts.iter().map(Verdict::name)).join("/")
            )
        }
    };
    let mut accepting = key.verdicts.iter().filter(|it| it.0 == Verdict::Accept);
    let first = accepting.next();
    let outputs = key.answers.iter().map(|it| {
        it.complaint
            .as_ref()
            .map_or(it.output.clone(), |line| line.line().into())
    });
    Disagreement {
        outputs_differ: accepting.any(|it| Some(it) != first),
        outputs: outputs.collect(),
        is_valid: key.is_valid(),
        path: PathBuf::new(),
        count: 1,
        known: false,
        input,
        signature,
        verdicts,
    }
}

/// Whether `whole` has all of `part` in order, perhaps with more between.
fn is_subsequence<T: PartialEq>(part: &[T], whole: &[T]) -> bool {
    let mut rest = whole.iter();
    part.iter().all(|wanted| rest.any(|it| it == wanted))
}

impl Cause {
    fn may_explain(&self, pending: &Pending) -> bool {
        self.key.is_like(&pending.key)
            && (self.key.failure().is_some() || is_subsequence(&self.shape, &pending.shape))
    }

    /// Whether a shrunk input has this cause: the two have one shape, one holds the other, or both leave the grammar at the
    /// same unprintable character, wherever that stands.
    fn has(&self, input: &[u8], shape: &[Sort], key: &Key) -> bool {
        let (own, holds) = (&self.report.input, |whole, part| {
            memmem::find(whole, part).is_some()
        });
        let unprintable = |text: &[u8]| {
            Vec::from_iter(
                text.iter()
                    .copied()
                    .filter(|it| !(b' '..=b'~').contains(it)),
            )
        };
        let is_stray = matches!(
            key.validity,
            Validity::Invalid(Some(Sort::Control | Sort::Invisible))
        );
        let is_alike = self.shape == shape
            || holds(input, own)
            || holds(own, input)
            || (is_stray && unprintable(input) == unprintable(own));
        // A valid input shows its cause within an invalid one too, if the sides overlook the fault.
        let is_within = self.key.verdicts == key.verdicts
            && if key.is_valid() {
                is_subsequence(input, own)
            } else {
                is_subsequence(own, input)
            };
        (self.key.is_like(key) && (key.failure().is_some() || is_alike))
            || (is_within && self.key.is_valid() != key.is_valid())
    }
}

impl Causes {
    pub(super) fn offer(&mut self, letters: &Letters, text: Vec<u8>, key: Key, is_earlier: bool) {
        let shape = letters.shape(&text);
        self.pending.push(Pending {
            text,
            key,
            shape,
            is_earlier,
            is_explained: false,
        });
        let last = self.pending.len() - 1;
        self.explain(last);
        if self.pending.len() > MAX_PENDING {
            // Old ones go first, or the shortest inputs of a common cause would stay for ever.
            let is_dispensable = |it: &Pending| {
                it.is_explained
                    || self
                        .all
                        .iter()
                        .any(|cause| cause.key.verdicts == it.key.verdicts)
            };
            let oldest = self
                .pending
                .iter()
                .position(|it| it.is_explained)
                .or_else(|| self.pending.iter().position(is_dispensable));
            self.pending.remove(oldest.unwrap_or(0));
        }
    }

    fn explain(&mut self, index: usize) {
        let pending = &mut self.pending[index];
        let causes = self.all.iter_mut().filter(|cause| {
            !pending.is_explained && !pending.is_earlier && cause.may_explain(pending)
        });
        if let Some(cause) = causes.max_by_key(|cause| cause.shape.len()) {
            cause.report.count += 1;
            pending.is_explained = true;
        }
    }

    /// The next disagreement to shrink. One from an earlier search or with new verdicts is always due. Others are due if they
    /// `may_be_common`, or `may_be_explained`.
    pub(super) fn next(&mut self, may_be_common: bool, may_be_explained: bool) -> Option<Pending> {
        let due = self.pending.iter().enumerate().filter_map(|(index, it)| {
            if it.is_explained {
                return may_be_explained.then_some(((3, 0, 0), usize::MAX - index, index));
            }
            let with_verdicts = || {
                self.all
                    .iter()
                    .filter(|cause| cause.key.verdicts == it.key.verdicts)
            };
            let rank = match with_verdicts().count() {
                _ if it.is_earlier => (0, 0, 0),
                0 if self.all.len() < MAX_CAUSES => (1, 0, 0),
                count => may_be_common.then(|| {
                    (
                        2,
                        with_verdicts()
                            .filter(|cause| cause.key.is_like(&it.key))
                            .count(),
                        count,
                    )
                })?,
            };
            Some((rank, it.text.len(), index))
        });
        let (.., index) = due.min()?;
        Some(self.pending.remove(index))
    }

    /// Adds a shrunk input, and saves it if it is the smallest of its cause. Gives the cause if that is new. An input that
    /// is not `fully_shrunk` makes a cause only with new verdicts.
    pub(super) fn add(
        &mut self,
        pending: &Pending,
        (input, key): (Vec<u8>, Key),
        is_fully_shrunk: bool,
        shared: &super::Shared,
    ) -> Result<Option<Disagreement>> {
        let (search, shape) = (&shared.options.search, shared.letters.shape(&input));
        let mut report = report(input, &key);
        report.known = is_known(&report, search);
        if let Some(cause) = self
            .all
            .iter_mut()
            .find(|cause| cause.has(&report.input, &shape, &key))
        {
            cause.report.count += u64::from(!pending.is_explained);
            cause.report.known |= report.known;
            if report.input.len() < cause.report.input.len() {
                let (path, owns_file) = search.save(FILE_PREFIX, &report.input)?;
                if cause.owns_file {
                    supersede(&cause.report.path, &path)?;
                }
                let report = Disagreement {
                    path,
                    count: cause.report.count,
                    known: cause.report.known,
                    ..report
                };
                *cause = Cause {
                    report,
                    key,
                    shape,
                    owns_file,
                };
            }
            return Ok(None);
        }

        // A known cause takes no room from a new one.
        let alike = || {
            self.all.iter().filter(|cause| {
                cause.key.verdicts == key.verdicts && cause.report.known == report.known
            })
        };
        let with_key = alike().filter(|cause| cause.key.is_like(&key)).count();
        if !is_fully_shrunk && with_key > 0 {
            return Ok(None);
        }
        let in_all = self
            .all
            .iter()
            .filter(|cause| cause.report.known == report.known)
            .count();
        let max_with_key = if key.is_valid() {
            MAX_WITH_VERDICTS
        } else {
            MAX_WITH_KEY
        };
        if !pending.is_earlier
            && (with_key >= max_with_key
                || alike().count() >= MAX_WITH_VERDICTS
                || in_all >= MAX_CAUSES)
        {
            if self.left_out.len() < MAX_LEFT_OUT {
                self.left_out
                    .insert(FxBuildHasher.hash_one((key.verdicts, shape)), report.known);
            }
            return Ok(None);
        }
        let (path, owns_file) = search.save(FILE_PREFIX, &report.input)?;
        report.path = path;
        self.all.push(Cause {
            report: report.clone(),
            key,
            shape,
            owns_file,
        });
        (0..self.pending.len()).for_each(|index| self.explain(index));
        Ok(Some(report))
    }

    /// How many causes were not kept, and how many of those are not known.
    pub(super) fn left_out(&self) -> (usize, usize) {
        (
            self.left_out.len(),
            self.left_out.values().filter(|known| !**known).count(),
        )
    }

    pub(super) fn into_sorted(self) -> Vec<Disagreement> {
        let mut all = Vec::from_iter(self.all.into_iter().map(|cause| cause.report));
        all.sort_by_cached_key(|it| {
            (
                it.known,
                Vec::from_iter(it.verdicts.iter().map(Verdict::name)),
                it.is_valid,
                it.input.len(),
                it.input.clone(),
            )
        });
        all
    }
}

/// A text may be in the signature, or in what a side says of the input.
fn is_known(report: &Disagreement, search: &search::Options) -> bool {
    let complaints = report
        .outputs
        .iter()
        .zip(&report.verdicts)
        .filter(|(_, verdict)| **verdict != Verdict::Accept);
    let message =
        Vec::from_iter(complaints.map(|(line, _)| String::from_utf8_lossy(line))).join("\n");
    search.known.has(&Failure::new(
        CrashKind::Named(FILE_PREFIX),
        &report.signature,
        message,
    ))
}
