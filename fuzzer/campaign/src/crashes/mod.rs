//! Crash buckets, their reproducers on disk, and the record of how each reproducer was found.

mod buckets;
mod record;

pub(crate) use buckets::Buckets;
pub use buckets::Crash;
pub use record::{Evidence, Record, Setup};
