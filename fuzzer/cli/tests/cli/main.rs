//! Tests that drive the real binary, with one module for each verb.

mod convert;
mod generate;
mod mutate;
mod parse;
mod scratch;
