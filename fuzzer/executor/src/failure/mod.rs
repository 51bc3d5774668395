//! What went wrong in a run, as a kind and a signature. Failures with one signature are one bug.

mod classify;
mod error_line;
mod kind;
mod module;
mod place;
mod record;
mod sanitizer;
pub mod symbols;
mod traceback;

pub(crate) use classify::Termination;
pub use classify::signal_name;
pub use error_line::ErrorLine;
pub use kind::CrashKind;
pub(crate) use module::{Address, Symbols};
pub(crate) use place::{Activity, Sample, StuckThread};
pub use record::Failure;
pub(crate) use record::{Location, MAX_MESSAGE_LEN};
pub use sanitizer::with_function_names;
