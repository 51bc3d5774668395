//! The tools that work on a campaign's corpus and crashes. None of them makes new inputs by mutation.

pub mod choose;
pub mod cmin;
pub mod coverage;
pub(crate) mod replay;
pub mod seeds;
pub mod tmin;
pub mod triage;
