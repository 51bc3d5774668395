//! Composes programs for a target that goes on past its parser, from the programs that the target has accepted.
//!
//! A program is a sequence of statements. The [`Composer`] keeps the programs that earned edges, and makes each
//! [`Draft`] by a small edit of one of them. The caller runs the draft and reports the verdict. From those reports
//! the composer learns which subtrees suit which places, and which names and words suit which positions.

mod composer;
mod derive;
mod edit;
mod features;
mod fragments;
mod frame;
mod guard;
mod hosts;
mod lexemes;
mod naming;
mod program;
mod simplify;
mod text;

pub use composer::{Composer, Draft};
pub use features::Position;
pub use guard::Guard;
pub use naming::Site;
pub use program::Program;
