//! The memory that a worker shares with its target process.
//!
//! The worker fills in a batch and sends one byte on a socket; the agent runs the batch and sends one
//! back. Only the side whose turn it is writes, but for the few atomic fields that tell a waiting
//! worker what is going on. The memory is sparse, so its great size costs nothing.

use core::sync::atomic::{AtomicU32, AtomicU64};

/// The variable that is set for a target that is to serve batches. The target's standard input is then the socket,
/// and its standard output the shared memory. The name holds the protocol's version, and a binary that contains the
/// name is known to have the agent.
pub const SERVE_VARIABLE: &core::ffi::CStr = c"PLEACH_AGENT_SERVES_V1";

/// The variable that is set for a target that is to note which instructions it reaches. Its value names a file of
/// ascending 64-bit addresses in the binary, and then one byte for each, which the agent sets when that address is
/// reached. Any number of processes can share the file. A binary that contains the variable's name is known to have
/// the probes.
pub const PROBES_VARIABLE: &core::ffi::CStr = c"PLEACH_AGENT_PROBES_V1";

/// Where the probes are preloaded, this is the real path of the program that they are for.
pub const PROBED_VARIABLE: &core::ffi::CStr = c"PLEACH_PROBED";

/// Counts the additions to this version of the protocol, none of which moves a field. The first is
/// [`mode::ALL_COVERAGE`], the second [`mode::MUTATE`], the third [`Turn::stack`] and the fields of [`Live`]
/// that follow its revision, the fourth the report of [`FAILED_RUN`], and the fifth [`Recovery`].
pub const REVISION: u32 = 5;

/// What stands for the input's index in the last of [`Turn::reports`], if that holds the hits of a run up to a
/// fatal signal or an `exit`.
pub const FAILED_RUN: u32 = u32::MAX;

/// This bit is set in the index of a report whose run was left at a tolerated panic or hang. The index of the place is then
/// in the bits from `PLACE_SHIFT` up.
pub const UNWOUND_RUN: u32 = 1 << 31;
/// See [`UNWOUND_RUN`].
pub const PLACE_SHIFT: u32 = 16;

/// The most places of tolerated panics and hangs.
pub const MAX_PLACES: usize = 32;
/// The most 64-bit words of a target's variables that are compared after each run, while failures are tolerated.
pub const MAX_WATCHED_WORDS: usize = 1 << 14;

/// The most inputs in a batch.
pub const MAX_BATCH: usize = 4096;
/// The most bytes in a batch.
pub const MAX_BATCH_BYTES: usize = 1 << 30;
/// The most coverage counters in a target.
pub const MAX_COUNTERS: usize = 1 << 24;
/// The most frames in [`Live::frames`].
pub const MAX_FRAMES: usize = 128;
/// The most frames of a stack that are kept: the innermost. A cycle of calls must fit in twice.
pub const MAX_DEPTH: usize = 2048;
/// The most shared libraries in which frames are known, with the binary.
pub const MAX_MODULES: usize = 256;
/// The most bytes that are kept of a library's path.
pub const MAX_PATH_LEN: usize = 1024;
/// The most distinct comparisons that are kept from one run.
pub const MAX_COMPARISONS: usize = 4096;
/// The most bytes that are kept of each side of a comparison.
pub const MAX_OPERAND: usize = 128;
/// The most hits that [`mode::MATCH`] can ask for.
pub const MAX_WANTED: usize = 1024;
/// The size of [`Turn::reports`]. A batch ends early once there is less room than one report can need.
pub const REPORT_WORDS: usize = MAX_COUNTERS + (1 << 20);

/// The signal that asks for the main thread's stack where the worker cannot trace the target: `SIGUSR2`.
pub const SAMPLE_SIGNAL: i32 = 12;

