//! The functions of the C library that the agent hooks.

/// The comparisons and searches of strings, whose operands the agent logs. A compiler must leave them as
/// calls, and the linker must send those to the agent first, with `--wrap`.
pub const STRING_FUNCTIONS: &[&str] = &[
    "memcmp",
    "bcmp",
    "strcmp",
    "strncmp",
    "strcasecmp",
    "strncasecmp",
    "strstr",
    "strcasestr",
    "memmem",
];

/// The other functions that the linker must send to the agent first.
pub const WATCHED_FUNCTIONS: &[&str] = &["malloc", "calloc", "realloc"];
