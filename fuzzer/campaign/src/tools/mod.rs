//! The tools that work on a campaign's corpus and crashes, and the searches for bugs that are not crashes.

pub mod choose;
pub mod cmin;
pub mod coverage;
pub mod diff;
pub mod growth;
pub(crate) mod replay;
pub mod search;
pub mod seeds;
pub mod tmin;
pub mod triage;
