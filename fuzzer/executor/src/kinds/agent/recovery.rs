//! Tells the agent which panics and hangs to leave, and where the variables are that such a run must leave alone. Some of the runs
//! that were left as hangs are run again, to see that they were not merely slow.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use object::{Object, ObjectSection, ObjectSymbol, SectionKind};
use pleach_runtime::protocol::{MAX_PLACES, MAX_WATCHED_WORDS, Place, Recovery, Span};
use rustc_hash::FxHashSet;

use super::executor::AgentExecutor;
use super::process::Process;
use crate::batch::Batch;
use crate::error::Result;
use crate::executor::Watcher;
use crate::failure::{CrashKind, Failure, Location};

/// At most one part in this many of the time goes to running again hangs that have no new edge.
const CHECK_DIVISOR: u32 = 20;

/// The agent's own variables are not watched, if they have at least this many bytes.
const MIN_SKIPPED_LEN: u64 = 256;

/// A function of every sanitizer's runtime. Such a runtime keeps state that cannot be watched.
const SANITIZER: &str = "__sanitizer_install_malloc_and_free_hooks";

/// The failures that one executor tolerates.
#[derive(Default)]
pub(super) struct Tolerated {
    /// By the index of their places.
    pub(super) failures: Vec<Failure>,
    /// The runs that were left and not yet taken, each with its index in its batch.
    pub(super) unwound: Vec<(usize, Failure)>,
    /// Set for good if the binary does not allow leaving a run, or if a run has behaved otherwise after one was left.
    is_off: bool,
    has_read_binary: bool,
    /// The edges of the hangs that were run again, and the moment from which any hang may be.
    checked_edges: FxHashSet<usize>,
    next_check: Option<Instant>,
    /// The signatures of the hangs that a run was wrongly taken for.
    unreliable: Vec<String>,
}

/// Fills in a place, unless the agent cannot tell the location.
fn describe_place(location: &Location, has_handler: bool, place: &mut Place) -> Option<()> {
    match location {
        Location::Loop(code) => place.code = [code.start, code.end],
        Location::Panic(text) => {
            let mut parts = text.rsplitn(3, ':');
            let (column, line) = (parts.next()?.parse().ok()?, parts.next()?.parse().ok()?);
            let file = parts.next().filter(|_| has_handler)?.as_bytes();
            place.file.get_mut(..file.len())?.copy_from_slice(file);
            (place.line, place.column, place.file_len) = (line, column, file.len() as u32);
        }
    }
    Some(())
}

impl AgentExecutor {
    pub(super) fn add_tolerated(&mut self, failure: &Failure) -> Option<()> {
        let (tolerated, location) = (&mut self.tolerated, failure.location.as_deref()?);
        let recovery = &mut self.memory.turn().recovery;
        if tolerated.is_off || tolerated.unreliable.contains(&failure.signature) {
            return None;
        }
        for (known, place) in tolerated.failures.iter().zip(&mut recovery.places) {
            let [start, end] = &mut place.code;
            match location {
                // Each observation of a long loop sees other parts of it.
                Location::Loop(code)
                    if known.signature == failure.signature
                        && code.start < *end
                        && *start < code.end =>
                {
                    (*start, *end) = (code.start.min(*start), code.end.max(*end));
                    return None;
                }
                _ => (known.location != failure.location).then_some(())?,
            }
        }

        if !std::mem::replace(&mut tolerated.has_read_binary, true) {
            let content = std::fs::read(self.target.path()).ok();
            tolerated.is_off = content
                .and_then(|content| describe(&content, recovery))
                .is_none();
        }
        (!tolerated.is_off && tolerated.failures.len() < MAX_PLACES).then_some(())?;
        let has_handler = recovery.handler != 0 && self.target.is_rust_harness();
        describe_place(
            location,
            has_handler,
            &mut recovery.places[tolerated.failures.len()],
        )?;
        tolerated.failures.push(Failure {
            hits: Vec::new(),
            stack: Box::default(),
            ..failure.clone()
        });
        (self.memory.live().tolerated).store(tolerated.failures.len() as u32, Relaxed);
        Some(())
    }

