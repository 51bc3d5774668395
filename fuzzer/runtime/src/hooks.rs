//! The functions of the C library that the agent hooks.

/// The C functions that the linker must send to the agent first, with `--wrap`.
pub const WRAPPED: [&str; 9] = [
    "memcmp",
    "bcmp",
    "strcmp",
    "strncmp",
    "strcasecmp",
    "strncasecmp",
    "malloc",
    "calloc",
    "realloc",
];
