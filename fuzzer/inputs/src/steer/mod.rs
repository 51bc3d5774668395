//! Steers the generator: by what samples do, toward the paths of a grammar that no input has yet, or by
//! the bytes of a fuzzer.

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