    /// Runs again, each alone and under the watchdog, the last batch's hangs that have an edge which no other run had, and some of
    /// the rest. If one ends in another way, its loop is no longer tolerated.
    pub(super) fn check_hangs(
        &mut self,
        process: &mut Process,
        batch: &Batch,
        watcher: &dyn Watcher,
    ) -> Result<()> {
        let mut kept = Vec::new();
        for (index, failure) in std::mem::take(&mut self.tolerated.unwound) {
            if failure.kind != CrashKind::Timeout
                || watcher.is_cancelled()
                || !self.is_to_check(&failure)
            {
                kept.push((index, failure));
                continue;
            }
            process.end();
            let began = Instant::now();
            let alone = self.run_alone(process, batch.get(index), watcher)?;
            self.tolerated.next_check = Some(began + began.elapsed() * CHECK_DIVISOR);

            if alone
                .as_ref()
                .is_none_or(|it| it.signature != failure.signature)
                && !watcher.is_cancelled()
            {
                let places = self
                    .tolerated
                    .failures
                    .iter()
                    .zip(&mut self.memory.turn().recovery.places);
                for (_, place) in places.filter(|(known, _)| known.signature == failure.signature) {
                    place.code = [0; 2];
                }
                self.tolerated.unreliable.push(failure.signature);
            }
            kept.extend(alone.map(|it| (index, it)));
        }
        self.tolerated.unwound = kept;
        Ok(())
    }

    fn is_to_check(&mut self, hang: &Failure) -> bool {
        let (tolerated, ceilings) = (&mut self.tolerated, &self.memory.turn().ceilings);
        let uncovered = hang
            .hits
            .iter()
            .map(|hit| hit.edge())
            .filter(|&edge| ceilings[edge] == 0);
        let new_edges = uncovered
            .filter(|&edge| tolerated.checked_edges.insert(edge))
            .count();
        new_edges > 0
            || tolerated.unreliable.contains(&hang.signature)
            || tolerated.next_check.is_none_or(|due| due <= Instant::now())
    }

    pub(super) fn stop_tolerating(&mut self) {
        self.tolerated.is_off = true;
        self.memory.live().tolerated.store(0, Relaxed);
    }
}

/// Finds the panic handler and the variables of a binary. There is no result if the variables are too many to compare after
/// each run.
fn describe(content: &[u8], recovery: &mut Recovery) -> Option<()> {
    let file = object::File::parse(content)
        .ok()
        .filter(|it| it.architecture() == object::Architecture::X86_64)?;
    let named = |part: &'static str| {
        file.symbols()
            .filter(move |it| it.is_definition() && it.name().is_ok_and(|name| name.contains(part)))
    };
    // The agent's own handler has the same name, but is local.
    recovery.handler = named("rust_begin_unwind")
        .find(|it| it.is_global() && it.size() >= 8)
        .map_or(0, |it| it.address());
    named(SANITIZER)
        .all(|it| it.name() != Ok(SANITIZER))
        .then_some(())?;

    let mut skipped = Vec::from_iter(
        named("pleach_agent")
            .filter(|it| it.size() >= MIN_SKIPPED_LEN)
            .map(|it| it.address()..it.address() + it.size()),
    );
    skipped.sort_by_key(|range| range.start);
    let mut spans: Vec<Range<u64>> = Vec::new();
    for section in [".data", ".bss"]
        .into_iter()
        .filter_map(|name| file.section_by_name(name))
    {
        let (mut start, end) = (section.address(), section.address() + section.size());
        for gap in skipped
            .iter()
            .filter(|gap| (section.address()..end).contains(&gap.start))
            .chain([&(end..end)])
        {
            spans.extend((start < gap.start).then(|| start / 8..gap.start.div_ceil(8)));
            start = gap.end;
        }
    }

    // A thread's own variables lie just below its thread pointer.
    let thread_local = Vec::from_iter(
        file.sections()
            .filter(|it| matches!(it.kind(), SectionKind::Tls | SectionKind::UninitializedTls)),
    );
    let start = thread_local
        .iter()
        .map(|it| it.address())
        .min()
        .unwrap_or(0);
    let end = thread_local
        .iter()
        .map(|it| it.address() + it.size())
        .max()
        .unwrap_or(0);
    let alignment = thread_local.iter().map(|it| it.align()).fold(8, u64::max);
    let words = (end - start).next_multiple_of(alignment) / 8;
    let total = words + spans.iter().map(|span| span.end - span.start).sum::<u64>();
    (total <= MAX_WATCHED_WORDS as u64 && spans.len() <= recovery.spans.len()).then_some(())?;
    recovery.thread_local_words = words as u32;
    for (slot, span) in recovery.spans.iter_mut().zip(spans) {
        *slot = Span {
            start: 8 * span.start,
            words: (span.end - span.start) as u32,
        };
    }
    Some(())
}
