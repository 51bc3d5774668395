//! Crash buckets, their reproducers on disk, the record of how each was found, and the causes within a bucket.

mod buckets;
mod cause;
mod crash;
mod known;
mod record;
mod variants;

pub(crate) use buckets::{Buckets, Recorded};
pub(crate) use cause::{Cause, is_assertion};
pub use crash::{Crash, Variant};
pub use known::Known;
pub use record::{Evidence, Record, Setup};
pub(crate) use variants::Variants;
