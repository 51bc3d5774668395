//! What a backtracking matcher such as Python's does, as an automaton.
//!
//! All the ways through an expression are followed at once, as threads in order of preference (Pike's
//! method). A thread that passes a look-ahead goes on, and owes it until later characters settle it.
//! Where a match ends depends on what follows, so the automaton reads a match, a mark, and the rest of
//! the input, and accepts if the matcher would have stopped at the mark.

use pleach_grammar::Set;
use rustc_hash::FxHashSet;

use super::{Automaton, END, Regex, symbols};

/// What the automaton reads where the match is claimed to end.
const MARK: u32 = END + 1;

/// The most steps of a program, once counts are written out.
const MAX_STEPS: usize = 20_000;

/// The most threads that are moved on while one automaton is built.
const MAX_WORK: usize = 5_000_000;

/// What an expression matches at a place in an input.
pub(crate) struct FirstMatch {
    /// The texts that it matches in some input.
    pub(crate) texts: Automaton,
    /// Those texts in groups, each with what must not follow for the match to end there.
    pub(crate) endings: Vec<(Automaton, Automaton)>,
    /// Whether a look-ahead reads past the end of a match. If not, the match is the longest of `texts`.
    pub(crate) looks_past_end: bool,
    /// Whether it looks behind its own start. What it asks there is taken to hold.
    pub(crate) looks_before_start: bool,
}

/// What an automaton accepts.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Goal {
    /// Each text that some way through the expression matches.
    Language,
    /// The beginning of an input, as soon as it is sure that the expression matches there.
    Prefix,
    /// A match and its mark, as soon as it is sure that it is the first match.
    First,
}

enum Step {
    Read(Set, usize),
    /// The first is preferred.
    Fork(usize, usize),
    Look(usize, usize),
    Done,
}

