//! Matches rules from the top down, on a stack of its own.

use pleach_grammar::{Kind, Label, Node, ProductionId, RuleId, Shape, Symbol, TerminalId};

use super::forecast::Forecast;
use super::memo::{Key, Mark, Memo};
use super::program::{Op, Plan, Program};
use super::stack::Texts;
use crate::limits::Budget;
use crate::{Expected, Limit};

/// A result is remembered if it took more steps than this, not counting those of remembered results
/// within it. Any other is cheap to find again, so time stays linear with a small part of the memory.
const STEPS_WORTH_REMEMBERING: u32 = 64;

/// The cursor of a list that has handed its further items over to a frame of their own.
const HANDED_OVER: u32 = u32::MAX;

/// A rule that is being matched.
#[derive(Clone, Copy, Debug)]
pub(super) struct Frame {
    rule: RuleId,
    /// Whether it is just the rest of a long list.
    is_rest: bool,
    /// In a choice, an address. In a list, the number of items. In an exception, the symbols tried.
    cursor: u32,
    begun: Mark,
    /// Where its latest item or test began.
    inner: Mark,
    /// [`Machine::steps`] when it began.
    steps: u32,
}

/// What came of the last call.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Outcome {
    /// It pushed a frame, which has yet to begin.
    Entered,
    Matched,
    /// It left all as it was.
    Failed,
}

/// The furthest place at which something failed, outside any condition.
#[derive(Debug, Default)]
pub(super) struct Failure {
    pub(super) at: u32,
    pub(super) expected: Vec<Expected>,
}

/// A machine that `EXPLAINS` notes where and why it fails. Any other takes the [`Forecast`]s' short cuts, which try less.
pub(super) struct Machine<'a, const EXPLAINS: bool> {
    program: &'a Program,
    kinds: &'a [Kind],
    texts: Texts<'a>,
    memo: &'a mut Memo,
    frames: &'a mut Vec<Frame>,
    failure: &'a mut Failure,
    mark: Mark,
    /// How many conditions are being tried.
    conditions: u32,
    /// The steps that no remembered result covers. It may wrap round.
    steps: u32,
    /// The steps that the budget has not been told of.
    unpaid: usize,
}

impl<'a, const EXPLAINS: bool> Machine<'a, EXPLAINS> {
    pub(super) fn new(
        program: &'a Program,
        kinds: &'a [Kind],
        texts: Texts<'a>,
        memo: &'a mut Memo,
        frames: &'a mut Vec<Frame>,
        failure: &'a mut Failure,
    ) -> Self {
        failure.at = 0;
        failure.expected.clear();
        Self {
            program,
            kinds,
            texts,
            memo,
            frames,
            failure,
            mark: Mark::default(),
            conditions: 0,
            steps: 0,
            unpaid: 0,
        }
    }

    /// Whether the start rule matches all the tokens.
    pub(super) fn run(&mut self, budget: &mut Budget) -> Result<bool, Limit> {
        let mut outcome = self.call(Symbol::Rule(self.program.grammar.start()));
        while let Some(frame) = self.frames.last() {
            outcome = match *self.program.plan(frame.rule) {
                Plan::Choice(_) => self.choose(outcome),
                Plan::List { item, min, max } => self.repeat(outcome, item, min, max),
                Plan::Lookahead {
                    positive,
                    item,
                    production,
                } => self.look_ahead(outcome, positive, item, production),
                Plan::Except {
                    item,
                    excluded,
                    production,
                } => self.except(outcome, item, excluded, production),
                Plan::Push { item, production } => self.push(outcome, item, production),
                Plan::Context(production) => self.use_context(production),
                Plan::End(_) | Plan::Never => unreachable!("such a rule gets no frame"),
            };
            if budget.is_due(std::mem::take(&mut self.unpaid)) {
                budget.check(self.memory())?;
            }
        }
        if self.mark.size as usize > self.memo.nodes.len() {
            budget.check(self.memory() + size_of_val(&*self.memo.nodes))?;
        }

        if outcome == Outcome::Matched && (self.mark.at as usize) < self.kinds.len() {
            outcome = self.fail(self.mark.at, Some(Expected::End));
        }
        Ok(outcome == Outcome::Matched)
    }

    fn memory(&self) -> usize {
        self.texts.stacks.memory()
            + size_of_val(self.kinds)
            + size_of_val(&**self.frames)
            + self.memo.memory(self.mark.size)
    }

