//! Coverage-guided campaigns: projects, targets, workers, the corpus and other machines.
//!
//! This is the only crate that names LibAFL or starts a process. It prints nothing: a campaign tells
//! of its progress through [`Event`]s.

mod campaign;
pub mod cmin;
mod corpus_folder;
pub mod coverage;
mod crash;
pub mod dictionary;
mod error;
pub mod files;
mod hub;
pub mod layout;
pub mod minimise;
mod news;
mod nodes;
mod project;
pub mod record;
mod replay;
#[cfg(feature = "z3")]
mod solver;
mod target;
pub mod triage;
mod trial;
mod worker;

pub use campaign::{Event, Options, Progress, Summary, UnrunSeeds, run};
pub use crash::{Crash, CrashKind, Failure};
pub use error::Error;
pub use nodes::{Broker, BrokerEvent, Fleet, Traffic};
pub use project::{BuildOptions, Compiler, Project, Sanitizer};
pub use replay::{Replay, Replayed};
pub use target::{Binary, Launch, Program, RunLimits, keep_if_asked};
pub use trial::runs_to_reproduce;
pub use worker::{Family, Learnt, Lesson, Yield};
