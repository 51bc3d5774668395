//! The families of mutators, each of which can be turned off to see what it earns.

use pleach_inputs::Mutation;

/// Mutators that work alike.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    /// Whole inputs from the grammar.
    Generate,
    /// Changes to subtrees.
    Subtrees,
    /// Changes to lists and options.
    Lists,
    /// Changes to single tokens, within the grammar.
    Leaves,
    /// Paths of the grammar that the corpus lacks.
    Untried,
    /// Changes to tokens, without regard to the grammar.
    Tokens,
    /// Words and phrases that the target knows and the grammar lacks.
    Learning,
    /// What the target compared its input with.
    Operands,
    /// LibAFL's byte mutators.
    Bytes,
    /// The nearest valid inputs to those that leave the grammar.
    Repair,
    /// Inputs from Z3, when coverage stalls.
    Solver,
    /// The harness's own mutator.
    Custom,
}

impl Family {
    /// Every family, with the name by which users know it.
    pub const ALL: [(&'static str, Self); 12] = [
        ("generate", Self::Generate),
        ("subtrees", Self::Subtrees),
        ("lists", Self::Lists),
        ("leaves", Self::Leaves),
        ("untried", Self::Untried),
        ("tokens", Self::Tokens),
        ("learning", Self::Learning),
        ("operands", Self::Operands),
        ("bytes", Self::Bytes),
        ("repair", Self::Repair),
        ("solver", Self::Solver),
        ("custom", Self::Custom),
    ];

    pub(super) fn of(mutation: Mutation) -> Self {
        use Mutation::*;
        match mutation {
            Regrow | Splice | Wrap | Swap | Hoist | Recurse => Self::Subtrees,
            Insert | Delete | Duplicate | Reorder | Toggle | Flood => Self::Lists,
            Respell | Reuse | Respace => Self::Leaves,
        }
    }
}
