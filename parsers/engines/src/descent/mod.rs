//! Parses from the top down, with backtracking, for a scannerless grammar whose lengths and counts say
//! how to read on, or that has encoded regions.
//!
//! A part whose size is known is parsed within just that many bytes, and never gone back into. No rule
//! goes on twice from the same offset, so alternatives that overlap do not multiply the work.

mod choices;
mod fault;
mod firsts;
mod machine;
mod parts;

use std::sync::Arc;

use pleach_constraints::{Checker, Decoder, Mark};
use pleach_grammar::analysis::left_recursion;
use pleach_grammar::{Grammar, Node, Symbol, Tree};
use rustc_hash::FxHashSet;

use crate::limits::{Budget, recycle};
use crate::{Limit, Limits, ParseError, Rejection};
use choices::Choice;
use fault::Furthest;
use firsts::Firsts;
use machine::{Frame, Machine};

/// The work allowed for a quick parse: a fixed amount, and some for each byte.
const QUICK_STEPS: (u64, u64) = (2_000, 100);

/// How much the constraints are heeded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Mode {
    /// All of them.
    Strict,
    /// Only to read bodies. Every alternative is tried, so that a failure lists all that was expected.
    Lenient,
    /// Only as hints: where nothing else helps, a body may have another size.
    Loose,
}

/// One thread's parser. Its clones share its tables.
#[derive(Clone, Debug)]
pub(crate) struct Descent {
    grammar: Arc<Grammar>,
    firsts: Arc<Firsts>,
    work: Work,
}

/// The buffers of a parse.
#[derive(Clone, Debug, Default)]
struct Work {
    /// The input, and then the content of the regions so far.
    text: Vec<u8>,
    nodes: Vec<Node>,
    marks: Vec<Mark>,
    /// For each mark, the one around it.
    parents: Vec<Option<u32>>,
    frames: Vec<Frame>,
    choices: Vec<Choice>,
    /// Where frames have gone on from: each one's serial number, an offset and a count of items.
    seen: FxHashSet<(u32, u32, u32)>,
    furthest: Furthest,
    checker: Checker,
    decoder: Decoder,
}

impl Descent {
    pub(crate) fn new(grammar: Arc<Grammar>) -> Self {
        Self {
            firsts: Arc::new(Firsts::new(&grammar)),
            grammar,
            work: Work::default(),
        }
    }

    /// The tree of an input or, unless it must be `whole`, of the first prefix that is found.
    pub(crate) fn parse(
        &mut self,
        input: &[u8],
        whole: bool,
        budget: &mut Budget,
    ) -> Result<Tree, ParseError> {
        if let Some(tree) = self.attempt(input, Mode::Strict, whole, budget)? {
            let Work { checker, marks, .. } = &mut self.work;
            let constraints = self.grammar.constraints();
            return match constraints.and_then(|all| checker.names(all, marks, tree.buffer())) {
                Some(violation) => {
                    Err(Rejection::of_violation(&self.grammar, &tree, violation).into())
                }
                None => Ok(tree),
            };
        }

        // Going back has carried the parser far from the cause, so it is looked for without that.
        let strict = std::mem::take(&mut self.work.furthest);
        if let Ok(Some(tree)) = self.attempt(input, Mode::Lenient, whole, budget)
            && let Some(violation) = self.work.checker.check(&self.grammar, &tree)
        {
            return Err(Rejection::of_violation(&self.grammar, &tree, violation).into());
        }
        Err(self
            .work
            .furthest
            .or(&strict)
            .rejection(&self.grammar, input)
            .into())
    }

    /// A parser to try before Earley's, if the grammar has constraints and can be read from the top down.
    /// Each input that is made from such a grammar is parsed, and nearly all are valid.
    pub(crate) fn as_shortcut(grammar: &Arc<Grammar>) -> Option<Box<Self>> {
        let is_fit = grammar.constraints().is_some()
            && !grammar.has_lexer()
            && left_recursion(grammar, |_| true).is_none();
        is_fit.then(|| Box::new(Self::new(grammar.clone())))
    }

    /// The tree of a valid input, if it is found in linear time.
    pub(crate) fn parse_quickly(&mut self, input: &[u8], limits: Limits) -> Option<Tree> {
        let steps = QUICK_STEPS.0 + QUICK_STEPS.1 * input.len() as u64;
        let steps = Some(limits.steps.map_or(steps, |most| most.min(steps)));
        let budget = &mut Budget::new(Limits { steps, ..limits });
        let tree = self.attempt(input, Mode::Strict, true, budget).ok()??;
        let Work { checker, marks, .. } = &mut self.work;
        checker
            .names(self.grammar.constraints()?, marks, tree.buffer())
            .is_none()
            .then_some(tree)
    }

    /// A tree of an input that fits the productions, though not the constraints.
    pub(crate) fn parse_loosely(
        &mut self,
        input: &[u8],
        budget: &mut Budget,
    ) -> Result<Option<Tree>, Limit> {
        match self.attempt(input, Mode::Lenient, true, budget)? {
            None => self.attempt(input, Mode::Loose, true, budget),
            tree => Ok(tree),
        }
    }

    fn attempt(
        &mut self,
        input: &[u8],
        mode: Mode,
        whole: bool,
        budget: &mut Budget,
    ) -> Result<Option<Tree>, Limit> {
        let Some(constraints) = self.grammar.constraints() else {
            return Ok(None);
        };
        self.work.reset(input);
        let mut machine = Machine {
            grammar: &self.grammar,
            constraints,
            firsts: &self.firsts,
            work: &mut self.work,
            budget,
            mode,
            input_len: input.len() as u32,
            region_start: 0,
            serial: 0,
            depth: 0,
        };
        let start = Symbol::Rule(self.grammar.start());
        let Some(end) = machine.run(
            start,
            None,
            0..input.len() as u32,
            whole.then_some(input.len() as u32),
        )?
        else {
            return Ok(None);
        };

        let Work { text, nodes, .. } = &self.work;
        let kept = if text.len() > input.len() {
            text.len()
        } else {
            end as usize
        };
        Ok(Some(
            Tree::new(text[..kept].to_vec(), nodes.clone()).with_input_len(end as usize),
        ))
    }
}

impl Work {
    fn reset(&mut self, input: &[u8]) {
        const MAX_KEPT_SEEN: usize = 1 << 12;
        recycle(&mut self.text);
        recycle(&mut self.nodes);
        recycle(&mut self.marks);
        recycle(&mut self.parents);
        recycle(&mut self.frames);
        recycle(&mut self.choices);
        self.seen.clear();
        self.seen.shrink_to(MAX_KEPT_SEEN);
        self.furthest = Furthest::default();
        self.text.extend_from_slice(input);
    }

    fn memory(&self) -> usize {
        self.text.len()
            + 2 * size_of_val(&*self.nodes)
            + size_of_val(&*self.marks)
            + size_of_val(&*self.parents)
            + size_of_val(&*self.frames)
            + size_of_val(&*self.choices)
            + self.seen.capacity() * size_of::<(u32, u32, u32)>()
    }
}
