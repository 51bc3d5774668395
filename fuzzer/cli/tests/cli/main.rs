//! Tests that drive the real binary, with one module for each verb.

mod convert;
mod parse;
mod scratch;
