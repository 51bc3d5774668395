//! The one [`Grammar`] that every notation is lowered to, its [`Lexer`], and the [`Tree`].
//!
//! A reader gives a [`spec::Spec`]; [`Grammar::new`] checks and lowers it. A grammar never changes
//! after that, so threads share it freely. This crate starts no process and knows no fuzzer.

mod alphabet;
pub mod analysis;
pub mod constraint;
mod diagnostic;
mod grammar;
mod ids;
mod lexer;
mod lower;
mod set;
mod source;
pub mod spec;
mod stack;
pub mod text;
mod tree;

pub use alphabet::{Alphabet, Partition};
pub use diagnostic::{Diagnostic, GrammarError, Severity};
pub use grammar::{
    Grammar, LineToken, Mode, Pattern, Precedence, Production, Rule, Shape, Symbol, Terminal,
    TokenRule,
};
pub use ids::{Kind, ModeId, NodeId, ProductionId, RuleId, SetId, TerminalId, TokenId};
pub use lexer::{
    Cursor, Expectation, Lexer, LexerState, ModeChange, Modes, ScanState, Scanned, Scanner, Token,
    lines,
};
pub use set::Set;
pub use source::{FileId, MAX_GRAMMAR_BYTES, Sources, Span};
pub use stack::{StackId, StackOp, Stacks};
pub use tree::{Event, Label, MAX_INPUT_BYTES, Node, Tree, TreeBuilder};
