//! Composes programs for a target that goes on past its parser, from the programs that the target has accepted.
//!
//! A program is a sequence of statements. The [`Composer`] keeps the programs that earned edges, and makes each
//! [`Draft`] by a small edit of one of them. The caller runs the draft and reports the verdict. From those reports
//! the composer learns which subtrees suit which places, and which names and words suit which positions.
//!
//! With no target, a [`ReadableGenerator`] uses the same parts to make programs that a person would recognise.

mod commonness;
mod composer;
mod define;
mod derive;
mod edit;
mod features;
mod fragments;
mod frame;
mod growth;
mod guard;
mod hosts;
mod layout;
mod lexemes;
mod literals;
mod naming;
mod parents;
mod program;
mod readable;
mod simplify;
mod surroundings;
mod templates;
mod text;
mod words;

pub use composer::{Composer, Draft, Parts};
pub use features::Position;
pub use guard::Guard;
pub use naming::Site;
pub use parents::Merit;
pub use program::Program;
pub use readable::ReadableGenerator;
pub use words::Words;
