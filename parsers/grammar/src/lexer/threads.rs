//! Runs token rules straight from their productions, to give the automaton its states.
//!
//! A thread is one way to read a token so far, with a stack of what remains, so tokens may be
//! recursive. Threads are kept in order of preference. Once one reaches the end of its token, the less
//! preferred threads of that token that have been through a lazy loop are dropped, as in ANTLR.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::{Grammar, Kind, ProductionId, RuleId, Set, Shape, Symbol, TerminalId, TokenId};

/// A nested comment has a reading for each opening that might be plain text, and if an opening can begin
/// two rules, each doubles the readings. So of a token's threads with stacks deeper than each of these
/// depths, only so many of the most preferred are followed, which keeps the cost linear.
const MAX_THREADS: [(u32, usize); 2] = [(12, 256), (128, 32)];

/// A stack of frames, shared between threads; 0 is the empty one.
type Stack = u32;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Thread {
    pub(super) token: TokenId,
    stack: Stack,
    lazy: bool,
}

impl Thread {
    pub(super) fn is_done(&self) -> bool {
        self.stack == 0
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Frame {
    /// A rule that has not begun, or for a list the number of items so far.
    Rule(RuleId, u32),
    /// A production, before one of its symbols.
    Production(ProductionId, u32),
    /// A terminal, before one of its steps.
    Terminal(TerminalId, u32),
}

#[derive(Debug, Default)]
pub(super) struct Threads {
    /// The top frame, the stack beneath and the depth of each stack but the empty one.
    stacks: Vec<(Frame, Stack, u32)>,
    known: FxHashMap<(Frame, Stack), Stack>,
    seen: FxHashSet<Thread>,
    pending: Vec<Thread>,
}

/// The threads of the next state, as they are gathered.
#[derive(Default)]
struct Gathered {
    threads: Vec<Thread>,
    /// The last token to have a thread reach its end.
    done: Option<TokenId>,
    /// The last token to have a thread gathered, and how many of its threads pass each depth.
    deep: (Option<TokenId>, [usize; MAX_THREADS.len()]),
}

impl Gathered {
    fn add(&mut self, thread: Thread, depth: u32) {
        if self.deep.0 != Some(thread.token) {
            self.deep = (Some(thread.token), Default::default());
        }
        for (count, (deeper, most)) in self.deep.1.iter_mut().zip(MAX_THREADS).rev() {
            *count += usize::from(depth > deeper);
            if depth > deeper && *count > most {
                return;
            }
        }
        self.threads.push(thread);
    }
}

impl Threads {
    /// The threads before the first character of some token rules, each of which comes with its body.
    pub(super) fn begin(
        &mut self,
        grammar: &Grammar,
        bodies: impl Iterator<Item = (TokenId, Symbol)>,
    ) -> Vec<Thread> {
        let mut gathered = Gathered::default();
        self.seen.clear();
        for (token, body) in bodies {
            let stack = self.push_symbol(body, 0);
            self.settle(
                grammar,
                Thread {
                    token,
                    stack,
                    lazy: false,
                },
                false,
                &mut gathered,
            );
        }
        gathered.threads
    }

    /// The threads after one character, or after the end of the input.
    pub(super) fn advance(
        &mut self,
        grammar: &Grammar,
        from: &[Thread],
        read: Option<Kind>,
    ) -> Vec<Thread> {
        let mut gathered = Gathered::default();
        self.seen = FxHashSet::default();
        for &thread in from {
            let stack = match (self.top(thread.stack), read) {
                (Some((Frame::Terminal(terminal, step), below)), Some(kind)) => {
                    let steps = &grammar[terminal].steps;
                    if !grammar[steps[step as usize]].contains(kind.0) {
                        continue;
                    }
                    let last = step as usize + 1 == steps.len();
                    if last {
                        below
                    } else {
                        self.push(Frame::Terminal(terminal, step + 1), below)
                    }
                }
                (Some((Frame::Rule(..), below)), None) => below,
                _ => continue,
            };
            self.settle(
                grammar,
                Thread { stack, ..thread },
                read.is_none(),
                &mut gathered,
            );
        }
        gathered.threads
    }

    /// The kinds of character that a settled thread can read.
    pub(super) fn awaited<'g>(&self, grammar: &'g Grammar, thread: &Thread) -> Option<&'g Set> {
        match self.top(thread.stack)? {
            (Frame::Terminal(terminal, step), _) => {
                Some(&grammar[grammar[terminal].steps[step as usize]])
            }
            _ => None,
        }
    }

