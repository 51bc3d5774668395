//! The compiler and linker flags that let the agent see a target's comparisons.

/// Flags for `rustc`.
pub(super) const COMPARISON_FLAGS: [&str; 3] = [
    "-Cllvm-args=-sanitizer-coverage-trace-compares",
    // LLVM would otherwise turn a comparison of short strings into loads, after instrumenting.
    "-Cllvm-args=-max-loads-per-memcmp=0",
    "-Cllvm-args=-max-loads-per-memcmp-opt-size=0",
];

/// Flags for a C compiler. Left as calls, comparisons of strings reach the agent with their operands.
pub(super) fn comparisons_as_calls() -> impl Iterator<Item = String> {
    let names = pleach_runtime::WRAPPED.into_iter();
    names
        .filter(|name| name.ends_with("cmp"))
        .map(|name| format!("-fno-builtin-{name}"))
}

/// Flags for linking, which send comparisons and allocations through the agent.
pub(super) fn wrap_flags() -> impl Iterator<Item = String> {
    pleach_runtime::WRAPPED
        .into_iter()
        .map(|name| format!("-Wl,--wrap={name}"))
}
