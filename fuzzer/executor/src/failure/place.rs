//! The part of a signature that says where a failure happened. It depends on the bug, and not on the moment
//! at which the stack ran out or was sampled.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::module::{Address, Symbols};
use super::symbols::Frame;

/// Of a stack with this many frames, only the middle half is searched for the cycle of calls: a recursion
/// that ends may lead to the cycle, or be called from it.
const DEEP_STACK: usize = 64;

/// The most threads that the name of a hang mentions.
const MAX_NAMED_THREADS: usize = 4;

/// One thread of a run that does not end.
pub(crate) struct StuckThread {
    pub(crate) samples: Vec<Sample>,
    pub(crate) activity: Activity,
}

/// A thread's stack at one moment.
pub(crate) struct Sample {
    /// Innermost first.
    pub(crate) stack: Vec<Address>,
    /// The index of the innermost frame that never returned while the thread was watched.
    pub(crate) lasting: usize,
}

/// What a stuck thread does.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Activity {
    /// The thread runs.
    Busy,
    /// The thread sleeps, or waits for a device.
    Idle,
    /// The thread waits for a lock or a message. Only on x86-64 is its system call read, which tells this from idling.
    #[cfg_attr(not(target_arch = "x86_64"), allow(dead_code))]
    Blocked,
    /// The thread waits for another thread or a process to end.
    Joining,
}

/// The innermost line of the target's own. Where there are no lines, an address and its function stand in.
pub(super) fn at_line(frames: &[Vec<Frame>]) -> Option<String> {
    let mut own = frames.iter().flatten();
    let frame = own.next()?;
    let place = &frame.place;
    Some(match (frame.bare_module(), own.next()) {
        (None, _) => format!(" at {place}"),
        // A function with no name may be a sanitizer's `memcpy`, which many bugs have in common.
        (Some(_), Some(caller)) if frame.is_nameless() => {
            format!(" at {place} from {}", caller.place)
        }
        (Some(_), _) => format!(" at {place} in {}", frame.name()),
    })
}

/// The stack can run out anywhere in a cycle of calls, so the cycle is named by its pair of caller and
/// callee that comes first in the alphabet. One function alone could be a helper of two different cycles.
pub(super) fn in_recursion(frames: &[Vec<Frame>]) -> Option<String> {
    let own: Vec<&Frame> = frames.iter().flatten().collect();
    let call = |pair: &[&Frame]| {
        let mut pair = [pair[0], pair[1]];
        pair.sort_by_key(|frame| (frame.name(), frame.file()));
        pair.map(|frame| (frame.name().to_owned(), in_function(frame)))
    };
    let calls: Vec<_> = own.windows(2).map(call).collect();
    let mut counts: FxHashMap<_, usize> = FxHashMap::default();
    for call in &calls {
        *counts.entry(call).or_default() += 1;
    }

    let margin = if own.len() < DEEP_STACK {
        0
    } else {
        own.len() / 4
    };
    let middle = &calls[margin..calls.len() - margin];
    match middle.iter().filter(|call| counts[call] > 1).min() {
        Some([first, second]) if first == second => Some(first.1.clone()),
        Some([(_, first), (second, _)]) => Some(format!("{first} through {second}")),
        None => own.first().copied().map(in_function),
    }
}

/// Where a run is stuck, and the stack there. The main thread comes first in `threads`.
///
/// If some threads run, they are the ones that are stuck. If none does and the main thread waits for
/// others, any of them may be at fault, so all are named.
pub(super) fn in_loops<'a>(
    threads: &'a [StuckThread],
    symbols: &Symbols,
) -> (Option<String>, &'a [Address]) {
    let named = |thread: &'a StuckThread| Some((in_loop(thread, symbols)?, thread));
    let mut all: Vec<(String, &StuckThread)> = threads.iter().filter_map(named).collect();
    let mut keep_if_any = |wanted: &dyn Fn(&StuckThread) -> bool| {
        if all.iter().any(|(_, thread)| wanted(thread)) {
            all.retain(|(_, thread)| wanted(thread));
        }
    };
    keep_if_any(&|thread| thread.activity == Activity::Busy);
    keep_if_any(&|thread| thread.activity == Activity::Idle && std::ptr::eq(thread, &threads[0]));
    keep_if_any(&|thread| thread.activity != Activity::Joining);

    all.sort_by(|(one, _), (other, _)| one.cmp(other));
    all.dedup_by(|(one, _), (other, _)| one == other);
    all.truncate(MAX_NAMED_THREADS);
    let sample = all.first().and_then(|(_, thread)| thread.samples.last());
    let names: Vec<String> = all.into_iter().map(|(name, _)| name).collect();
    (
        sample.map(|_| names.join(" and")),
        sample.map_or(&[], |sample| &sample.stack[sample.lasting..]),
    )
}

/// The addresses in the binary that the lasting frame of a run was seen at, if the run has one thread and that is busy.
pub(super) fn loop_code(threads: &[StuckThread]) -> Option<Range<u64>> {
    let [
        StuckThread {
            samples,
            activity: Activity::Busy,
        },
    ] = threads
    else {
        return None;
    };
    let lasting = samples
        .iter()
        .map(|sample| sample.stack.get(sample.lasting)?.in_own_binary());
    let lasting: Vec<u64> = lasting.collect::<Option<_>>()?;
    Some(*lasting.iter().min()?..lasting.iter().max()? + 1)
}

/// The innermost function of the target's own that a thread never leaves. A sample falls on any line of a
/// loop, and in anything that is called or inlined there, so neither counts.
fn in_loop(thread: &StuckThread, symbols: &Symbols) -> Option<String> {
    let last = thread.samples.last()?;
    let resolved = |sample: &Sample| symbols.resolve(&sample.stack[sample.lasting..]);
    let stacks: Vec<Vec<Vec<Frame>>> = thread.samples.iter().map(resolved).collect();
    let looping = (0..last.stack.len() - last.lasting).find_map(|outwards| {
        let all: Vec<&Vec<Frame>> = stacks.iter().filter_map(|it| it.get(outwards)).collect();
        let is_in_all = |name: &String| {
            (all.iter()).all(|frames| frames.iter().any(|frame| in_function(frame) == *name))
        };
        all.last()?.iter().map(in_function).find(is_in_all)
    })?;

    // A recursion that takes too long has no loop: which of its calls lasts is chance.
    let has_it = |stack: &[Address]| {
        let frames = symbols.resolve(stack);
        (frames.iter().flatten()).any(|frame| in_function(frame) == looping)
    };
    let deepest = thread.samples.iter().max_by_key(|sample| sample.lasting)?;
    if has_it(&deepest.stack[..deepest.lasting]) && has_it(&deepest.stack[deepest.lasting + 1..]) {
        return in_recursion(&symbols.resolve(&deepest.stack));
    }
    Some(looping)
}

fn in_function(frame: &Frame) -> String {
    format!(" in {} ({})", frame.name(), frame.file())
}
