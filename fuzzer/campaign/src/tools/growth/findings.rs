//! What is reported of a pattern, and the list that keeps one report for each cause.

use std::path::PathBuf;
use std::sync::Mutex;

use pleach_executor::{Failure, RunLimits, lock};

use super::Subject;
use super::curve::Point;
use super::meter::Meter;
use crate::crashes::{Evidence, Setup};
use crate::error::Result;
use crate::oracles::JudgedTarget;

/// The most findings with one signature whose accelerating edges tell them apart, and the most overflows of the stack. A
/// parser with no limit on depth has one of those for each cycle of its calls.
const MAX_CAUSES: usize = 4;

/// A pattern that is superlinear, or on which the target fails.
pub struct Finding {
    /// The kind `superlinear` or that of the failure, with the place.
    pub failure: Failure,
    /// The pattern, in a few words.
    pub pattern: String,
    /// The rule that the pattern repeats, if there is a grammar.
    pub rule: Option<String>,
    /// The power of the size by which time grows, if the finding is superlinear.
    pub exponent: Option<f64>,
    /// The same for memory, if there was enough to tell.
    pub memory_exponent: Option<f64>,
    /// The runs that those were fitted to.
    pub points: Vec<Point>,
    /// The reproducer's file.
    pub path: PathBuf,
    /// The reproducer's length.
    pub len: usize,
    /// The reproducer's number of items.
    pub count: usize,
    /// The limits under which the reproducer fails.
    pub limits: RunLimits,
    /// Whether the user has named it as known.
    pub known: bool,
}

/// The signature of each finding, and its accelerating edges.
#[derive(Default)]
pub(super) struct Findings(Mutex<Vec<(String, Vec<u32>)>>);

impl Findings {
    /// Says whether a cause is new. If it is, no other worker is told so until it is [released](Self::release).
    ///
    /// One loop may call several slow functions, so equal signatures are two causes if they share no edge.
    pub(super) fn claim(&self, signature: &str, accelerating: &[u32]) -> bool {
        let mut all = lock(&self.0);
        let alike = Vec::from_iter(all.iter().filter(|it| it.0 == signature).map(|it| &it.1));
        let is_same = |edges: &&Vec<u32>| {
            edges.is_empty()
                || accelerating.is_empty()
                || edges.iter().any(|it| accelerating.contains(it))
        };
        let is_overflow = |signature: &str| signature.starts_with("stack overflow");
        let overflows = all
            .iter()
            .filter(|it| is_overflow(signature) && is_overflow(&it.0))
            .count();
        let is_new = alike.len().max(overflows) < MAX_CAUSES && !alike.iter().any(is_same);
        all.extend(is_new.then(|| (signature.to_owned(), accelerating.to_vec())));
        is_new
    }

    /// Takes back a claim that was not confirmed.
    pub(super) fn release(&self, signature: &str, accelerating: &[u32]) {
        lock(&self.0).retain(|it| it.0 != signature || it.1 != accelerating);
    }

    /// Whether a failure of the campaign has been found with a pattern too.
    pub(super) fn has(&self, failure: &Failure) -> bool {
        let as_superlinear = failure
            .signature
            .replacen("timeout", super::confirm::SUPERLINEAR, 1);
        lock(&self.0)
            .iter()
            .any(|it| it.0 == failure.signature || it.0 == as_superlinear)
    }
}

/// Saves an input that fails on a target, with the record that `triage` needs.
pub(super) fn save(
    meter: &Meter,
    subject: &Subject,
    count: usize,
    input: &[u8],
    (target, failure): (&JudgedTarget, &Failure),
) -> Result<Finding> {
    let search = &meter.shared.options.search;
    let (path, _) = search.save(failure.kind.file_prefix(), input)?;
    Setup::new(target, search.settings.clone()).note(failure, Evidence::Always, &path, input)?;
    Ok(Finding {
        failure: failure.clone(),
        pattern: subject.pattern.to_string(),
        rule: subject.pattern.rule.as_deref().map(str::to_owned),
        exponent: None,
        memory_exponent: None,
        points: Vec::new(),
        path,
        len: input.len(),
        count,
        limits: target.limits(),
        known: search.known.has(failure),
    })
}