struct Look {
    behind: bool,
    positive: bool,
    automaton: Automaton,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Progress {
    Step(usize),
    JustDone,
    DoneAtMark,
    DoneElsewhere,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Thread {
    place: Progress,
    /// The look-aheads that are not yet settled, each with its state.
    owed: Vec<(usize, usize)>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum State {
    Running {
        threads: Vec<Thread>,
        /// The state of each look-behind.
        history: Vec<Option<usize>>,
        is_marked: bool,
    },
    Accepted,
}

struct Program {
    goal: Goal,
    steps: Vec<Step>,
    looks: Vec<Look>,
    work: usize,
    looks_past_end: bool,
    looks_before_start: bool,
}

impl Automaton {
    /// The texts that an expression can match, unless the automaton would be huge.
    pub(crate) fn new(regex: &Regex) -> Option<Self> {
        Some(Program::run(regex, Goal::Language)?.0)
    }
}

impl FirstMatch {
    /// `None` if the automaton would be huge.
    pub(crate) fn new(regex: &Regex) -> Option<Self> {
        let (whole, program) = Program::run(regex, Goal::First)?;
        let characters = symbols(whole.classes());
        let texts = |ends: &dyn Fn(usize) -> bool| {
            let step = |&state: &usize, symbol| whole.step(state, symbol);
            Automaton::explore(0, &characters, step, |&state| ends(state))
        };

        let mut groups: Vec<(Vec<usize>, Automaton)> = Vec::new();
        for state in 0..whole.states.len() {
            let Some(marked) = whole.step(state, MARK) else {
                continue;
            };
            let forbidden = failures(&whole, marked, &characters)?;
            match groups.iter_mut().find(|group| group.1 == forbidden) {
                Some(group) => group.0.push(state),
                None => groups.push((vec![state], forbidden)),
            }
        }
        let endings = groups
            .into_iter()
            .map(|(states, forbidden)| Some((texts(&|state| states.contains(&state))?, forbidden)));
        Some(Self {
            endings: endings.collect::<Option<_>>()?,
            texts: texts(&|state| whole.step(state, MARK).is_some())?,
            looks_past_end: program.looks_past_end,
            looks_before_start: program.looks_before_start,
        })
    }
}

/// The shortest texts after which an automaton, started in `from`, can no longer accept.
fn failures(automaton: &Automaton, from: usize, characters: &[Set]) -> Option<Automaton> {
    let symbols = [characters, &[Set::single(END)]].concat();
    let step = |state: &Option<usize>, symbol| {
        let open = state.filter(|&state| !automaton.states[state].accepts)?;
        Some(automaton.step(open, symbol))
    };
    Automaton::explore(Some(from), &symbols, step, Option::is_none)
}

impl Program {
    fn run(regex: &Regex, goal: Goal) -> Option<(Automaton, Self)> {
        let mut program = Self {
            goal,
            steps: vec![Step::Done],
            looks: Vec::new(),
            work: 0,
            looks_past_end: false,
            looks_before_start: false,
        };
        let (place, owed) = (Progress::Step(program.compile(regex, 0)?), Vec::new());
        let threads = program.settle(vec![Thread { place, owed }], None);
        let history = program.looks.iter().map(|look| look.behind.then_some(0));
        let start = program.state(threads, history.collect(), false);

        let read = program.steps.iter().filter_map(|step| match step {
            Step::Read(set, _) => Some(set),
            _ => None,
        });
        let looked_at = program
            .looks
            .iter()
            .flat_map(|look| look.automaton.classes());
        let mut symbols = symbols(read.chain(looked_at));
        symbols.extend([END, MARK].map(Set::single));

        let accepts = |state: &State| match state {
            State::Running { threads, .. } => {
                goal == Goal::Language && threads.iter().any(Thread::is_sure)
            }
            State::Accepted => true,
        };
        let automaton = Automaton::explore(
            start,
            &symbols,
            |state, symbol| program.step(state, symbol),
            accepts,
        )?;
        (program.work <= MAX_WORK).then_some((automaton, program))
    }

    fn add(&mut self, step: Step) -> Option<usize> {
        self.steps.push(step);
        (self.steps.len() <= MAX_STEPS).then(|| self.steps.len() - 1)
    }

    /// Adds the steps that match `regex` and go on at `next`, and gives the first.
    fn compile(&mut self, regex: &Regex, next: usize) -> Option<usize> {
        self.work += 1;
        match regex {
            _ if self.work > MAX_WORK => None,
            Regex::Class(set) => self.add(Step::Read(set.clone(), next)),
            Regex::Sequence(items) => {
                (items.iter().rev()).try_fold(next, |next, item| self.compile(item, next))
            }
            Regex::Choice(alternatives) => {
                let nothing = self.add(Step::Read(Set::default(), next))?;
                alternatives
                    .iter()
                    .rev()
                    .try_fold(nothing, |rest, alternative| {
                        let first = self.compile(alternative, next)?;
                        self.add(Step::Fork(first, rest))
                    })
            }
            Regex::Repeat { item, count, lazy } => {
                let fork = |again| {
                    if *lazy {
                        Step::Fork(next, again)
                    } else {
                        Step::Fork(again, next)
                    }
                };
                let optional = match count.1 {
                    Some(max) => (count.0..max).try_fold(next, |rest, _| {
                        let again = self.compile(item, rest)?;
                        self.add(fork(again))
                    })?,
                    None => {
                        let head = self.add(Step::Done)?;
                        self.steps[head] = fork(self.compile(item, head)?);
                        head
                    }
                };
                (0..count.0).try_fold(optional, |rest, _| self.compile(item, rest))
            }
            &Regex::Look {
                behind,
                positive,
                ref item,
            } => {
                let (automaton, inner) = if behind {
                    let ending = [Regex::any().repeat((0, None)), Regex::clone(item)];
                    Self::run(&Regex::sequence(ending), Goal::Language)?
                } else {
                    Self::run(item, Goal::Prefix)?
                };
                self.work += inner.work;
                self.looks.push(Look {
                    behind,
                    positive,
                    automaton,
                });
                self.add(Step::Look(self.looks.len() - 1, next))
            }
        }
    }

    fn step(&mut self, state: &State, symbol: u32) -> Option<State> {
        let State::Running {
            threads,
            history,
            is_marked,
        } = state
        else {
            return None;
        };
        let is_allowed = match symbol {
            MARK => self.goal == Goal::First && !is_marked,
            END => self.goal == Goal::Prefix || *is_marked,
            _ => true,
        };
        if !is_allowed || self.work > MAX_WORK {
            return None;
        }

        let (mut threads, mut history) = (threads.clone(), history.clone());
        if symbol == MARK {
            threads
                .iter()
                .find(|thread| thread.place == Progress::JustDone)?;
            for thread in &mut threads {
                self.looks_past_end |= thread.is_done() && !thread.is_sure();
                if thread.place == Progress::JustDone {
                    thread.place = Progress::DoneAtMark;
                }
            }
        } else {
            for (state, look) in history.iter_mut().zip(&self.looks) {
                *state = state.and_then(|state| look.automaton.step(state, symbol));
            }
            threads.retain_mut(|thread| self.advance(thread, symbol));
            threads = self.settle(threads, Some(&history));
        }

        let is_marked = *is_marked || symbol == MARK;
        let is_wanted = |thread: &Thread| !is_marked || thread.place == Progress::DoneAtMark;
        (threads.iter().any(is_wanted)).then(|| self.state(threads, history, is_marked))
    }

    fn state(&self, threads: Vec<Thread>, history: Vec<Option<usize>>, is_marked: bool) -> State {
        let is_accepted = match self.goal {
            Goal::Language => false,
            Goal::Prefix => threads.iter().any(Thread::is_sure),
            Goal::First => (threads.first())
                .is_some_and(|best| best.is_sure() && best.place == Progress::DoneAtMark),
        };
        if is_accepted {
            return State::Accepted;
        }
        State::Running {
            threads,
            history,
            is_marked,
        }
    }

    /// Moves a thread over a symbol. It is false if the thread dies.
    fn advance(&self, thread: &mut Thread, symbol: u32) -> bool {
        thread.place = match thread.place {
            Progress::Step(index) => match &self.steps[index] {
                Step::Read(set, next) if symbol != END && set.contains(symbol) => {
                    Progress::Step(*next)
                }
                _ => return false,
            },
            _ if self.goal == Goal::Language => return false,
            Progress::JustDone => Progress::DoneElsewhere,
            done => done,
        };
        std::mem::take(&mut thread.owed)
            .into_iter()
            .all(|(look, state)| {
                self.owe(thread, look, self.looks[look].automaton.step(state, symbol))
            })
    }

    /// Notes the state of a look-ahead that a thread has passed. It is false if that has failed.
    fn owe(&self, thread: &mut Thread, look: usize, state: Option<usize>) -> bool {
        let Look {
            positive,
            automaton,
            ..
        } = &self.looks[look];
        match state {
            None => !positive,
            Some(state) if automaton.states[state].accepts => *positive,
            Some(state) => {
                if let Err(place) = thread.owed.binary_search(&(look, state)) {
                    thread.owed.insert(place, (look, state));
                }
                true
            }
        }
    }

    /// Runs threads until each waits for a character or is done. At the start there is no `history`.
    fn settle(
        &mut self,
        mut pending: Vec<Thread>,
        history: Option<&[Option<usize>]>,
    ) -> Vec<Thread> {
        let (mut settled, mut seen) = (Vec::new(), FxHashSet::default());
        pending.reverse();
        while let Some(mut thread) = pending.pop().filter(|_| self.work <= MAX_WORK) {
            self.work += 1;
            if !seen.insert(thread.clone()) {
                continue;
            }
            let step = match thread.place {
                Progress::Step(index) => Some(&self.steps[index]),
                _ => None,
            };
            match step {
                Some(&Step::Fork(first, second)) => {
                    pending.extend([thread.clone().at(second), thread.at(first)]);
                }
                Some(&Step::Look(index, next)) => {
                    let look = &self.looks[index];
                    self.looks_before_start |= look.behind && history.is_none();
                    let holds = match history {
                        _ if !look.behind => self.owe(&mut thread, index, Some(0)),
                        Some(history) => {
                            let matched = history[index]
                                .is_some_and(|state| look.automaton.states[state].accepts);
                            matched == look.positive
                        }
                        None => true,
                    };
                    pending.extend(holds.then(|| thread.at(next)));
                }
                Some(Step::Done) => pending.push(Thread {
                    place: Progress::JustDone,
                    ..thread
                }),
                Some(Step::Read(..)) | None => {
                    // A matcher that is sure of a match never tries the ways that it likes less.
                    if self.goal == Goal::First && thread.is_sure() {
                        pending.clear();
                    }
                    settled.push(thread);
                }
            }
        }
        settled
    }
}

impl Thread {
    fn at(self, step: usize) -> Self {
        let place = Progress::Step(step);
        Self { place, ..self }
    }

    fn is_done(&self) -> bool {
        !matches!(self.place, Progress::Step(_))
    }

    fn is_sure(&self) -> bool {
        self.is_done() && self.owed.is_empty()
    }
}
