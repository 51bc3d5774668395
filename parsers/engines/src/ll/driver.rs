//! The predictive driver, which builds a tree in preorder as it reads.

use std::collections::VecDeque;
use std::sync::Arc;

use pleach_grammar::{Label, Lexer, Node, Token, Tree, TreeBuilder};

use super::Table;
use super::program::{Address, Choice, Instruction, Program};
use super::rejection;
use crate::limits::{Budget, recycle};
use crate::tables::input::Input;
use crate::tables::{Allowance, TooLarge};
use crate::{Limit, ParseError};

/// Is told of each move, before it is made. `stack` holds where each open rule goes on.
pub(super) trait Watcher {
    fn open(&mut self, _label: Label) {}

    fn leaf(&mut self, _label: Label, _start: u32, _end: u32) {}

    fn close(&mut self) {}

    /// The instruction at `address` reads `token`, or makes a choice when that is next.
    fn step(&mut self, _stack: &[Address], _address: Address, _token: Token, _: Option<Choice>) {}

    /// The bytes that it holds.
    fn memory(&self) -> usize {
        0
    }
}

impl Watcher for () {}

impl Watcher for TreeBuilder {
    #[inline]
    fn open(&mut self, label: Label) {
        TreeBuilder::open(self, label);
    }

    #[inline]
    fn leaf(&mut self, label: Label, start: u32, end: u32) {
        TreeBuilder::leaf(self, label, start, end);
    }

    #[inline]
    fn close(&mut self) {
        TreeBuilder::close(self);
    }

    fn memory(&self) -> usize {
        self.node_count() * size_of::<Node>()
    }
}

/// Where a run stopped.
struct Halt {
    accepted: bool,
    /// How many tokens it had matched.
    matched: usize,
    /// The instruction that it would go on with, and the token.
    address: Address,
    token: Token,
}

/// One thread's driver. Its clones share the table.
#[derive(Clone, Debug)]
pub(crate) struct Driver {
    pub(super) program: Arc<Program>,
    stack: Vec<Address>,
    /// The tokens after the next one that have been looked at.
    ahead: VecDeque<Token>,
}

impl Driver {
    /// A driver that takes a conflict for an error. The grammar must not be left-recursive.
    pub(crate) fn new(table: &Table) -> Result<Self, TooLarge> {
        let what = format!("LL({}) table", table.k());
        let allowance = &mut Allowance::new(table.store.allowance.limits(), what);
        Ok(Self {
            program: Arc::new(Program::new(table, allowance)?),
            stack: Vec::new(),
            ahead: VecDeque::new(),
        })
    }

    pub(crate) fn parse(
        &mut self,
        lexer: &mut Lexer,
        input: &[u8],
        budget: &mut Budget,
    ) -> Result<Tree, ParseError> {
        let mut tree = TreeBuilder::default();
        self.watch(lexer, input, &mut tree, budget)?;
        Ok(tree.finish(input))
    }

    /// Accepts or rejects an input.
    pub(super) fn watch(
        &mut self,
        lexer: &mut Lexer,
        input: &[u8],
        watcher: &mut impl Watcher,
        budget: &mut Budget,
    ) -> Result<(), ParseError> {
        let mut input = Input::new(&self.program.bnf, lexer, input);
        let halt = self.run(&mut input, usize::MAX, watcher, budget)?;
        if halt.accepted {
            recycle(&mut self.stack);
            return Ok(());
        }

        // A choice that saw the wrong token may be wrong itself. Those made k tokens earlier are right.
        let sound = halt.matched.saturating_sub(self.program.k - 1);
        input.rewind();
        let Halt { address, token, .. } = self.run(&mut input, sound, &mut (), budget)?;
        self.stack.push(address);
        self.ahead.push_front(token);
        let next = || self.ahead.pop_front().unwrap_or_else(|| input.next());
        let (found, expected) = rejection::first_error(&self.program, &self.stack, next, budget)?;
        recycle(&mut self.stack);
        let grammar = &self.program.bnf.grammar;
        Err(input.reject(grammar, found, expected).into())
    }

    /// Runs until the end, an error, or until it has matched `most` tokens.
    #[inline]
    fn run(
        &mut self,
        input: &mut Input,
        most: usize,
        watcher: &mut impl Watcher,
        budget: &mut Budget,
    ) -> Result<Halt, Limit> {
        let (program, stack, ahead) = (&*self.program, &mut self.stack, &mut self.ahead);
        stack.clear();
        ahead.clear();
        let (mut address, mut matched, mut leaf_start): (Address, usize, u32) = (0, 0, 0);
        let mut token = input.next();

        let accepted = most > 0
            && loop {
                let instruction = program.instructions[address as usize];
                match instruction {
                    Instruction::Open(label) => watcher.open(label),
                    Instruction::Read {
                        columns,
                        terminal,
                        first,
                        last,
                    } => {
                        watcher.step(stack, address, token, None);
                        if !program.accepts(columns, token.kind) {
                            break false;
                        }
                        leaf_start = if first { token.start } else { leaf_start };
                        if last {
                            watcher.leaf(Label::Terminal(terminal), leaf_start, token.end);
                        }
                        token = ahead.pop_front().unwrap_or_else(|| input.next());
                        matched += 1;
                        if matched == most {
                            address += 1;
                            break false;
                        }
                    }
                    Instruction::Call(entry) | Instruction::Jump(entry) => {
                        budget.spend(2, || size_of_val(&stack[..]) + watcher.memory())?;
                        let choice = choose(program, entry, token, ahead, input);
                        watcher.step(stack, address, token, Some(choice));
                        let Choice::Take(production) = choice else {
                            break false;
                        };
                        if matches!(instruction, Instruction::Call(_)) {
                            stack.push(address + 1);
                        }
                        address = production;
                        continue;
                    }
                    Instruction::Close | Instruction::Return => {
                        if matches!(instruction, Instruction::Close) {
                            watcher.close();
                        }
                        address = stack.pop().expect("a rule is open");
                        continue;
                    }
                    Instruction::Accept => {
                        watcher.step(stack, address, token, None);
                        break token.kind.0 == program.bnf.end();
                    }
                }
                address += 1;
            };
        Ok(Halt {
            accepted,
            matched,
            address,
            token,
        })
    }
}

/// Looks at as many tokens as a choice needs.
#[inline]
fn choose(
    program: &Program,
    entry: Choice,
    next: Token,
    ahead: &mut VecDeque<Token>,
    input: &mut Input,
) -> Choice {
    let Choice::Look(base) = entry else {
        return entry;
    };
    let mut choice = program.choices[base as usize + next.kind.index()];
    let mut depth = 0;
    while let Choice::Look(base) = choice {
        if depth == ahead.len() {
            ahead.push_back(input.next());
        }
        choice = program.choices[base as usize + ahead[depth].kind.index()];
        depth += 1;
    }
    choice
}
