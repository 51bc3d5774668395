//! Tells the agent which panics to unwind from, and where the variables are that such a run must leave alone.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use object::{Object, ObjectSection, ObjectSymbol, SectionKind};
use pleach_runtime::protocol::{MAX_PLACES, MAX_WATCHED_WORDS, Recovery, Span};

use super::executor::AgentExecutor;
use crate::failure::Failure;

/// The agent's own variables are not watched, if they have at least this many bytes.
const MIN_SKIPPED_LEN: u64 = 256;

/// A function of every sanitizer's runtime. Such a runtime keeps state that cannot be watched.
const SANITIZER: &str = "__sanitizer_install_malloc_and_free_hooks";

/// The panics that one executor tolerates.
#[derive(Default)]
pub(super) struct Tolerated {
    /// By the index of their places.
    pub(super) failures: Vec<Failure>,
    /// The runs that were unwound and not yet taken, each with its index in its batch.
    pub(super) unwound: Vec<(usize, Failure)>,
    /// Set for good if the binary does not allow unwinding, or if a run has behaved otherwise after one was unwound.
    is_off: bool,
}

impl AgentExecutor {
    pub(super) fn add_tolerated(&mut self, failure: &Failure) -> Option<()> {
        let (tolerated, location) = (&mut self.tolerated, failure.location.as_deref()?);
        let is_new = tolerated
            .failures
            .iter()
            .all(|it| it.location != failure.location);
        (is_new && !tolerated.is_off && tolerated.failures.len() < MAX_PLACES).then_some(())?;

        let recovery = &mut self.memory.turn().recovery;
        if tolerated.failures.is_empty() {
            let content = self
                .target
                .is_rust_harness()
                .then(|| std::fs::read(self.target.path()).ok());
            tolerated.is_off = content
                .flatten()
                .and_then(|content| describe(&content, recovery))
                .is_none();
        }
        let (place, mut parts) = (
            &mut recovery.places[tolerated.failures.len()],
            location.rsplitn(3, ':'),
        );
        (place.column, place.line) = (parts.next()?.parse().ok()?, parts.next()?.parse().ok()?);
        let file = parts.next().filter(|_| !tolerated.is_off)?.as_bytes();
        place.file.get_mut(..file.len())?.copy_from_slice(file);
        place.file_len = file.len() as u32;
        tolerated.failures.push(Failure {
            hits: Vec::new(),
            stack: Box::default(),
            ..failure.clone()
        });
        self.memory
            .live()
            .tolerated
            .store(tolerated.failures.len() as u32, Relaxed);
        Some(())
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
        .find(|it| it.is_global() && it.size() >= 8)?
        .address();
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
    let (start, end) = (
        thread_local.iter().map(|it| it.address()).min()?,
        thread_local
            .iter()
            .map(|it| it.address() + it.size())
            .max()?,
    );
    let words =
        (end - start).next_multiple_of(thread_local.iter().map(|it| it.align()).max()?.max(8)) / 8;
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
