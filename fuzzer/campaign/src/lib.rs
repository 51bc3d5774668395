//! Coverage-guided campaigns: targets, workers and the corpus.

mod error;
pub mod files;

pub use error::Error;
