//! The shift/reduce driver, which runs any table.
//!
//! It keeps a stack of states and notes each reduction; the tree is made afterwards. No reduction is
//! made by default, and no state shifts what cannot come, so an input is rejected at the first token
//! that leaves the language.

use std::ops::Range;
use std::sync::Arc;

use pleach_grammar::{Kind, Lexer, Node, Token, Tree};
use rustc_hash::FxHashMap;

use super::automaton::{Edge, StateId};
use super::derivation::{Characters, Frame, Replay};
use super::table::{Action, Table};
use crate::limits::{Budget, recycle};
use crate::tables::bnf::{Column, Number, Slot};
use crate::tables::input::Input;
use crate::tables::{Allowance, TooLarge};
use crate::{Expected, Limit, ParseError};

/// An [`Action`] in a word. Odd ones reduce, and even ones from 4 shift.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Cell(u32);

impl Cell {
    const ERROR: Self = Self(0);
    const ACCEPT: Self = Self(2);

    fn new(action: Action) -> Self {
        match action {
            Action::Reduce(number) => Self(2 * number + 1),
            Action::Shift(state) => Self(2 * (state + 2)),
            Action::Accept => Self::ACCEPT,
            Action::Error | Action::Conflict => Self::ERROR,
        }
    }

    #[inline]
    fn reduction(self) -> Option<Number> {
        (self.0 % 2 == 1).then_some(self.0 / 2)
    }

    /// For a cell that does not reduce.
    #[inline]
    fn shift(self) -> Option<StateId> {
        (self.0 / 2).checked_sub(2)
    }
}

#[derive(Clone, Copy, Debug)]
struct Reduction {
    length: u32,
    /// Add the state uncovered, with wrapping, to index [`Machine::gotos`].
    gotos: u32,
}

/// A table, packed for speed.
#[derive(Debug)]
struct Machine {
    table: Arc<Table>,
    columns: usize,
    cells: Vec<Cell>,
    reductions: Vec<Reduction>,
    /// For each rule, its targets from the first state that has one to the last.
    gotos: Vec<StateId>,
    replay: Replay,
}

impl Machine {
    fn new(table: Arc<Table>) -> Result<Self, TooLarge> {
        let bnf = table.bnf();
        let what = format!("{} table", table.method);
        let allowance = &mut Allowance::new(table.automaton.limits, what);
        let columns = bnf.column_count();
        allowance.spend(table.rows.len() * columns)?;

        let mut cells = Vec::with_capacity(table.rows.len() * columns);
        let mut by_rule = vec![Vec::new(); bnf.rule_count()];
        let mut actions = Vec::new();
        for state in 0..table.rows.len() as StateId {
            table.actions(state, &mut actions);
            cells.extend(actions.iter().copied().map(Cell::new));
            for (edge, next) in table.transitions(state) {
                if let Edge::Goto(rule) = edge {
                    by_rule[rule.index()].push((state, next));
                }
            }
        }

        let (mut gotos, mut bases) = (Vec::new(), Vec::new());
        for pairs in by_rule {
            let base = (gotos.len() as u32).wrapping_sub(pairs.first().map_or(0, |pair| pair.0));
            for (state, next) in pairs {
                let index = base.wrapping_add(state) as usize;
                allowance.spend(index + 1 - gotos.len())?;
                gotos.resize(index + 1, next);
            }
            bases.push(base);
        }

        let reductions = bnf.productions.iter().map(|production| Reduction {
            length: production.items.len() as u32,
            gotos: bases[production.rule.index()],
        });
        Ok(Self {
            columns,
            cells,
            reductions: reductions.collect(),
            gotos,
            replay: Replay::new(bnf),
            table,
        })
    }

    #[inline]
    fn cell(&self, state: StateId, kind: Kind) -> Cell {
        self.cells[state as usize * self.columns + kind.index()]
    }

    #[inline]
    fn goto(&self, reduction: Reduction, uncovered: StateId) -> StateId {
        self.gotos[reduction.gotos.wrapping_add(uncovered) as usize]
    }

