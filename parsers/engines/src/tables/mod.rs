//! What the LL and LR engines share, and the [`Analysis`] that explains a grammar through them.
//!
//! Tables read a grammar's productions with the useless ones dropped, and their columns are kinds of
//! token or, with no lexer, of character. Building one is bounded by [`TableLimits`].

mod analysis;
pub(crate) mod bnf;
mod engines;
pub(crate) mod example;
pub(crate) mod first;
pub(crate) mod input;
mod limits;
pub(crate) mod names;
mod tokens;
pub(crate) mod trace;

pub use crate::ambiguity::Ambiguity;
pub use crate::ll::{Lookahead, ShownRow, ShownSets, Table as LlTable, lookahead_sets};
pub use crate::lr::{Method, ShownState, Summary, Table as LrTable};
pub use analysis::{Analysis, Explained};
pub use bnf::as_loop;
pub use engines::obstacle;
pub(crate) use engines::{exact_lr, ll_driver, lr_driver};
pub(crate) use limits::Allowance;
pub use limits::{TableLimits, TooLarge};
pub use tokens::token_warnings;
pub use trace::{TraceError, TraceStep};