    /// Matches a symbol, or pushes a frame that will.
    #[inline(always)]
    fn call(&mut self, symbol: Symbol) -> Outcome {
        self.steps = self.steps.wrapping_add(1);
        self.unpaid += 1;
        let rule = match symbol {
            Symbol::Terminal(terminal) => return self.read(terminal),
            Symbol::Rule(rule) => rule,
        };
        let at = self.mark.at;
        if !EXPLAINS {
            match self.program.forecasts.of(rule, self.kinds.get(at as usize)) {
                Forecast::Unknown => {}
                Forecast::Fails => return Outcome::Failed,
                Forecast::Empty => return self.write(Label::List(rule), 0),
                Forecast::EmptyList(production, list) => {
                    return self.write_within(production, Label::List(list), 0);
                }
                Forecast::Token(production, terminal) => {
                    return self.write_within(production, Label::Terminal(terminal), 1);
                }
            }
        }
        let cursor = match *self.program.plan(rule) {
            Plan::Choice(address) => address,
            Plan::End(production) if at as usize == self.kinds.len() => {
                return self.write(Label::Production(production), 0);
            }
            Plan::End(_) => return self.fail(at, Some(Expected::End)),
            Plan::Never => return self.fail(at, None),
            _ => 0,
        };
        self.recall(rule, false)
            .unwrap_or_else(|| self.enter(rule, false, cursor))
    }

    #[inline(always)]
    fn read(&mut self, terminal: TerminalId) -> Outcome {
        match self
            .program
            .read(terminal, &self.kinds[self.mark.at as usize..])
        {
            Ok(len) => self.write(Label::Terminal(terminal), len),
            Err(agreed) => self.fail(self.mark.at + agreed, Some(Expected::Terminal(terminal))),
        }
    }

    /// Adds a node over some tokens.
    #[inline(always)]
    fn write(&mut self, label: Label, len: u32) -> Outcome {
        let Mark {
            at,
            written,
            size,
            stack,
        } = self.mark;
        self.memo.nodes.push(Node::new(label, at, at + len, 1));
        self.mark = Mark {
            at: at + len,
            written: written + 1,
            size: size + 1,
            stack,
        };
        Outcome::Matched
    }

    /// Adds the node of a production, and its only child, over some tokens.
    #[inline(always)]
    fn write_within(&mut self, production: ProductionId, child: Label, len: u32) -> Outcome {
        let at = self.mark.at;
        let node = Node::new(Label::Production(production), at, at + len, 2);
        self.memo.nodes.push(node);
        (self.mark.written, self.mark.size) = (self.mark.written + 1, self.mark.size + 1);
        self.write(child, len)
    }

    /// Matches up to `most` items in a row that are foreseen to be one token each, such as the letters of a word, and counts them.
    #[inline(always)]
    fn read_run(&mut self, item: RuleId, most: u32) -> u32 {
        let (start, forecasts) = (self.mark.at, &self.program.forecasts);
        let mut at = start;
        for kind in self.kinds[start as usize..].iter().take(most as usize) {
            let Forecast::Token(production, terminal) = forecasts.of(item, Some(kind)) else {
                break;
            };
            if self.memo.knows(at) {
                break;
            }
            self.memo.nodes.extend_from_slice(&[
                Node::new(Label::Production(production), at, at + 1, 2),
                Node::new(Label::Terminal(terminal), at, at + 1, 1),
            ]);
            at += 1;
        }
        let (count, mark) = (at - start, &mut self.mark);
        (mark.at, mark.written, mark.size) = (at, mark.written + 2 * count, mark.size + 2 * count);
        self.steps = self.steps.wrapping_add(count);
        self.unpaid += count as usize;
        count
    }

    #[inline(always)]
    fn fail(&mut self, at: u32, expected: Option<Expected>) -> Outcome {
        if EXPLAINS && self.conditions == 0 && at >= self.failure.at {
            if at > self.failure.at {
                self.failure.at = at;
                self.failure.expected.clear();
            }
            self.failure.expected.extend(expected);
        }
        Outcome::Failed
    }

    #[inline]
    fn key(&self, rule: RuleId, is_rest: bool, Mark { at, stack, .. }: Mark) -> Key {
        Key {
            at,
            stack,
            rule,
            is_rest,
            is_quiet: EXPLAINS && self.conditions > 0,
        }
    }

