//! Steers the generator: by weights learnt from samples, toward the grammar's paths that no input has
//! yet, or by a fuzzer's bytes.

mod choices;
mod cover;
mod habits;
mod lexeme;
mod pack;
mod paths;
mod places;
mod sketch;
mod tally;
mod untried;
mod ways;

pub use cover::{Cover, Covering, Missed, cover};
pub(crate) use habits::Habits;
pub use habits::Leaning;
pub use paths::{MOST_PATHS, MOST_SYMBOLS, PathId, Paths, TooManyPaths};
pub(crate) use sketch::{Form, PartId, Sketch};
pub use tally::Tally;
pub use untried::Untried;
