//! The one way in to all the engines.

use std::borrow::Cow;
use std::sync::Arc;

use pleach_constraints::Checker;
use pleach_grammar::{
    Diagnostic, Grammar, GrammarError, Lexer, MAX_INPUT_BYTES, Shape, Token, Tree,
};

use crate::descent::Descent;
use crate::earley::Earley;
use crate::glr::Glr;
use crate::limits::Budget;
use crate::peg::Peg;
use crate::tables::{self, Method, TableLimits, TooLarge};
use crate::{Cause, Corrector, Forest, Limit, Limits, Rejection, ll, lr};

/// A way of parsing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// The fastest engine that gives the grammar's language.
    #[default]
    Auto,
    /// Earley's algorithm, for every context-free grammar.
    Earley,
    /// Packrat parsing, for a PEG or for an LL(1) grammar, which means the same as one.
    Peg,
    /// A predictive table, for the least k that makes the grammar LL(k).
    Ll,
    /// An SLR(1) table. Like the next two, it follows declared precedence.
    Slr,
    /// An LALR(1) table.
    Lalr,
    /// A canonical LR(1) table.
    Lr1,
    /// Generalised LR, for every context-free grammar with a lexer. It follows declared precedence.
    Glr,
}

/// Why an engine cannot be used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum EngineError {
    /// The grammar is not in the engine's class.
    #[error(transparent)]
    Unfit(#[from] GrammarError),
    /// Its table outgrew a limit.
    #[error(transparent)]
    TooLarge(#[from] TooLarge),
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
    driver: Driver,
    /// Whatever the engine, this salvages, and finds forests and prefixes.
    earley: Earley,
    /// Whatever the engine, this finds the tokens of a grammar that lexes by context.
    glr: Glr,
    /// What [`Engine::Auto`] tries before Earley's algorithm, for some grammars with constraints.
    shortcut: Option<Box<Descent>>,
    checker: Checker,
    is_checking: bool,
}

/// The engine that parses, with what it has built.
#[derive(Clone, Debug)]
enum Driver {
    Earley,
    Glr,
    Peg(Box<Peg>),
    Ll(ll::Driver),
    Lr(lr::Driver),
    Descent(Box<Descent>),
}

impl Parser {
    /// A parser with [`Engine::Auto`], which takes every grammar.
    pub fn new(grammar: Arc<Grammar>) -> Self {
        let quick = TableLimits {
            states: 2_000,
            ..TableLimits::default()
        };
        let driver = if is_directed(&grammar) {
            Driver::Descent(Box::new(Descent::new(grammar.clone())))
        } else if grammar.is_peg() {
            Driver::Peg(Box::new(Peg::new(grammar.clone())))
        } else if grammar.lexes_by_context() && glr_obstacle(&grammar).is_none() {
            Driver::Glr
        } else {
            tables::exact_lr(&grammar, quick).map_or(Driver::Earley, Driver::Lr)
        };
        let shortcut = matches!(driver, Driver::Earley).then(|| Descent::as_shortcut(&grammar));
        Self {
            shortcut: shortcut.flatten(),
            ..Self::with_driver(grammar, driver)
        }
    }

    /// A parser with a chosen engine.
    pub fn with_engine(grammar: Arc<Grammar>, engine: Engine) -> Result<Self, EngineError> {
        Self::with_table_limits(grammar, engine, TableLimits::default())
    }

    /// A parser with a chosen engine, whose table is built within some limits.
    pub fn with_table_limits(
        grammar: Arc<Grammar>,
        engine: Engine,
        limits: TableLimits,
    ) -> Result<Self, EngineError> {
        let bottom_up = |method| tables::lr_driver(&grammar, method, limits).map(Driver::Lr);
        let driver = match engine {
            Engine::Auto => return Ok(Self::new(grammar)),
            _ if is_directed(&grammar) => {
                let reason = "this engine cannot follow lengths and counts, or decode regions";
                return Err(unfit(&grammar, reason));
            }
            Engine::Earley if grammar.is_peg() => {
                return Err(unfit(
                    &grammar,
                    "Earley cannot express the ordered choice of a PEG",
                ));
            }
            Engine::Earley => Driver::Earley,
            Engine::Peg => {
                require_peg_reading(&grammar, limits)?;
                Driver::Peg(Box::new(Peg::new(grammar.clone())))
            }
            Engine::Ll => Driver::Ll(tables::ll_driver(&grammar, limits)?),
            Engine::Slr => bottom_up(Method::Slr)?,
            Engine::Lalr => bottom_up(Method::Lalr)?,
            Engine::Lr1 => bottom_up(Method::Lr1)?,
            Engine::Glr => match glr_obstacle(&grammar) {
                Some(reason) => return Err(unfit(&grammar, reason)),
                None => Driver::Glr,
            },
        };
        Ok(Self::with_driver(grammar, driver))
    }

    fn with_driver(grammar: Arc<Grammar>, driver: Driver) -> Self {
        Self {
            lexer: Lexer::new(grammar.clone()),
            earley: Earley::new(grammar.clone()),
            glr: Glr::new(grammar.clone()),
            grammar,
            limits: Limits::default(),
            checker: Checker::default(),
            shortcut: None,
            is_checking: true,
            driver,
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

    /// Says whether an input that breaks a constraint is rejected, as it is at first. If not, its tree
    /// has a [flaw](Tree::flaws).
    pub fn set_checking(&mut self, is_checking: bool) {
        self.is_checking = is_checking;
    }

    /// The tree of an input. An ambiguous input gets the same tree every time.
    pub fn parse(&mut self, input: &[u8]) -> Result<Tree, ParseError> {
        self.parse_within(input, &mut self.budget(input)?)
    }

    /// A tree over any input: that of [`Self::parse`] if there is one, or else one with
    /// [flaws](Tree::flaws). Only a limit makes it fail.
    pub fn salvage(&mut self, input: &[u8]) -> Result<Tree, ParseError> {
        let budget = &mut self.budget(input)?;
        let rejection = match self.parse_within(input, budget) {
            Err(ParseError::Rejected(rejection)) => rejection,
            answer => return answer,
        };
        let error = rejection.offset as u32;
        let tree = match self.loosely_within(input, &rejection, budget)? {
            Some(tree) => tree,
            None => {
                self.find_tokens(input, budget)?;
                self.earley.salvage(&mut self.lexer, input, budget)?
            }
        };
        // The productions alone may allow what an ordered choice, an exception or a constraint did not.
        if tree.flaws().is_empty() {
            return Ok(flawed_at(tree, error));
        }
        Ok(tree)
    }

    /// Adds a [cause](Rejection::cause) that does not show at the place of the error. It finds one by
    /// parsing the input again as it would be if it were saved more plainly, so it is not cheap.
    pub fn explain(&mut self, input: &[u8], mut rejection: Rejection) -> Rejection {
        let mut plainer = Cow::Borrowed(input);
        for cause in [Cause::ByteOrderMark, Cause::Crlf, Cause::FinalLineEnd] {
            if rejection.cause.is_none()
                && let Some(mended) = cause.mend(&plainer)
            {
                rejection.cause = self.parse(&mended).is_ok().then_some(cause);
                plainer = mended.into();
            }
        }
        rejection
    }

    /// The tree of the longest prefix of an input that parses. Short of the whole input, a prefix ends
    /// with a token. If there is none, the rejection is that of the whole.
    pub fn parse_prefix(&mut self, input: &[u8]) -> Result<Tree, ParseError> {
        let budget = &mut self.budget(input)?;
        let rejection = match self.parse_within(input, budget) {
            Err(ParseError::Rejected(rejection)) => rejection,
            answer => return answer,
        };
        if let Driver::Descent(descent) = &mut self.driver {
            return descent.parse(input, false, budget);
        }
        self.find_tokens(input, budget)?;
        for end in self
            .earley
            .sentence_ends(&mut self.lexer, input, budget)?
            .into_iter()
            .rev()
        {
            match self.parse_within(&input[..end], budget) {
                Err(ParseError::Rejected(_)) => {}
                answer => return answer,
            }
        }
        Err(rejection.into())
    }

    /// All the trees of an input. A deterministic engine finds just one.
    pub fn forest(&mut self, input: &[u8]) -> Result<Forest, ParseError> {
        let budget = &mut self.budget(input)?;
        // Earley's algorithm knows nothing of the derivations that static precedence rules out.
        let mut productions = self.grammar.productions();
        let has_ranks =
            productions.any(|(_, it)| it.resolution.as_ref().is_some_and(|it| it.rank.is_some()));
        drop(productions);
        if matches!(self.driver, Driver::Earley) || matches!(self.driver, Driver::Glr) && !has_ranks
        {
            if self.grammar.constraints().is_some() || self.grammar.lexes_by_context() {
                self.parse_within(input, budget)?;
            }
            self.find_tokens(input, budget)?;
            return self.earley.forest(&mut self.lexer, input, budget);
        }
        let tree = self.parse_within(input, budget)?;
        let tree = tree.decoded().unwrap_or(tree);
        Ok(Forest::of_tree(&self.grammar, &tree, self.limits))
    }

    /// Up to `most` different trees of an input, that of [`Self::parse`] first. A limit that is reached
    /// after the first only makes them fewer.
    pub fn trees(&mut self, input: &[u8], most: usize) -> Result<Vec<Tree>, ParseError> {
        let mut trees = vec![self.parse(input)?];
        if most > 1
            && let Ok(forest) = self.forest(input)
        {
            let others = forest
                .trees()
                .map_while(Result::ok)
                .filter(|tree| *tree != trees[0]);
            let others: Vec<Tree> = others.take(most - 1).collect();
            trees.extend(others);
        }
        trees.truncate(most);
        Ok(trees)
    }

    /// The tokens of any input that are not skipped or, with no lexer, its characters. Where tokens depend
    /// on context, those after an error are a guess.
    pub fn tokens(&mut self, input: &[u8]) -> Result<Vec<Token>, Limit> {
        self.find_tokens(input, &mut self.budget(input)?)?;
        Ok(self.lexer.tokens(input).collect())
    }

    /// Tells the lexer the tokens of an input, if it cannot find them by itself.
    fn find_tokens(&mut self, input: &[u8], budget: &mut Budget) -> Result<(), Limit> {
        if self.grammar.lexes_by_context() {
            self.lexer.give(self.glr.tokens(input, budget)?);
        }
        Ok(())
    }

    /// A search for the nearest sentence, which shares this parser's tables. `spellings` has a text
    /// for each kind, or none if that kind must never be put in.
    pub fn corrector(&self, spellings: Vec<Option<Box<[u8]>>>) -> Corrector {
        Corrector::new(&self.earley, spellings)
    }

    fn budget(&self, input: &[u8]) -> Result<Budget, Limit> {
        if input.len() > MAX_INPUT_BYTES {
            return Err(Limit::Input);
        }
        Ok(Budget::new(self.limits))
    }

    fn parse_within(&mut self, input: &[u8], budget: &mut Budget) -> Result<Tree, ParseError> {
        if let Some(shortcut) = &mut self.shortcut
            && let Some(tree) = shortcut.parse_quickly(input, self.limits)
        {
            return Ok(tree);
        }
        let tree = match (self.derive(input, budget), &mut self.driver) {
            (Err(ParseError::Rejected(rejection)), Driver::Descent(descent))
                if !self.is_checking =>
            {
                flawed_at(descent.parse_loosely(input, budget)?.ok_or(rejection)?, 0)
            }
            (derived, _) => derived?,
        };
        if !matches!(self.driver, Driver::Descent(_))
            && let Some(violation) = self.checker.check(&self.grammar, &tree)
        {
            if !self.is_checking {
                return Ok(flawed_at(tree, 0));
            }
            return Err(Rejection::of_violation(&self.grammar, &tree, violation).into());
        }
        Ok(tree)
    }

    /// The tree of a rejected input, if only constraints stand in its way.
    fn loosely_within(
        &mut self,
        input: &[u8],
        rejection: &Rejection,
        budget: &mut Budget,
    ) -> Result<Option<Tree>, ParseError> {
        match &mut self.driver {
            Driver::Descent(descent) => Ok(descent.parse_loosely(input, budget)?),
            _ if rejection.violation.is_some() => self.derive(input, budget).map(Some),
            _ => Ok(None),
        }
    }

    /// What the engine makes of an input.
    fn derive(&mut self, input: &[u8], budget: &mut Budget) -> Result<Tree, ParseError> {
        if self.grammar.lexes_by_context() && !matches!(self.driver, Driver::Glr) {
            let mut tokens = Vec::new();
            self.glr.parse(input, budget, |token| tokens.push(token))?;
            self.lexer.give(tokens);
        }
        match &mut self.driver {
            Driver::Descent(descent) => descent.parse(input, true, budget),
            Driver::Glr => self.glr.parse(input, budget, drop),
            Driver::Earley => self.earley.parse(&mut self.lexer, input, budget),
            Driver::Peg(peg) => peg.parse(&mut self.lexer, input, budget),
            Driver::Ll(driver) => driver.parse(&mut self.lexer, input, budget),
            Driver::Lr(driver) => driver.parse(&mut self.lexer, input, budget),
        }
    }
}

fn flawed_at(tree: Tree, offset: u32) -> Tree {
    tree.with_flaws(std::iter::once(offset..offset).collect())
}

fn is_directed(grammar: &Grammar) -> bool {
    grammar.constraints().is_some_and(|all| all.direct_parsing)
}

/// Why the GLR parser cannot give a grammar's language, if it cannot.
fn glr_obstacle(grammar: &Grammar) -> Option<&'static str> {
    let mut rules = grammar.rules().map(|(_, rule)| rule);
    if !grammar.has_lexer() {
        Some("GLR needs a grammar with tokens")
    } else if grammar.is_peg() {
        Some("GLR cannot express the ordered choice of a PEG")
    } else if rules
        .any(|rule| !rule.lexical && rule.shape.is_condition() && rule.shape != Shape::End)
    {
        Some("GLR cannot express look-ahead or exceptions")
    } else {
        None
    }
}

/// Ordered choice and greedy lists are known to keep the language of a grammar only if it is LL(1).
fn require_peg_reading(grammar: &Arc<Grammar>, limits: TableLimits) -> Result<(), EngineError> {
    if grammar.is_peg() {
        return Ok(());
    }
    match tables::ll_driver(
        grammar,
        TableLimits {
            lookahead: 1,
            ..limits
        },
    ) {
        Err(EngineError::Unfit(mut error)) => {
            let reason =
                Diagnostic::error("this grammar is not LL(1), so as a PEG it might lose sentences");
            error
                .diagnostics
                .insert(0, reason.hint("if a PEG is meant, declare `%peg ;`"));
            Err(error.into())
        }
        built => built.map(drop),
    }
}

fn unfit(grammar: &Grammar, reason: &str) -> EngineError {
    let error = Diagnostic::error(reason).at(grammar[grammar.start()].span);
    GrammarError::new(
        grammar.sources(),
        error.hint("the engine `auto` takes this grammar as it is"),
    )
    .into()
}

impl Clone for Parser {
    fn clone(&self) -> Self {
        Self {
            grammar: self.grammar.clone(),
            lexer: Lexer::new(self.grammar.clone()),
            limits: self.limits,
            driver: self.driver.clone(),
            earley: self.earley.clone(),
            glr: self.glr.clone(),
            shortcut: self.shortcut.clone(),
            is_checking: self.is_checking,
            checker: Checker::default(),
        }
    }
}
