//! Questions about grammars that Z3 answers, after "Symbolic Parsing of LL(k) Grammars".
//!
//! There is one encoding, of the fact "this part of the grammar derives that span of the text". Any
//! production and any letter may be unknown, and each question leaves something else open:
//!
//! | question | grammar | text |
//! |---|---|---|
//! | [`derives`] | known | known |
//! | [`Verifier`] | known | an unknown word of lookahead, on which the table has a conflict |
//! | [`Sampler`] | known | unknown, but for some pieces |
//! | [`Repairer`] | known | unknown, and near to an input |
//! | [`synthesise`] | unknown | known examples, and words on which the table must have no conflict |
//!
//! Texts are strings of [kinds](pleach_grammar::Kind): spelling them is the caller's job. All work is
//! bounded by a [`Budget`], and "there is none" is never confused with [`Stopped`].
//!
//! Z3 is [loaded](load) at run time. Without it, a question that needs it ends with [`Stopped::Unavailable`].

mod arithmetic;
mod bnf;
mod budget;
mod chart;
mod distance;
mod formula;
mod lookahead;
mod reach;
mod repair;
mod sample;
mod slice;
mod solver;
mod synth;
mod text;
mod verify;
mod z3;

pub use arithmetic::{nearest, solutions};
pub use bnf::{Template, Wanted};
pub use budget::{Budget, Stopped};
pub use repair::{Repair, Repairer, Step};
pub use sample::{Anchor, Piece, Query, Sample, Sampler, derives};
pub use solver::was_left_running;
pub use synth::{Goal, Progress, Synthesis, SynthesisError, synthesise};
pub use verify::{Conflict, Verifier};
pub use z3::{Unavailable, is_available, load};
