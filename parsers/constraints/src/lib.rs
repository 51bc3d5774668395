//! Checks and restores constraints.
//!
//! Neither needs a tree: only the text, and a [`Mark`] for each of its
//! [parts](pleach_grammar::constraint::Part). A parser makes marks as it goes. A generator or mutator
//! writes a [`Boundary`] where each part begins and ends, so that nothing is parsed to be restored.

mod check;
mod codec;
mod marked;
mod names;
mod outline;
mod reach;
mod restore;
mod value;

pub use check::{Checker, Violation};
pub use codec::{Decoder, Originals, Undecodable};
pub use marked::{Mark, MarkedText};
pub use outline::{Boundary, Outline};
pub use reach::Bearing;
pub use restore::{Assignment, Request, Restorer, Speller};
