//! Coverage-guided campaigns, with mutators and oracles of your own. This needs the feature `campaign`, and Linux.
//!
//! ```no_run
//! use std::time::Duration;
//!
//! use pleach::Grammar;
//! use pleach::campaign::{Campaign, Target};
//!
//! let summary = Campaign::new(Target::project("fuzz", "parse"), "fuzz/corpus/parse", "fuzz/artifacts/parse")
//!     .grammar(&Grammar::builtin("json")?)
//!     .time(Duration::from_secs(60))
//!     .run()?;
//! for crash in &summary.crashes {
//!     println!("{}: {}", crash.path.display(), crash.signature);
//! }
//! # Ok::<(), pleach::Error>(())
//! ```

mod builder;
mod mutator;
mod oracle;
mod summary;
mod target;

pub use builder::Campaign;
pub use mutator::{CustomMutator, Parent, Random};
pub use oracle::{Failure, Run};
pub use summary::{Crash, Event, Progress, Summary, Yield};
pub use target::Target;
