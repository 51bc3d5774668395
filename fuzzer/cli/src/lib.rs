//! A grammar-based fuzzer for cargo-fuzz harnesses, on stable Rust.

// The two binaries share this. It is no part of the library.
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