    /// Runs until a cell neither shifts nor reduces. Gives that cell and its token.
    #[inline]
    fn run(
        &self,
        stack: &mut Vec<StateId>,
        mut next: impl FnMut() -> Token,
        watcher: &mut impl Watcher,
        budget: &mut Budget,
    ) -> Result<(Cell, Token), Limit> {
        let mut state = 0;
        stack.clear();
        stack.push(state);
        let mut token = next();
        loop {
            budget.spend(1, || size_of_val(&stack[..]) + watcher.memory())?;
            let cell = self.cell(state, token.kind);
            if let Some(number) = cell.reduction() {
                watcher.reduce(stack, token, number);
                let reduction = self.reductions[number as usize];
                let kept = stack.len() - reduction.length as usize;
                state = self.goto(reduction, stack[kept - 1]);
                stack.truncate(kept);
            } else if let Some(target) = cell.shift() {
                watcher.shift(stack, token, target);
                state = target;
                token = next();
            } else {
                return Ok((cell, token));
            }
            stack.push(state);
        }
    }

    /// What could be read from a stack that has just shifted. The columns go through their reductions
    /// together for as long as they agree, on stacks that are a part of the real one and a few more.
    fn expected(&self, stack: &[StateId], budget: &mut Budget) -> Result<Vec<Expected>, Limit> {
        let bnf = self.table.bnf();
        let mut expected = Vec::new();
        let all: Vec<Column> = (0..=bnf.end()).collect();
        let mut pending = vec![(stack.len(), Vec::new(), all)];

        while let Some((kept, added, columns)) = pending.pop() {
            budget.spend(columns.len() + added.len(), || size_of_val(&added[..]))?;
            let top = |kept: usize, added: &[StateId]| *added.last().unwrap_or(&stack[kept - 1]);
            let state = top(kept, &added);
            let mut reducing: FxHashMap<Number, Vec<Column>> = FxHashMap::default();
            for column in columns {
                let cell = self.cell(state, Kind(column));
                if let Some(number) = cell.reduction() {
                    reducing.entry(number).or_default().push(column);
                } else if cell == Cell::ACCEPT {
                    expected.push(Expected::End);
                } else if let Some(target) = cell.shift() {
                    for &item in &self.table.core(target).kernel {
                        if let Slot::Read(step) = bnf.slot(item - 1) {
                            expected.push(Expected::Terminal(step.terminal));
                        }
                    }
                }
            }
            for (number, columns) in reducing {
                let reduction = self.reductions[number as usize];
                let length = reduction.length as usize;
                let kept = kept - length.saturating_sub(added.len());
                let mut added = added[..added.len().saturating_sub(length)].to_vec();
                added.push(self.goto(reduction, top(kept, &added)));
                pending.push((kept, added, columns));
            }
        }
        Ok(expected)
    }
}

/// Is told of each move, before it is made.
pub(super) trait Watcher {
    fn shift(&mut self, _stack: &[StateId], _token: Token, _target: StateId) {}

    fn reduce(&mut self, _stack: &[StateId], _token: Token, _number: Number) {}

    /// The last cell, which accepts or rejects.
    fn halt(&mut self, _stack: &[StateId], _token: Token) {}

    /// The bytes that it holds, or will need.
    fn memory(&self) -> usize {
        0
    }
}

impl Watcher for () {}

/// Notes all that a tree needs.
struct Log<'a> {
    reductions: Vec<Number>,
    /// Without a lexer they are not kept, since the input shows where its characters are.
    tokens: Vec<Range<u32>>,
    has_lexer: bool,
    sizes: &'a [u32],
    nodes: usize,
}