    /// Expands a thread until each branch is done, or waits for a character or the end of the input.
    fn settle(&mut self, grammar: &Grammar, thread: Thread, at_end: bool, gathered: &mut Gathered) {
        self.pending.push(thread);
        while let Some(thread) = self.pending.pop() {
            if (thread.lazy && gathered.done == Some(thread.token)) || !self.seen.insert(thread) {
                continue;
            }
            match self.top(thread.stack) {
                None => {
                    gathered.done = Some(thread.token);
                    gathered.threads.push(thread);
                }
                Some((Frame::Production(production, index), below)) => {
                    let stack = self.enter(grammar, production, index, below);
                    self.pending.push(Thread { stack, ..thread });
                }
                Some((Frame::Rule(rule, count), below))
                    if at_end || grammar[rule].shape != Shape::End =>
                {
                    self.branch(
                        grammar,
                        rule,
                        count,
                        Thread {
                            stack: below,
                            ..thread
                        },
                    );
                }
                Some(_) => gathered.add(thread, self.depth(thread.stack)),
            }
        }
    }

    /// Queues the ways into a rule, the most preferred last, for a thread that goes on as `after`.
    fn branch(&mut self, grammar: &Grammar, rule: RuleId, count: u32, after: Thread) {
        let Shape::List {
            item,
            min,
            max,
            lazy,
        } = grammar[rule].shape
        else {
            for production in grammar[rule].productions().rev() {
                let stack = self.enter(grammar, production, 0, after.stack);
                self.pending.push(Thread { stack, ..after });
            }
            return;
        };

        let leave = (count >= min).then_some(Thread {
            lazy: after.lazy || lazy,
            ..after
        });
        let again = max.is_none_or(|max| count < max).then(|| {
            let count = if max.is_none() {
                min.min(count + 1)
            } else {
                count + 1
            };
            // The last item needs no frame to come back to, so recursion through an option stays flat.
            let below = if max == Some(count) {
                after.stack
            } else {
                self.push(Frame::Rule(rule, count), after.stack)
            };
            Thread {
                stack: self.push_symbol(item, below),
                ..leave.unwrap_or(after)
            }
        });
        self.pending.extend(
            if lazy { [again, leave] } else { [leave, again] }
                .into_iter()
                .flatten(),
        );
    }

    /// The stack for a production from one of its symbols on.
    fn enter(
        &mut self,
        grammar: &Grammar,
        production: ProductionId,
        index: u32,
        below: Stack,
    ) -> Stack {
        match grammar[production].symbols[index as usize..] {
            [] => below,
            [last] => self.push_symbol(last, below),
            [next, ..] => {
                let rest = self.push(Frame::Production(production, index + 1), below);
                self.push_symbol(next, rest)
            }
        }
    }

    fn push_symbol(&mut self, symbol: Symbol, below: Stack) -> Stack {
        match symbol {
            Symbol::Rule(rule) => self.push(Frame::Rule(rule, 0), below),
            Symbol::Terminal(terminal) => self.push(Frame::Terminal(terminal, 0), below),
        }
    }

    fn push(&mut self, frame: Frame, below: Stack) -> Stack {
        let depth = self.depth(below) + 1;
        *self.known.entry((frame, below)).or_insert_with(|| {
            self.stacks.push((frame, below, depth));
            self.stacks.len() as Stack
        })
    }

    fn top(&self, stack: Stack) -> Option<(Frame, Stack)> {
        let &(frame, below, _) = &self.stacks[stack.checked_sub(1)? as usize];
        Some((frame, below))
    }

    fn depth(&self, stack: Stack) -> u32 {
        stack
            .checked_sub(1)
            .map_or(0, |index| self.stacks[index as usize].2)
    }
}
