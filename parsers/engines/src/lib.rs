//! The parsers. A [`Parser`] turns bytes into a [`Tree`](pleach_grammar::Tree) with one [`Engine`].
//!
//! Every engine that takes a grammar accepts the same language. None recurses on the depth of an
//! input, and all work is bounded by [`Limits`].

mod ambiguity;
mod descent;
mod earley;
mod forest;
mod glr;
mod graph;
mod limits;
mod ll;
mod lr;
mod pages;
mod parser;
mod peg;
mod rejection;
pub mod tables;
mod tokens;

pub use earley::{Change, Correction, Corrector, Edit, Refinement, Text};
pub use forest::{Count, Forest, ForestId, Piece, Trees, Way};
pub use limits::{Limit, Limits};
pub use parser::{Engine, EngineError, ParseError, Parser};
pub use rejection::{Cause, Expected, Rejection};