/// What the agent does with a batch.
pub mod mode {
    /// Report each run that takes a counter above its ceiling, and raise the ceiling.
    pub const NEW_COVERAGE: u32 = 0;
    /// As `NEW_COVERAGE`, but also report and stop at the first run that has all the wanted hits.
    pub const MATCH: u32 = 1;
    /// As `NEW_COVERAGE`, and log comparisons. If one word is [wanted](super::Turn::wanted), only comparisons of
    /// integers with that value need be logged.
    pub const CMPLOG: u32 = 2;
    /// Run the inputs, and report no coverage.
    pub const NO_COVERAGE: u32 = 3;
    /// Report every run with all its hits, and leave the ceilings alone. A run that the harness rejects has no
    /// hits. An agent of [`revision`](super::Live::revision) 0 takes this for `NEW_COVERAGE`.
    pub const ALL_COVERAGE: u32 = 4;
    /// Run nothing, but have the harness's own mutator make one mutant of each input. The mutants follow
    /// the inputs in [`bytes`](super::Turn::bytes), and [`reports`](super::Turn::reports) has their lengths.
    /// The inputs before [`first`](super::Turn::first) get no mutants: they are words for `LLVMFuzzerMutate`.
    pub const MUTATE: u32 = 5;
}

/// What [`Fault::kind`] can be.
pub mod fault {
    /// Nothing has gone wrong.
    pub const NONE: u32 = 0;
    /// A fatal signal, whose number is the detail.
    pub const SIGNAL: u32 = 1;
    /// A thread ran out of stack.
    pub const STACK_OVERFLOW: u32 = 2;
    /// One allocation, whose size is the detail, was over the limit.
    pub const ALLOCATION: u32 = 3;
    /// The target called `exit`.
    pub const EXIT: u32 = 4;
    /// The last run was left at a tolerated place, and the process is not fit to go on.
    pub const LEFT_STATE: u32 = 5;
}

/// What [`Live::tracing`] can be.
pub mod tracing {
    /// Neither side traces the target.
    pub const NOBODY: u32 = 0;
    /// The worker traces the target, to see where a run is stuck.
    pub const WORKER: u32 = 1;
    /// LeakSanitizer traces the target, and would fail if the worker did too.
    pub const LEAK_CHECK: u32 = 2;
}

/// A counter and its count: the index in the upper 24 bits, the count in the lower 8.
pub type Hit = u32;

/// The highest count in the same hit-count bucket. Only a count in a higher bucket than ever before is new
/// coverage.
#[inline]
pub const fn bucket_top(count: u8) -> u8 {
    match count {
        0..=3 => count,
        4..=7 => 7,
        8..=15 => 15,
        16..=31 => 31,
        32..=127 => 127,
        128.. => 255,
    }
}

/// The whole of the shared memory. All zeroes is a valid value, and so is any other.
#[repr(C, align(64))]
pub struct Shared {
    /// What either side may touch at any time.
    pub live: Live,
    /// What belongs to the side whose turn it is.
    pub turn: Turn,
}

// Targets that were built earlier look for their batch here.
const _: () = assert!(core::mem::offset_of!(Shared, turn) == 1088);

/// The progress and faults of the target, which the worker reads while it waits.
#[repr(C, align(64))]
pub struct Live {
    /// The index of the input that is running, and at the end one past the last that ran.
    pub progress: AtomicU32,
    /// The largest single allocation that is allowed.
    pub allocation_limit: AtomicU64,
    /// Why the process is about to end.
    pub fault: Fault,
    /// The number of times that the stack was sampled.
    pub samples: AtomicU32,
    /// The number of `frames`.
    pub depth: AtomicU32,
    /// What agents before revision 3 write in place of [`Turn::stack`], as addresses in the binary.
    pub frames: [AtomicU64; MAX_FRAMES],
    /// The [`REVISION`] that the agent was built with, which it sets as it starts.
    pub revision: AtomicU32,
    /// One of [`tracing`]. A side changes it from `NOBODY` before it traces, and back afterwards.
    pub tracing: AtomicU32,
    /// Not 0 while an agent whose harness has closed the socket waits for a batch. It stands in for the
    /// agent's byte, and setting it to 0 stands in for the worker's.
    pub waits_without_socket: AtomicU32,
    /// The number of [`Recovery::places`].
    pub tolerated: AtomicU32,
    /// Not 0 once the process has begun to leave a run at a tolerated place.
    pub has_unwound: AtomicU32,
    /// The nanoseconds that the next batch should have between two looks for a tolerated hang. A process leaves this to the next.
    pub tick: AtomicU32,
}

/// Why the process is about to end.
#[repr(C)]
pub struct Fault {
    /// One of [`fault`].
    pub kind: AtomicU32,
    /// The signal's number or the allocation's size, as `kind` says.
    pub detail: AtomicU64,
}

