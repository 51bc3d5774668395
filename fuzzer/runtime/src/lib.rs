//! What is linked into a target in libFuzzer's place, and how a worker talks to it.
//!
//! The agent is `no_std` Rust with no dependencies. This crate carries its source, so that an installed
//! pleach can compile it with whichever toolchain builds the target.

mod hooks;
pub mod protocol;

pub use hooks::*;

/// The agent's root file, among [`SOURCES`].
pub const ROOT: &str = "agent/lib.rs";

/// The root file of the library that brings the probes to a program with no agent.
pub const PRELOADED_ROOT: &str = "agent/preloaded.rs";

macro_rules! sources {
    ($($path:literal),*) => { &[$(($path, include_str!(concat!("../", $path)))),*] };
}

/// The agent's files: each one's relative path and text.
pub const SOURCES: &[(&str, &str)] = sources![
    "agent/lib.rs",
    "agent/comparisons.rs",
    "agent/counters.rs",
    "agent/erasure.rs",
    "agent/faults.rs",
    "agent/flags.rs",
    "agent/guards.rs",
    "agent/hangs.rs",
    "agent/heap.rs",
    "agent/libraries.rs",
    "agent/mutator.rs",
    "agent/optional.rs",
    "agent/preloaded.rs",
    "agent/probes.rs",
    "agent/recovery.rs",
    "agent/regions.rs",
    "agent/replay.rs",
    "agent/serve.rs",
    "agent/strings.rs",
    "agent/system.rs",
    "agent/threads.rs",
    "agent/unwind.rs",
    "agent/vectors.rs",
    "src/protocol.rs"
];
