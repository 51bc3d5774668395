//! Pictures: trees and forests as DOT or SVG, automata as DOT, and grammars as railroad diagrams.
//!
//! No other program is needed to make them. Any bytes in a label stay text, nothing recurses on the
//! depth of a tree, and a picture of more than [`MAX_PARTS`] is refused before any of it is written.

mod automaton;
mod dot;
mod forest;
mod label;
mod layout;
pub mod outline;
mod picture;
mod rails;
mod svg;

pub use automaton::automaton;
pub use picture::Picture;
pub use rails::railroad;

/// The most boxes and lines in one picture.
pub const MAX_PARTS: usize = 200_000;

/// A picture that would have more than [`MAX_PARTS`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the picture would pass the limit of {MAX_PARTS} boxes and lines")]
pub struct TooLarge;

/// Counts the boxes and lines of a picture.
#[derive(Debug, Default)]
struct Parts(usize);

impl Parts {
    fn add(&mut self, parts: usize) -> Result<(), TooLarge> {
        self.0 += parts;
        if self.0 > MAX_PARTS {
            return Err(TooLarge);
        }
        Ok(())
    }
}
