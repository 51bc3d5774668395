//! Generalised LR parsing, with a lexer that depends on the parser's state.
//!
//! Where static precedence leaves a conflict, the parser takes every action, and stacks that reach the same
//! state at the same place are joined. Each stack asks the [`Scanner`] for its own next token, so stacks may
//! cut the input differently. The stack that has read least goes first. Time is linear where conflicts are
//! short-lived, as they are in programming languages, and polynomial at worst.
//!
//! Conditions other than the end of the input are taken to hold.

mod automaton;
mod columns;
mod conflicts;
mod items;
mod recovery;
mod stack;
mod subtrees;

use std::sync::{Arc, OnceLock};

use pleach_grammar::{Grammar, Kind, ScanState, Scanned, Scanner, Token, Tree};

use crate::limits::Budget;
use crate::{Expected, Limit, ParseError, Rejection};
use automaton::{Automaton, START};
use columns::Facts;
use stack::{NodeId, Stack};
use subtrees::LeafId;

/// Between two parses, an automaton that takes more memory than this is forgotten.
const MAX_AUTOMATON_BYTES: usize = 128 << 20;

/// One thread's GLR parser. It builds nothing until it is used.
#[derive(Debug)]
pub(crate) struct Glr {
    grammar: Arc<Grammar>,
    facts: Arc<OnceLock<Arc<Facts>>>,
    machine: Option<Box<Machine>>,
}

/// The top of a stack, and where it reads on.
#[derive(Clone, Copy, Debug)]
struct Head {
    node: NodeId,
    at: ScanState,
    /// The token that it shifted last.
    last: Option<LeafId>,
}

/// The token furthest into the input that some heads could not shift.
#[derive(Debug, Default)]
struct Stop {
    token: Option<Token>,
    heads: Vec<Head>,
}

#[derive(Debug)]
struct Machine {
    automaton: Automaton,
    scanner: Scanner,
    stack: Stack,
    heads: Vec<Head>,
    stop: Stop,
    /// Each way in which a head at the present place reads its next token.
    readings: Vec<(Scanned, Head)>,
    scanned: Vec<Scanned>,
    nodes: Vec<NodeId>,
}

impl Glr {
    pub(crate) fn new(grammar: Arc<Grammar>) -> Self {
        Self {
            grammar,
            facts: Arc::default(),
            machine: None,
        }
    }

    /// The tree of an input. Each of its tokens is also handed to `note`.
    pub(crate) fn parse(
        &mut self,
        input: &[u8],
        budget: &mut Budget,
        note: impl FnMut(Token),
    ) -> Result<Tree, ParseError> {
        self.with_machine(|grammar, machine| {
            machine.run(input, budget)?;
            let Machine {
                automaton, stack, ..
            } = machine;
            match stack.accepted {
                Some(root) => {
                    Ok(stack
                        .subtrees
                        .tree(&automaton.items, (root, input), budget, note)?)
                }
                None => Err(machine.rejection(grammar, input).into()),
            }
        })
    }

    /// The tokens of any input.
    pub(crate) fn tokens(
        &mut self,
        input: &[u8],
        budget: &mut Budget,
    ) -> Result<Vec<Token>, Limit> {
        self.with_machine(|_, machine| {
            machine.run(input, budget)?;
            let Some(root) = machine.stack.accepted else {
                return machine.tokens_despite_errors(input, budget);
            };
            let (items, mut tokens) = (&machine.automaton.items, Vec::new());
            (machine.stack.subtrees)
                .tree(items, (root, input), budget, |token| tokens.push(token))?;
            Ok(tokens)
        })
    }

    /// Does some work from a stack at the start of an input, and then frees what has grown large.
    fn with_machine<T>(&mut self, work: impl FnOnce(&Arc<Grammar>, &mut Machine) -> T) -> T {
        let machine = self.machine.get_or_insert_with(|| {
            let facts = self
                .facts
                .get_or_init(|| Arc::new(Facts::new(self.grammar.clone())));
            Box::new(Machine {
                automaton: Automaton::new(facts.clone()),
                scanner: Scanner::new(self.grammar.clone()),
                stack: Stack::default(),
                heads: Vec::new(),
                stop: Stop::default(),
                readings: Vec::new(),
                scanned: Vec::new(),
                nodes: Vec::new(),
            })
        });
        let (node, at) = (machine.stack.add_node(START), machine.scanner.begin());
        machine.heads.clear();
        machine.heads.push(Head {
            node,
            at,
            last: None,
        });
        let answer = work(&self.grammar, machine);

        machine.stack.recycle();
        if machine.automaton.memory() > MAX_AUTOMATON_BYTES {
            self.machine = None;
        }
        answer
    }
}

