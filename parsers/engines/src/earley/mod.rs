//! Earley's algorithm (1970), for every context-free grammar.
//!
//! It takes linear time on every LR(k) grammar, and cubic time at worst. A *position* counts tokens.
//! The *set* at a position holds *items*: bodies of rules that have matched up to there. An ambiguous
//! input gets the same tree on every run; [`trail`] says which.

mod analysis;
mod bnf;
mod chart;
mod closure;
mod conditions;
mod correct;
mod outline;
mod packing;
mod predictions;
mod salvage;
mod seen;
mod tables;
mod trail;

use std::sync::{Arc, OnceLock};

use pleach_grammar::{Grammar, Kind, Lexer, Tree};

use crate::limits::{Budget, recycle};
use crate::tokens::{Stray, Tokens};
use crate::{Expected, Forest, Limit, ParseError, Rejection};
use chart::Chart;
use closure::Agenda;
use conditions::Answers;
pub use correct::{Change, Correction, Corrector, Edit, Refinement, Text};
use outline::{Damage, Outline};
use predictions::{ANY, END, Predictions};
use tables::Tables;
use trail::Trail;

/// Between two parses, predictions that take more memory than this are forgotten.
const MAX_PREDICTION_BYTES: usize = 256 << 20;

/// One thread's Earley parser. It builds nothing until it is used, and its clones share its tables.
#[derive(Debug)]
pub(crate) struct Earley {
    grammar: Arc<Grammar>,
    tables: Arc<OnceLock<Tables>>,
    space: Option<Box<Space>>,
}

/// The buffers that one parse leaves to the next.
#[derive(Debug)]
struct Space {
    tokens: Tokens,
    predictions: Predictions,
    agenda: Agenda,
    answers: Answers,
    chart: Chart,
    outline: Outline,
}

/// One parse.
struct Run<'a> {
    tables: &'a Tables,
    kinds: &'a [Kind],
    /// The memory that the tokens take.
    token_bytes: usize,
    budget: &'a mut Budget,
    predictions: &'a mut Predictions,
    agenda: &'a mut Agenda,
    answers: &'a mut Answers,
    chart: &'a mut Chart,
}

impl Earley {
    pub(crate) fn new(grammar: Arc<Grammar>) -> Self {
        Self {
            grammar,
            tables: Arc::default(),
            space: None,
        }
    }

    pub(crate) fn parse(
        &mut self,
        lexer: &mut Lexer,
        input: &[u8],
        budget: &mut Budget,
    ) -> Result<Tree, ParseError> {
        self.with_tokens(
            lexer,
            input,
            Stray::Stop,
            budget,
            |tables, space, budget| {
                let (mut run, tokens) = space.run(tables, budget);
                match run.recognise()? {
                    Some(trail) => Ok(space.tree(tables, input, trail, &[], budget)?),
                    None => Err(run.rejection(tokens, input)?.into()),
                }
            },
        )
    }

    /// A tree over any input.
    pub(crate) fn salvage(
        &mut self,
        lexer: &mut Lexer,
        input: &[u8],
        budget: &mut Budget,
    ) -> Result<Tree, ParseError> {
        self.with_tokens(
            lexer,
            input,
            Stray::ReadOn,
            budget,
            |tables, space, budget| {
                let (trail, damage) = space.run(tables, budget).0.salvage()?;
                Ok(space.tree(tables, input, trail, &damage, budget)?)
            },
        )
    }

    pub(crate) fn forest(
        &mut self,
        lexer: &mut Lexer,
        input: &[u8],
        budget: &mut Budget,
    ) -> Result<Forest, ParseError> {
        self.with_tokens(
            lexer,
            input,
            Stray::Stop,
            budget,
            |tables, space, budget| {
                space.chart.arrivals = Some(Vec::new());
                let (mut run, tokens) = space.run(tables, budget);
                match run.recognise()? {
                    Some(_) => Ok(run.pack(tokens, input)?),
                    None => Err(run.rejection(tokens, input)?.into()),
                }
            },
        )
    }

    /// The offsets, in order, at which the input could end after a token or before the first.
    pub(crate) fn sentence_ends(
        &mut self,
        lexer: &mut Lexer,
        input: &[u8],
        budget: &mut Budget,
    ) -> Result<Vec<usize>, ParseError> {
        self.with_tokens(
            lexer,
            input,
            Stray::Stop,
            budget,
            |tables, space, budget| {
                let (mut run, tokens) = space.run(tables, budget);
                let mut spans = tokens.spans(&tables.grammar, input);
                let (mut ends, mut offset) = (Vec::new(), 0);
                loop {
                    ends.extend(run.could_end()?.then_some(offset));
                    run.close(run.kind_at(run.chart.position()))?;
                    if run.chart.scans.is_empty() {
                        return Ok(ends);
                    }
                    run.chart.shift();
                    offset = spans.read().end as usize;
                }
            },
        )
    }

    fn tables(&self) -> &Tables {
        self.tables
            .get_or_init(|| Tables::new(self.grammar.clone()))
    }

