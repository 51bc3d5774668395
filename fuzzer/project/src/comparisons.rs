//! The compiler and linker flags that let the agent see a target's comparisons.

use pleach_runtime::{STRING_FUNCTIONS, WATCHED_FUNCTIONS};

/// Flags for `rustc`.
pub(crate) const COMPARISON_FLAGS: [&str; 3] = [
    "-Cllvm-args=-sanitizer-coverage-trace-compares",
    // LLVM would otherwise turn a comparison of short strings into loads, after instrumenting.
    "-Cllvm-args=-max-loads-per-memcmp=0",
    "-Cllvm-args=-max-loads-per-memcmp-opt-size=0",
];

/// What an instrumented library needs of the binary. The linker cannot know that of a library that is opened
/// at run time.
const EXPORTED: [&str; 2] = ["__sanitizer_cov_*", "__sancov_lowest_stack"];

/// Flags for a C compiler. Left as calls, comparisons of strings reach the agent with their operands.
pub(crate) fn comparisons_as_calls() -> impl Iterator<Item = String> {
    (STRING_FUNCTIONS.iter()).map(|name| format!("-fno-builtin-{name}"))
}

/// Flags for linking, which send comparisons, allocations and the coverage of libraries to the agent.
pub(crate) fn wrap_flags() -> impl Iterator<Item = String> {
    let wrapped = STRING_FUNCTIONS.iter().chain(WATCHED_FUNCTIONS);
    (wrapped.map(|name| format!("-Wl,--wrap={name}")))
        .chain(EXPORTED.map(|name| format!("-Wl,--export-dynamic-symbol={name}")))
}
