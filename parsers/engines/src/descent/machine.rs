//! The loop that follows productions, with stacks of its own so that depth costs no recursion.

use std::ops::Range;

use pleach_grammar::constraint::Constraints;
use pleach_grammar::{
    Alphabet, Grammar, Label, Node, Pattern, ProductionId, RuleId, Shape, Symbol, TerminalId,
};

use super::choices::Way;
use super::firsts::Firsts;
use super::{Mode, Work};
use crate::limits::Budget;
use crate::{Expected, Limit};

/// How deeply conditions may lie within one another. Each takes a call.
const MAX_CONDITIONS: usize = 200;

/// The count in [`Work::seen`] of a rule that has ended.
const ENDED: u32 = u32::MAX;

/// Where the parser is.
#[derive(Clone, Copy, Debug)]
pub(super) struct State {
    pub(super) frame: u32,
    pub(super) production: ProductionId,
    /// How many symbols of the production, or items of the list, have been matched.
    pub(super) done: u32,
    pub(super) offset: u32,
}

/// One use of a rule. It outlives the match for as long as a choice can lead back into it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Frame {
    /// None at the bottom of a run.
    pub(super) rule: Option<RuleId>,
    /// Where to go on, but for the offset.
    caller: State,
    pub(super) node: u32,
    /// The innermost mark, and whether it is this frame's own.
    pub(super) mark: Option<u32>,
    pub(super) is_part: bool,
    /// The offset that it may not pass, and whether it must reach it.
    pub(super) limit: u32,
    pub(super) is_sized: bool,
    /// For a region, the offset after its encoded bytes.
    pub(super) after: Option<u32>,
    /// For a list, the fewest and the most items.
    pub(super) counts: (u32, u32),
    /// How many choices there were when it began.
    pub(super) choices: u32,
    pub(super) serial: u32,
    has_ended: bool,
}

pub(super) struct Machine<'a> {
    pub(super) grammar: &'a Grammar,
    pub(super) constraints: &'a Constraints,
    pub(super) firsts: &'a Firsts,
    pub(super) work: &'a mut Work,
    pub(super) budget: &'a mut Budget,
    pub(super) mode: Mode,
    pub(super) input_len: u32,
    /// Where the outermost region that was last entered begins.
    pub(super) region_start: u32,
    pub(super) serial: u32,
    /// How many runs are under way.
    pub(super) depth: usize,
}

/// The next state, or none if this way has failed.
pub(super) type Step = Result<Option<State>, Limit>;