/// A batch and its results.
#[repr(C, align(64))]
pub struct Turn {
    /// For each counter, the highest count that is not new coverage. AFL++ calls this the virgin map.
    pub ceilings: [u8; MAX_COUNTERS],
    /// The number of counters, which the agent sets as it starts and after each batch.
    pub counters: u32,
    /// Not 0 if the processor has AVX2.
    pub wide_vectors: u32,
    /// Not 0 if the target's standard output goes with its standard error, rather than nowhere.
    pub keep_output: u32,
    /// One of [`mode`].
    pub mode: u32,
    /// The input to begin with.
    pub first: u32,
    /// The number of inputs.
    pub count: u32,
    /// Where each input starts in `bytes`, and where the last ends.
    pub offsets: [u32; MAX_BATCH + 1],
    /// The number of wanted hits.
    pub wanted_count: u32,
    /// The least counts that [`mode::MATCH`] asks for.
    pub wanted: [Hit; MAX_WANTED],
    /// Not 0 if the batch stopped at a match.
    pub matched: u32,
    /// The number of comparisons.
    pub comparison_count: u32,
    /// What [`mode::CMPLOG`] saw.
    pub comparisons: [Comparison; MAX_COMPARISONS],
    /// The number of words in `reports`.
    pub report_words: u32,
    /// For each run reported: the input's index, the number of hits, and the hits.
    pub reports: [u32; REPORT_WORDS],
    /// The inputs.
    pub bytes: [u8; MAX_BATCH_BYTES],
    /// Not 0 if the harness has a mutator or a crossover of its own. The agent sets this as it starts.
    pub has_custom_mutator: u32,
    /// The most bytes in a mutant of [`mode::MUTATE`].
    pub max_mutant_len: u32,
    /// What decides all the random choices of [`mode::MUTATE`].
    pub mutation_seed: u64,
    /// The stack at the fault, or at the last sample.
    pub stack: Stack,
    /// What the agent needs to outlive some failures.
    pub recovery: Recovery,
}

/// The tolerated failures, and the binary's layout. Addresses are those in the binary's file.
#[repr(C)]
pub struct Recovery {
    /// The address of Rust's panic handler, or 0 if there is none.
    pub handler: u64,
    /// The target's static variables, up to the first empty span.
    pub spans: [Span; 32],
    /// The number of 64-bit words in the target's thread-local variables.
    pub thread_local_words: u32,
    /// Where the tolerated failures happen.
    pub places: [Place; MAX_PLACES],
}

/// Some 64-bit words of the binary's data.
#[repr(C)]
pub struct Span {
    /// The address of the first.
    pub start: u64,
    /// How many there are.
    pub words: u32,
}

/// A place in the target's source as a panic names it, or the loop of a hang. The fields for the other are 0.
#[repr(C)]
pub struct Place {
    /// The first address of the loop's code, and one past the last.
    pub code: [u64; 2],
    /// The least microseconds that a run is given in the loop. The agent raises this when a run that was there has passed.
    pub patience: AtomicU32,
    /// The line.
    pub line: u32,
    /// The column.
    pub column: u32,
    /// The number of bytes in `file`.
    pub file_len: u32,
    /// The file's path.
    pub file: [u8; MAX_PATH_LEN],
}

/// The stack of one thread.
#[repr(C)]
pub struct Stack {
    /// The number of frames.
    pub depth: u32,
    /// The number of modules.
    pub module_count: u32,
    /// The addresses in memory of the calls, innermost first.
    pub frames: [u64; MAX_DEPTH],
    /// The binary, and then its shared libraries.
    pub modules: [Module; MAX_MODULES],
}

/// A binary or shared library in memory.
#[repr(C)]
pub struct Module {
    /// The module's lowest address.
    pub start: u64,
    /// One past the module's highest address.
    pub end: u64,
    /// What the loader added to the addresses in the module's file.
    pub bias: u64,
    /// The path that the loader opened, up to a 0.
    pub path: [u8; MAX_PATH_LEN],
}

/// A comparison that came out unequal.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Comparison {
    /// For integers their size in bytes, and for strings 0.
    pub width: u8,
    /// Not 0 if the second side is a constant of the program.
    pub constant: u8,
    /// How many bytes of each side are kept. Integers are little-endian.
    pub lengths: [u8; 2],
    /// How much of the second side was compared. The rest is what follows it in memory. It is 0 for a
    /// search, whose second side is the needle.
    pub compared: u8,
    /// The two sides.
    pub sides: [[u8; MAX_OPERAND]; 2],
}
