//! Steers the generator: by weights learnt from samples, toward the grammar's paths that no input has
//! yet, or by a fuzzer's bytes.

mod choices;
mod cover;
mod learnt;
mod lexeme;
mod occurrences;
mod pack;
mod partial;
mod paths;
mod sample_counts;
mod untried;
mod ways;

pub use cover::{Cover, Covering, Missed, cover};
pub use learnt::Bias;
pub(crate) use learnt::LearntWeights;
pub(crate) use partial::{Form, PartialDerivation, PartialNodeId};
pub use paths::{MAX_PATHS, MAX_SYMBOLS, PathId, Paths, TooManyPaths};
pub use sample_counts::SampleCounts;
pub use untried::Untried;