    #[inline(always)]
    fn recall(&mut self, rule: RuleId, is_rest: bool) -> Option<Outcome> {
        if !self.memo.knows(self.mark.at) {
            return None;
        }
        let matched = self
            .memo
            .recall(self.key(rule, is_rest, self.mark), &mut self.mark)?;
        Some(if matched {
            Outcome::Matched
        } else {
            Outcome::Failed
        })
    }

    #[inline(always)]
    fn enter(&mut self, rule: RuleId, is_rest: bool, cursor: u32) -> Outcome {
        let (begun, own) = (self.mark, u32::from(!is_rest));
        if !is_rest {
            self.write(Label::List(rule), 0);
        }
        self.frames.push(Frame {
            rule,
            is_rest,
            cursor,
            begun,
            // This equals `self.mark`, but reading that whole would wait for the stores to its fields.
            inner: Mark {
                written: begun.written + own,
                size: begun.size + own,
                ..begun
            },
            steps: self.steps,
        });
        Outcome::Entered
    }

    #[inline(always)]
    fn top(&mut self) -> &mut Frame {
        self.frames.last_mut().expect("a rule is being matched")
    }

    #[inline(always)]
    fn rewind(&mut self, mark: Mark) {
        self.memo.cut(mark.written);
        self.mark = mark;
    }

    /// Ends the top frame: with the label of its node if it matched.
    #[inline(always)]
    fn leave(&mut self, label: Option<Label>) -> Outcome {
        let Frame {
            rule,
            is_rest,
            begun,
            steps,
            ..
        } = self.frames.pop().expect("a rule is being matched");
        match label {
            None => self.rewind(begun),
            Some(_) if is_rest => {}
            Some(label) => {
                self.memo.nodes[begun.written as usize] =
                    Node::new(label, begun.at, self.mark.at, self.mark.size_since(begun));
            }
        }
        if self.steps.wrapping_sub(steps) > STEPS_WORTH_REMEMBERING {
            self.steps = steps;
            let key = self.key(rule, is_rest, begun);
            match label {
                None => self.memo.remember_failure(key),
                Some(_) => self.memo.remember_match(key, begun, self.mark),
            }
        }
        label.map_or(Outcome::Failed, |_| Outcome::Matched)
    }

    /// Takes the first alternative that matches.
    #[inline(always)]
    fn choose(&mut self, mut outcome: Outcome) -> Outcome {
        let Frame {
            mut cursor, inner, ..
        } = *self.top();
        loop {
            match (self.program.ops[cursor as usize], outcome) {
                (Op::Done(production), _) => {
                    return self.leave(Some(Label::Production(production)));
                }
                (Op::Match(symbol, _), Outcome::Entered) => {
                    self.top().cursor = cursor;
                    outcome = self.call(symbol);
                    if outcome == Outcome::Entered {
                        return outcome;
                    }
                }
                (_, Outcome::Matched) => (cursor, outcome) = (cursor + 1, Outcome::Entered),
                (Op::Match(_, None), Outcome::Failed) => return self.leave(None),
                (Op::Match(_, Some(next)), Outcome::Failed) => {
                    self.rewind(inner);
                    (cursor, outcome) = (next, Outcome::Entered);
                }
            }
        }
    }

    /// Takes items for as long as they match. Once there are enough, an empty one ends the list,
    /// unless it has taken something off the stack.
    #[inline(always)]
    fn repeat(
        &mut self,
        mut outcome: Outcome,
        item: Symbol,
        min: u32,
        max: Option<u32>,
    ) -> Outcome {
        let Frame {
            rule,
            cursor: mut count,
            mut inner,
            steps,
            ..
        } = *self.top();
        let label = Some(Label::List(rule));
        if count == HANDED_OVER {
            return self.leave(label);
        }
        loop {
            match outcome {
                Outcome::Entered => {}
                Outcome::Failed => return self.leave(label.filter(|_| count >= min)),
                Outcome::Matched
                    if self.mark.at == inner.at
                        && count >= min
                        && self.mark.stack >= inner.stack =>
                {
                    self.rewind(inner);
                    return self.leave(label);
                }
                Outcome::Matched => count += 1,
            }
            if Some(count) == max {
                return self.leave(label);
            }

            // The rest of a long list is remembered too, or each later start would go through it anew.
            if max.is_none() && count >= min {
                if self.recall(rule, true).is_some() {
                    return self.leave(label);
                }
                if self.steps.wrapping_sub(steps) > STEPS_WORTH_REMEMBERING {
                    self.top().cursor = HANDED_OVER;
                    return self.enter(rule, true, min);
                }
                if let (false, Symbol::Rule(item)) = (EXPLAINS, item) {
                    count += self.read_run(item, STEPS_WORTH_REMEMBERING);
                }
            }
            inner = self.mark;
            let depth = self.frames.len();
            outcome = self.call(item);
            if outcome == Outcome::Entered {
                let own = &mut self.frames[depth - 1];
                (own.cursor, own.inner) = (count, inner);
                return outcome;
            }
        }
    }