    /// Does some work on the tokens of an input and a fresh chart, and then frees what has grown large.
    fn with_tokens<T>(
        &mut self,
        lexer: &mut Lexer,
        input: &[u8],
        stray: Stray,
        budget: &mut Budget,
        work: impl FnOnce(&Tables, &mut Space, &mut Budget) -> Result<T, ParseError>,
    ) -> Result<T, ParseError> {
        let tables = self
            .tables
            .get_or_init(|| Tables::new(self.grammar.clone()));
        let space = self
            .space
            .get_or_insert_with(|| Box::new(Space::new(tables)));
        space.chart.begin(tables, tables.goal, 0);
        let cut = space.tokens.cut(&self.grammar, lexer, input, stray, budget);
        let answer = cut
            .map_err(ParseError::from)
            .and_then(|()| work(tables, space, budget));

        space.tokens.recycle();
        space.answers.recycle();
        space.chart.recycle();
        space.outline.recycle();
        if space.predictions.memory() > MAX_PREDICTION_BYTES {
            self.space = None;
        }
        answer
    }
}

impl Clone for Earley {
    fn clone(&self) -> Self {
        Self {
            grammar: self.grammar.clone(),
            tables: self.tables.clone(),
            space: None,
        }
    }
}

impl Space {
    fn new(tables: &Tables) -> Self {
        Self {
            tokens: Tokens::default(),
            predictions: Predictions::new(tables),
            agenda: Agenda::new(tables),
            answers: Answers::default(),
            chart: Chart::default(),
            outline: Outline::default(),
        }
    }

    fn run<'a>(&'a mut self, tables: &'a Tables, budget: &'a mut Budget) -> (Run<'a>, &'a Tokens) {
        let run = Run {
            tables,
            kinds: &self.tokens.kinds,
            token_bytes: self.tokens.memory(),
            budget,
            predictions: &mut self.predictions,
            agenda: &mut self.agenda,
            answers: &mut self.answers,
            chart: &mut self.chart,
        };
        (run, &self.tokens)
    }

    /// The tree of a trail. Each buffer is freed as early as it can be, to keep the peak low.
    fn tree(
        &mut self,
        tables: &Tables,
        input: &[u8],
        trail: Trail,
        damage: &[Damage],
        budget: &mut Budget,
    ) -> Result<Tree, Limit> {
        recycle(&mut self.tokens.kinds);
        self.chart.recycle_sets();
        let mut outline = std::mem::take(&mut self.outline);
        self.run(tables, budget).0.trace(trail, &mut outline)?;
        self.chart.recycle();
        self.outline = outline;
        Ok(self.outline.tree(
            tables,
            input,
            self.tokens.spans(&tables.grammar, input),
            damage,
        ))
    }
}

impl Run<'_> {
    #[inline]
    fn kind_at(&self, position: u32) -> Kind {
        self.kinds.get(position as usize).copied().unwrap_or(END)
    }

    fn memory(&self) -> usize {
        self.token_bytes + self.chart.memory() + self.predictions.memory() + self.answers.memory()
    }

    #[inline]
    fn spend(&mut self, steps: usize) -> Result<(), Limit> {
        if self.budget.is_due(steps) {
            let memory = self.memory();
            self.budget.check(memory)?;
        }
        Ok(())
    }

    /// Reads on to the end, and gives the goal's derivation. At an error it gives none, and leaves the
    /// chart ready to close the set of that error again.
    fn recognise(&mut self) -> Result<Option<Trail>, Limit> {
        loop {
            let (checkpoint, kind) = (self.chart.checkpoint(), self.kind_at(self.chart.position()));
            self.close(kind)?;
            if self.chart.scans.is_empty() {
                if self.chart.accepted.is_none() {
                    self.chart.rewind(checkpoint);
                }
                return Ok(self.chart.accepted);
            }
            self.chart.shift();
        }
    }

    /// Whether the tokens read so far would be accepted if no more came.
    fn could_end(&mut self) -> Result<bool, Limit> {
        let checkpoint = self.chart.checkpoint();
        self.close(END)?;
        self.chart.rewind(checkpoint);
        Ok(self.chart.accepted.is_some())
    }

    /// Explains the error at which [`Self::recognise`] stopped.
    fn rejection(&mut self, tokens: &Tokens, input: &[u8]) -> Result<Rejection, Limit> {
        let mut position = self.chart.position();
        let mut expected = Vec::from_iter(self.could_end()?.then_some(Expected::End));
        let mut excepted = self.agenda.excepted;
        self.close(ANY)?;
        excepted |= self.agenda.excepted;
        let terminals = self
            .chart
            .scans
            .iter()
            .map(|item| self.tables.slots[item.slot as usize].terminal);
        expected.extend(terminals.map(Expected::Terminal));

        // An exception shows only after the token that it rules out.
        position -= u32::from(excepted && expected.is_empty());
        let grammar = &self.tables.grammar;
        Ok(Rejection::new(
            grammar,
            input,
            tokens.spans(grammar, input).after(position),
            expected,
        ))
    }
}