impl Machine<'_> {
    /// Matches a symbol from the start of a range, within `mark`, and gives the offset at which it ends.
    /// That must be `end`, if there is one.
    pub(super) fn run(
        &mut self,
        symbol: Symbol,
        mark: Option<u32>,
        range: Range<u32>,
        end: Option<u32>,
    ) -> Result<Option<u32>, Limit> {
        if self.depth == MAX_CONDITIONS {
            return Err(Limit::Nesting(MAX_CONDITIONS));
        }
        self.depth += 1;
        let (bottom, choices) = (self.work.frames.len() as u32, self.work.choices.len());
        let state = State {
            frame: bottom,
            production: ProductionId::default(),
            done: 0,
            offset: range.start,
        };
        let frame = self.frame(None, state, mark, range.end);
        self.work.frames.push(frame);

        let mut next = self.call(symbol, state)?;
        let reached = loop {
            self.budget.spend(1, || self.work.memory())?;
            next = match next {
                Some(state) if state.frame != bottom => self.advance(state)?,
                Some(state) if end.is_none_or(|end| end == state.offset) => {
                    break Some(state.offset);
                }
                Some(state) => {
                    self.expect(state.offset, Expected::End);
                    None
                }
                None if self.work.choices.len() == choices => break None,
                None => self.go_back()?,
            };
        };
        self.work.choices.truncate(choices);
        self.depth -= 1;
        Ok(reached)
    }

    /// Whether a symbol matches, without keeping the match.
    fn test(
        &mut self,
        symbol: Symbol,
        mark: Option<u32>,
        range: Range<u32>,
        end: Option<u32>,
    ) -> Result<bool, Limit> {
        let lengths = self.lengths();
        let end = self.run(symbol, mark, range, end)?;
        self.truncate(lengths);
        Ok(end.is_some())
    }

    #[inline]
    fn frame(
        &mut self,
        rule: Option<RuleId>,
        caller: State,
        mark: Option<u32>,
        limit: u32,
    ) -> Frame {
        self.serial = self.serial.wrapping_add(1);
        Frame {
            rule,
            caller,
            node: self.work.nodes.len() as u32,
            mark,
            is_part: false,
            limit,
            is_sized: false,
            after: None,
            counts: (0, 0),
            choices: self.work.choices.len() as u32,
            serial: self.serial,
            has_ended: false,
        }
    }

    #[inline]
    fn advance(&mut self, state: State) -> Step {
        let grammar = self.grammar;
        let rule = self.work.frames[state.frame as usize]
            .rule
            .unwrap_or_default();
        if let Shape::List { item, .. } = grammar[rule].shape {
            return self.next_item(item, state);
        }
        match grammar[state.production].symbols.get(state.done as usize) {
            Some(&symbol) => self.call(symbol, state),
            None => self.end(state),
        }
    }

    #[inline]
    pub(super) fn call(&mut self, symbol: Symbol, mut state: State) -> Step {
        state.done += 1;
        match symbol {
            Symbol::Rule(rule) => self.enter(rule, state, true),
            Symbol::Terminal(terminal) => {
                let limit = self.work.frames[state.frame as usize].limit;
                Ok((self.leaf(terminal, state.offset, limit))
                    .map(|offset| State { offset, ..state }))
            }
        }
    }

    /// Adds a leaf if a terminal matches, and gives the offset after it.
    #[inline]
    pub(super) fn leaf(&mut self, terminal: TerminalId, offset: u32, limit: u32) -> Option<u32> {
        let (grammar, rest) = (
            self.grammar,
            &self.work.text[offset as usize..limit as usize],
        );
        let is_byte = |byte: &u8| byte.is_ascii() || grammar.alphabet() == Alphabet::Bytes;
        let len = match &grammar[terminal].pattern {
            Pattern::Literal {
                bytes,
                any_case: false,
            } => rest.starts_with(bytes).then_some(bytes.len()),
            Pattern::Class(_) if rest.first().is_some_and(is_byte) => {
                let first = self.firsts.symbol(grammar, Symbol::Terminal(terminal));
                first.allows(Some(rest[0])).then_some(1)
            }
            _ => grammar[terminal].steps.iter().try_fold(0, |at, &step| {
                let (kind, len) = (at < rest.len()).then(|| grammar.partition().read(rest, at))?;
                grammar[step].contains(kind.0).then_some(at + len)
            }),
        };
        let Some(len) = len else {
            self.expect(offset, Expected::Terminal(terminal));
            return None;
        };
        let end = offset + len as u32;
        self.work
            .nodes
            .push(Node::new(Label::Terminal(terminal), offset, end, 1));
        Some(end)
    }

    pub(super) fn enter(&mut self, rule: RuleId, caller: State, heeds_amount: bool) -> Step {
        let (grammar, offset) = (self.grammar, caller.offset);
        let Frame { mark, limit, .. } = self.work.frames[caller.frame as usize];
        let shape = grammar[rule].shape;
        let holds = match shape {
            Shape::Lookahead { positive, item } => {
                self.test(item, mark, offset..limit, None)? == positive
            }
            Shape::End => offset == self.input_len,
            Shape::Start => offset == 0,
            _ => true,
        };
        if !holds {
            return Ok(None);
        }

        let part = self.constraints.part_of(grammar, Symbol::Rule(rule));
        let is_directed =
            heeds_amount && part.is_some_and(|part| !self.constraints[part].directions.is_empty());
        if is_directed && self.mode == Mode::Loose {
            self.offer(caller, Way::Freely(rule));
        }
        let mut frame = self.frame(Some(rule), caller, mark, limit);
        if let Shape::List { min, max, .. } = shape {
            frame.counts = (min, max.unwrap_or(u32::MAX));
        }
        let mut state = State {
            frame: self.work.frames.len() as u32,
            production: grammar[rule].productions().next().unwrap_or_default(),
            done: 0,
            offset,
        };
        if let Some(part) = part {
            let Some(inner) = self.begin_part(part, &mut frame, offset, is_directed)? else {
                return Ok(None);
            };
            state.offset = inner;
        }
        self.work.frames.push(frame);
        self.work
            .nodes
            .push(Node::new(Label::List(rule), offset, offset, 1));
        match shape {
            Shape::List { .. } => Ok(Some(state)),
            _ => Ok(self.choose(state)),
        }
    }

    pub(super) fn end(&mut self, state: State) -> Step {
        let frame = self.work.frames[state.frame as usize];
        let start = self.work.nodes[frame.node as usize].start;
        let offset = frame.after.unwrap_or(state.offset);
        if frame.is_sized && state.offset != frame.limit {
            self.blame(state.offset, |_| {
                let left = frame.limit - state.offset;
                format!("a part or region ends here, with {left} of its bytes left over")
            });
            return Ok(None);
        }
        if let Shape::Except { excluded } = self.grammar[frame.rule.unwrap_or_default()].shape
            && self.test(excluded, frame.mark, start..frame.limit, Some(offset))?
        {
            return Ok(None);
        }
        if frame.is_sized || self.grammar.is_peg() {
            self.work.choices.truncate(frame.choices as usize);
        }
        if frame.is_part && !self.end_part(&frame, offset)? {
            return Ok(None);
        }

        let Work {
            nodes,
            frames,
            choices,
            seen,
            ..
        } = &mut *self.work;
        let is_last_way = choices.len() == frame.choices as usize;
        let is_run = choices
            .last()
            .is_some_and(|last| last.shortens(state.frame));
        if (frame.has_ended || !is_last_way)
            && !is_run
            && !seen.insert((frame.serial, offset, ENDED))
        {
            return Ok(None);
        }
        frames[state.frame as usize].has_ended |= !is_run;
        if is_last_way {
            frames.truncate(state.frame as usize);
        }
        let size = nodes.len() as u32 - frame.node;
        let node = &mut nodes[frame.node as usize];
        (node.end, node.size) = (offset, size);
        Ok(Some(State {
            offset,
            ..frame.caller
        }))
    }
}