impl Clone for Glr {
    fn clone(&self) -> Self {
        Self {
            grammar: self.grammar.clone(),
            facts: self.facts.clone(),
            machine: None,
        }
    }
}

impl Machine {
    /// Reads on until no head is left.
    fn run(&mut self, input: &[u8], budget: &mut Budget) -> Result<(), Limit> {
        self.stop.token = None;
        while let Some(at) = self.heads.iter().map(|head| head.at).min() {
            self.scan(input, at);
            budget.spend(self.heads.len(), || self.stack.memory())?;

            // Heads that read the same token make their reductions together.
            let mut done = 0;
            while let Some(&(scanned, head)) = self.readings.get(done) {
                let first = done;
                for index in first..self.readings.len() {
                    if self.readings[index].0 == scanned {
                        self.readings.swap(done, index);
                        done += 1;
                    }
                }
                self.nodes.clear();
                self.nodes
                    .extend(self.readings[first..done].iter().map(|(_, head)| head.node));
                let next = (scanned.token.kind, scanned.token.kind == self.scanner.end());
                (self.stack).reduce_all(&mut self.automaton, &self.nodes, next, budget)?;

                if self.stack.shifts.is_empty() {
                    self.stop.note(
                        scanned.token,
                        self.readings[first..done].iter().map(|it| it.1),
                    );
                } else {
                    self.shift(scanned, head.last);
                }
            }
        }
        Ok(())
    }

    /// Takes the heads at one place, and finds each way in which they read a token.
    #[inline]
    fn scan(&mut self, input: &[u8], at: ScanState) {
        self.readings.clear();
        let mut last = None;
        for head in self.heads.extract_if(.., |head| head.at == at) {
            let expected =
                (self.automaton).expectation(self.stack.state(head.node), &mut self.scanner);
            if last.replace(expected) != Some(expected) {
                self.scanned.clear();
                self.scanner.scan(input, at, expected, &mut self.scanned);
            }
            self.readings
                .extend(self.scanned.iter().map(|&scanned| (scanned, head)));
        }
    }

    #[inline]
    fn shift(&mut self, scanned: Scanned, before: Option<LeafId>) {
        let Self {
            automaton,
            stack,
            heads,
            ..
        } = self;
        let (at, leaf) = (
            scanned.after,
            stack.subtrees.add_token(scanned.token, before),
        );
        for index in 0..stack.shifts.len() {
            let (below, state) = stack.shifts[index];
            let known = heads
                .iter()
                .find(|head| head.at == at && stack.state(head.node) == state);
            let node = known.map(|head| head.node).unwrap_or_else(|| {
                let node = stack.add_node(state);
                heads.push(Head {
                    node,
                    at,
                    last: Some(leaf),
                });
                node
            });
            let subtree = stack.subtrees.add_leaf(leaf, scanned.penalty);
            stack.link(automaton, [node, below], subtree);
        }
    }

    fn rejection(&mut self, grammar: &Arc<Grammar>, input: &[u8]) -> Rejection {
        let (end, mut expected) = (self.scanner.end(), Vec::new());
        for head in &self.stop.heads {
            let kinds = self.automaton.expected(self.stack.state(head.node));
            expected.extend(kinds.map(|kind| {
                if kind == end {
                    Expected::End
                } else {
                    Expected::Kind(kind)
                }
            }));
        }

        // Text that no expected token matches is shown as the token that it would be elsewhere.
        let mut found = self
            .stop
            .token
            .expect("a parse that fails stops at a token");
        let other = self.scan_anything(input, self.stop.heads[0].at).token;
        if found.kind == Kind::NONE && other.start == found.start {
            found = other;
        }
        expected.retain(|&each| each != Expected::Kind(found.kind));
        let rejection = Rejection::new(
            grammar,
            input,
            found.start as usize..found.end as usize,
            expected,
        );
        rejection.found_token(found.kind)
    }
}

impl Stop {
    fn note(&mut self, token: Token, heads: impl Iterator<Item = Head>) {
        match self.token.map(|furthest| furthest.start.cmp(&token.start)) {
            Some(std::cmp::Ordering::Greater) => return,
            Some(std::cmp::Ordering::Equal) => {}
            _ => {
                self.token = Some(token);
                self.heads.clear();
            }
        }
        self.heads.extend(heads);
    }
}
