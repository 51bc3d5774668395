//! Coverage-guided campaigns, and the tools that work on their corpora and crashes.
//!
//! ```text
//! Queue ─ pick ─▶ Stage ─ fills ─▶ Batch ─ Codec ─▶ Executor ─┬─▶ Feedback ─ keep? ─▶ Queue ─▶ sync
//!                   ▲                                         └─▶ Oracle ─ Failure ─▶ Buckets ─▶ sync
//!                   └─────────── hears what its batch earned ──────┘
//! ```
//!
//! Nothing here prints: a campaign tells of its progress through [`Event`]s. Each module imports only from those
//! that `tests/layers.rs` lists before it.

mod campaign;
mod codec;
mod context;
mod corpus;
mod crashes;
mod error;
mod events;
mod feedback;
mod levelling;
pub mod oracles;
mod plugin;
mod report;
mod stages;
mod state;
mod success;
mod sync;
mod tools;
mod trial;
mod views;
mod worker;

pub use campaign::{Summary, run};
pub use codec::{
    Affix, Affixes, Codec, Grammars, Parameter, Syntax, Value, on_one_line, parameter,
};
pub use corpus::history;
pub use crashes::{Crash, Evidence, Known, Record, Setup, Variant};
pub use error::Error;
pub use events::{Event, Progress};
pub use oracles::{JudgedTarget, Observation, Oracle};
pub use plugin::{MutatorFactory, Parent, UserMutator};
pub use report::{Fit, GeneratedFit, Learnt, LearntPrograms, Lesson, Stop, Yield};
pub use stages::families;
pub use state::{Options, Pause, UnrunSeeds};
pub use sync::{Broker, BrokerEvent, Fleet, Traffic};
pub use tools::replay::{Replay, Replayed};
pub use tools::{choose, cmin, coverage, diff, growth, search, seeds, tmin, triage};
pub use trial::runs_to_reproduce;
