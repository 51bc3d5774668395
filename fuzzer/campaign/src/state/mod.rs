//! State shared by all workers: the options, the seeds, the statistics, the stop flag, and what peers see too.
//!
//! Once the seeds have run, nothing here makes a worker wait but the saving of a crash.

mod options;
mod pause;
mod seeds;
mod shared;
mod stats;

pub use options::Options;
pub use pause::Pause;
pub use seeds::UnrunSeeds;
pub(crate) use shared::Shared;