    #[inline(always)]
    fn look_ahead(
        &mut self,
        mut outcome: Outcome,
        positive: bool,
        item: Symbol,
        production: ProductionId,
    ) -> Outcome {
        if outcome == Outcome::Entered {
            self.conditions += 1;
            outcome = self.call(item);
            if outcome == Outcome::Entered {
                return outcome;
            }
        }
        self.conditions -= 1;
        let inner = self.top().inner;
        self.rewind(inner);
        self.judge((outcome == Outcome::Matched) == positive, production)
    }

    /// Matches `item`, and then tries `excluded` from the same start.
    fn except(
        &mut self,
        outcome: Outcome,
        item: Symbol,
        excluded: Symbol,
        production: ProductionId,
    ) -> Outcome {
        let Frame {
            cursor: tried,
            begun,
            inner,
            ..
        } = *self.top();
        self.top().cursor += 1;
        match (tried, outcome) {
            (0, _) => self.call(item),
            (1, Outcome::Failed) => self.leave(None),
            (1, _) => {
                self.top().inner = self.mark;
                (self.mark.at, self.mark.stack) = (begun.at, begun.stack);
                self.conditions += 1;
                self.call(excluded)
            }
            _ => {
                self.conditions -= 1;
                let is_excluded = outcome == Outcome::Matched && self.mark.at == inner.at;
                self.rewind(inner);
                self.judge(!is_excluded, production)
            }
        }
    }

    #[inline(never)]
    fn push(
        &mut self,
        outcome: Outcome,
        item: Option<Symbol>,
        production: ProductionId,
    ) -> Outcome {
        match (outcome, item) {
            (Outcome::Entered, Some(item)) => self.call(item),
            (Outcome::Failed, _) => self.leave(None),
            _ => {
                let read = self.top().begun.at..self.mark.at;
                self.unpaid += read.len() / 16;
                self.mark.stack = self.texts.push(self.mark.stack, read);
                self.judge(true, production)
            }
        }
    }

    /// Matches the start of the input, or works on the stack.
    #[inline(never)]
    fn use_context(&mut self, production: ProductionId) -> Outcome {
        let grammar = &self.program.grammar;
        let Mark { at, stack, .. } = self.mark;
        let matched = match grammar[grammar[production].rule].shape {
            Shape::Stack(op) => self.texts.apply(op, stack, at, &mut self.unpaid),
            Shape::PushText(text) => Some((
                at,
                self.texts.stacks.push(stack, grammar[text].literal_bytes()),
            )),
            _ => (at == 0).then_some((at, stack)),
        };
        let Some((end, stack)) = matched else {
            return self.judge(false, production);
        };

        self.mark.stack = stack;
        if let [Symbol::Rule(list)] = *grammar[production].symbols
            && let Shape::List {
                item: Symbol::Terminal(any),
                ..
            } = grammar[list].shape
        {
            // The list is never remembered, as it matches only what the stack has told it to.
            let size = end - at + 1;
            self.write(Label::List(list), 0);
            self.memo.nodes[self.mark.written as usize - 1] =
                Node::new(Label::List(list), at, end, size);
            (at..end).for_each(|_| _ = self.write(Label::Terminal(any), 1));
        }
        self.judge(true, production)
    }

    /// Ends the frame of a condition.
    #[inline(always)]
    fn judge(&mut self, holds: bool, production: ProductionId) -> Outcome {
        if !holds {
            let at = self.top().begun.at;
            self.fail(at, None);
        }
        self.leave(holds.then_some(Label::Production(production)))
    }
}
