//! Tests that drive the real binary, with one module for each verb.

mod check;
mod constraints;
mod convert;
mod coverage;
mod generate;
mod indentation;
mod mutate;
mod native;
mod notations;
mod parse;
mod readable;
mod repair;
mod run;
mod scratch;
mod statuses;
mod steering;
#[cfg(feature = "z3")]
mod symbolic;
mod targets;
mod tmin;
mod triage;
