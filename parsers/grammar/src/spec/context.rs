//! What a grammar says when its lexer and parser depend on each other: which tokens count where, how
//! lines are indented, and how the parser's conflicts are resolved.

use super::{Associativity, Expr, Name};

/// How the lexer depends on the parser.
#[derive(Clone, Debug, Default)]
pub struct Lexing {
    /// Whether a token is considered only where the parser could take it.
    pub is_contextual: bool,
    /// The token for names. It is considered wherever a keyword is, so that `iffy` is never `if` and `fy`.
    pub word: Option<Name>,
    /// Sets of keywords that are considered wherever the word is. The first set is the default.
    pub reserved: Vec<ReservedWords>,
    /// The tokens that line breaks and indentation give.
    pub indentation: Option<Indentation>,
}

/// Keywords that cannot be names.
#[derive(Clone, Debug)]
pub struct ReservedWords {
    /// What [`Resolution::reserved`] calls the set.
    pub name: Name,
    /// Literals and names of tokens.
    pub words: Vec<Expr>,
}

/// The offside rule, as in Python.
#[derive(Clone, Debug)]
pub struct Indentation {
    /// The token that ends a line. Any text that its own rule matches is skipped.
    pub newline: Name,
    /// The token before a line that is indented further than the line above.
    pub indent: Name,
    /// The token for each level of indentation that a line closes.
    pub dedent: Name,
    /// The texts of opening and closing brackets, between which lines do not count.
    pub brackets: Vec<[String; 2]>,
}

/// What an alternative says to the GLR parser, where that parser has more than one thing to do.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Resolution {
    /// Static precedence. Of a shift and a reduction, or of two reductions, only the higher is made.
    pub rank: Option<Rank>,
    /// Between a shift and a reduction of equal rank, `Left` reduces and `Right` shifts.
    pub associativity: Option<Associativity>,
    /// Dynamic precedence. Of two trees over the same text, the tree with the higher sum is kept.
    pub dynamic: i32,
    /// The set of reserved words for a word that stands directly in the alternative.
    pub reserved: Option<String>,
}

/// A static precedence. An alternative with none has the rank 0.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Rank {
    /// Compared with other numbers.
    Number(i32),
    /// Compared by the first of [`Spec::orders`](super::Spec::orders) that lists both sides.
    Named(String),
}

/// An entry in one of [`Spec::orders`](super::Spec::orders).
#[derive(Clone, Debug)]
pub enum Ranked {
    /// Each alternative with this [named rank](Rank::Named).
    Named(String),
    /// Each alternative of this rule.
    Rule(Name),
}