impl Watcher for Log<'_> {
    #[inline]
    fn shift(&mut self, _: &[StateId], token: Token, _: StateId) {
        if self.has_lexer {
            self.tokens.push(token.start..token.end);
        }
    }

    #[inline]
    fn reduce(&mut self, _: &[StateId], _: Token, number: Number) {
        self.reductions.push(number);
        self.nodes += self.sizes[number as usize] as usize;
    }

    fn memory(&self) -> usize {
        let noted = size_of_val(&self.reductions[..]) + size_of_val(&self.tokens[..]);
        noted + self.nodes * size_of::<Node>()
    }
}

/// One thread's driver. Its clones share the table.
#[derive(Clone, Debug)]
pub(crate) struct Driver {
    machine: Arc<Machine>,
    stack: Vec<StateId>,
    reductions: Vec<Number>,
    tokens: Vec<Range<u32>>,
    frames: Vec<Frame>,
}

impl Driver {
    /// A driver that takes a conflict for an error.
    pub(crate) fn new(table: Arc<Table>) -> Result<Self, TooLarge> {
        Ok(Self {
            machine: Arc::new(Machine::new(table)?),
            stack: Vec::new(),
            reductions: Vec::new(),
            tokens: Vec::new(),
            frames: Vec::new(),
        })
    }

    pub(crate) fn parse(
        &mut self,
        lexer: &mut Lexer,
        input: &[u8],
        budget: &mut Budget,
    ) -> Result<Tree, ParseError> {
        let machine = &*self.machine;
        let grammar = &machine.table.bnf().grammar;
        let mut log = Log {
            reductions: std::mem::take(&mut self.reductions),
            tokens: std::mem::take(&mut self.tokens),
            has_lexer: grammar.has_lexer(),
            sizes: &machine.replay.sizes,
            nodes: 0,
        };
        let verdict = judge(machine, &mut self.stack, lexer, input, &mut log, budget);

        let tree = verdict.map(|()| {
            let (replay, frames) = (&machine.replay, &mut self.frames);
            let nodes = if log.has_lexer {
                replay.nodes(&log.reductions, log.nodes, &log.tokens[..], frames)
            } else {
                let characters = Characters(input, grammar.alphabet());
                replay.nodes(&log.reductions, log.nodes, characters, frames)
            };
            Tree::new(input.to_vec(), nodes)
        });
        (self.reductions, self.tokens) = (log.reductions, log.tokens);
        recycle(&mut self.reductions);
        recycle(&mut self.tokens);
        recycle(&mut self.frames);
        tree
    }

    /// Accepts or rejects an input, and makes no tree.
    pub(super) fn watch(
        &mut self,
        lexer: &mut Lexer,
        input: &[u8],
        watcher: &mut impl Watcher,
        budget: &mut Budget,
    ) -> Result<(), ParseError> {
        judge(
            &self.machine,
            &mut self.stack,
            lexer,
            input,
            watcher,
            budget,
        )
    }
}

fn judge(
    machine: &Machine,
    stack: &mut Vec<StateId>,
    lexer: &mut Lexer,
    input: &[u8],
    watcher: &mut impl Watcher,
    budget: &mut Budget,
) -> Result<(), ParseError> {
    let bnf = machine.table.bnf();
    let mut input = Input::new(bnf, lexer, input);
    let mut read = 0;
    let counting = || {
        read += 1;
        input.next()
    };
    let (cell, found) = machine.run(stack, counting, watcher, budget)?;
    watcher.halt(stack, found);
    if cell == Cell::ACCEPT {
        recycle(stack);
        return Ok(());
    }

    // A wrong token can cause reductions before it is found out, and those lose part of what was
    // expected. Reading again, with a token in its place that causes none, spares good inputs the cost
    // of being able to undo them.
    if machine.table.core(stack[stack.len() - 1]).follows_rule(bnf) {
        input.rewind();
        let again = || {
            read -= 1;
            let kind = Kind::NONE;
            if read > 0 {
                input.next()
            } else {
                Token { kind, ..found }
            }
        };
        machine.run(stack, again, &mut (), budget)?;
    }
    let expected = machine.expected(stack, budget);
    recycle(stack);
    Err(input.reject(&bnf.grammar, found, expected?).into())
}
