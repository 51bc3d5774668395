//! Families of inputs that grow: a text in which some stretches are repeated *n* times, as in the pumping lemma.
//!
//! A tree shows every way in which its input can grow within the grammar: a list, a recursion or a long token. Other
//! patterns repeat any stretch of a text, or are mutants of earlier patterns.

mod mutate;
mod pattern;
mod sites;

pub use mutate::stretches;
pub use pattern::Pattern;
pub use sites::Sites;
