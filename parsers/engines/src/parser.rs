//! The one way in to all the engines.

use std::sync::Arc;

use pleach_grammar::{Grammar, GrammarError, Lexer, MAX_INPUT_BYTES, Tree};

use crate::limits::Budget;
use crate::{Limit, Limits, Rejection, earley};

/// A way of parsing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// The fastest engine that gives the grammar's language.
    #[default]
    Auto,
    /// Earley's algorithm, for every context-free grammar.
    Earley,
}

/// Why an engine cannot be used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum EngineError {
    /// The grammar is not in the engine's class.
    #[error(transparent)]
    Unfit(#[from] GrammarError),
}

/// Why a parse gave no tree.
#[derive(Clone, Debug, thiserror::Error)]
pub enum ParseError {
    /// The input is not in the language.
    #[error(transparent)]
    Rejected(#[from] Rejection),
    /// A limit was reached before an answer.
    #[error(transparent)]
    Limit(#[from] Limit),
}

/// One thread's parser for a grammar. It reuses its buffers, and its clones share its tables.
#[derive(Debug)]
pub struct Parser {
    grammar: Arc<Grammar>,
    lexer: Lexer,
    limits: Limits,
}

impl Parser {
    /// A parser with [`Engine::Auto`], which takes every grammar.
    pub fn new(grammar: Arc<Grammar>) -> Self {
        Self {
            lexer: Lexer::new(grammar.clone()),
            grammar,
            limits: Limits::default(),
        }
    }

    /// A parser with a chosen engine.
    pub fn with_engine(grammar: Arc<Grammar>, engine: Engine) -> Result<Self, EngineError> {
        match engine {
            Engine::Auto | Engine::Earley => Ok(Self::new(grammar)),
        }
    }

    /// The grammar.
    pub fn grammar(&self) -> &Arc<Grammar> {
        &self.grammar
    }

    /// Bounds each later parse.
    pub fn set_limits(&mut self, limits: Limits) {
        self.limits = limits;
    }

    /// The tree of an input.
    pub fn parse(&mut self, input: &[u8]) -> Result<Tree, ParseError> {
        if input.len() > MAX_INPUT_BYTES {
            return Err(Limit::Input.into());
        }
        earley::parse(
            &self.grammar,
            &mut self.lexer,
            input,
            &mut Budget::new(self.limits),
        )
    }

    /// A tree over any input: that of [`Self::parse`] if there is one, or else one with
    /// [flaws](Tree::flaws). Only a limit makes it fail.
    pub fn salvage(&mut self, input: &[u8]) -> Result<Tree, ParseError> {
        match self.parse(input) {
            Err(ParseError::Rejected(_)) => Ok(earley::opaque(&self.grammar, input)),
            answer => answer,
        }
    }
}

impl Clone for Parser {
    fn clone(&self) -> Self {
        Self {
            limits: self.limits,
            ..Self::new(self.grammar.clone())
        }
    }
}
