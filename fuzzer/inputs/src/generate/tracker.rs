//! Derives from a scannerless PEG, or a grammar with look-aheads, while tracking its
//! [obligations](super::obligation).
//!
//! Left to chance, a long input would nearly always break some obligation. Each step is therefore
//! logged, and a broken obligation undoes the last few steps. Repeated failures at one offset undo more
//! and more steps.

use pleach_grammar::{Grammar, ProductionId, RuleId, Shape, StackId, Stacks, Symbol};

use super::Machine;
use super::expand::Task;
use super::obligation::{Claim, Position, Trial, Verdict};
use crate::writer::Mark;
use crate::{Plan, Random};

/// When the log has this many steps it is emptied, and those steps can no longer be undone.
const MAX_LOGGED: usize = 1 << 16;

/// While this many obligations are open, new obligations are left to the parser.
const MAX_OPEN: usize = 256;

/// How many failures at one offset double the number of steps that are undone.
const FAILURES_PER_DOUBLING: u32 = 3;

/// How many failures at one offset end the derivation.
const MAX_FAILURES: u32 = 64;

/// Undoing a few steps is about this many times cheaper than deriving a rule again, so the limit on
/// retries is multiplied by this factor.
const RETRIES_PER_RETRY: u32 = 8;

/// A log entry: the state needed to undo one step.
#[derive(Clone, Copy, Debug)]
struct Step {
    task: Task,
    /// The number of tasks that were on the stack beneath `task`.
    height: usize,
    mark: Mark,
    stack: StackId,
}

#[derive(Clone, Copy, Debug)]
struct Obligation {
    claim: Claim,
    at: Position,
    /// The length of the log just after the step that made the obligation.
    step: usize,
    /// The length of text, in bytes, at which the obligation is next checked.
    due: usize,
}

#[derive(Debug, Default)]
pub(super) struct Tracker {
    /// The production that the last step chose, if that step chose any.
    pub(super) chosen: Option<ProductionId>,
    /// Whether the next derivation is a whole input. After a subtree, the text that follows is unknown.
    pub(super) is_whole: bool,
    /// Whether the next derivation leaves all its obligations to the parser.
    pub(super) is_lax: bool,
    log: Vec<Step>,
    open: Vec<Obligation>,
    /// Each obligation that was met, with the length of the text that decided it.
    kept: Vec<(Obligation, usize)>,
    stacks: Stacks,
    stack: StackId,
    /// The furthest offset at which a step failed, and the number of failures near that offset.
    frontier: (usize, u32),
}

/// Whether deriving from a grammar needs obligations to be tracked.
pub(crate) fn tracks_obligations(grammar: &Grammar) -> bool {
    let looks_ahead = |shape| matches!(shape, Shape::Lookahead { .. });
    !grammar.has_lexer()
        && (grammar.is_peg() || grammar.rules().any(|(_, rule)| looks_ahead(rule.shape)))
}

impl Machine {
    /// Does all queued tasks, and backtracks whenever an obligation is broken.
    pub(super) fn run_tracked(&mut self, plan: &Plan, random: &mut Random) -> bool {
        self.tracker.forget();
        self.tracker.open.clear();
        (
            self.tracker.stacks,
            self.tracker.stack,
            self.tracker.frontier,
        ) = Default::default();
        self.retries = self.retries.saturating_mul(RETRIES_PER_RETRY);
        let is_lax = std::mem::take(&mut self.tracker.is_lax);
        let ends_input = std::mem::take(&mut self.tracker.is_whole);

        loop {
            let task = self.tasks.pop();
            let holds = task.is_none_or(|task| self.step(plan, random, task));
            let is_whole = task.is_none() && ends_input;
            if is_lax {
                self.tracker.open.clear();
            }
            if holds && (self.tracker).holds(&plan.grammar, &self.writer.bytes, is_whole) {
                if task.is_none() {
                    return true;
                }
            } else if !self.undo(random) {
                self.tasks.clear();
                return false;
            }
        }
    }

    /// Logs and does one task, and records the obligation that the task makes.
    fn step(&mut self, plan: &Plan, random: &mut Random, task: Task) -> bool {
        let (height, offset, stack) = (
            self.tasks.len(),
            self.writer.bytes.len(),
            self.tracker.stack,
        );
        if self.tracker.log.len() == MAX_LOGGED {
            self.tracker.forget();
        }
        let mark = self.writer.mark();
        self.tracker.log.push(Step {
            task,
            height,
            mark,
            stack,
        });
        self.tracker.chosen = None;

        let (rule, count) = match task {
            Task::Expand {
                symbol: Symbol::Rule(rule),
                ..
            } => (rule, 0),
            Task::Items { list, count, .. } => (list, count),
            Task::Follow { node, .. } if let Some(rule) = self.partial.settled_rule(node) => {
                (rule, 0)
            }
            Task::Push { from } => {
                self.tracker.stack =
                    (self.tracker.stacks).push(stack, &self.writer.bytes[from as usize..]);
                return true;
            }
            _ => return self.perform(plan, random, task),
        };
        if let Some(holds) = self.use_context(&plan.grammar, rule) {
            if matches!(task, Task::Expand { aimed: true, .. }) {
                self.route.clear();
            }
            return holds;
        }
        if !self.perform(plan, random, task) {
            return false;
        }

        let is_peg = plan.grammar.is_peg();
        let is_over = self.tasks.len() == height && self.writer.bytes.len() == offset;
        let claim = match plan.grammar[rule].shape {
            Shape::Lookahead {
                positive: true,
                item,
            } => Some(Claim::Matches(item)),
            Shape::Lookahead { item, .. } => Some(Claim::Fails(item)),
            // An item that can be empty always matches, and yet the list ends, so such an item makes no
            // obligation.
            Shape::List { item, max, .. } if is_peg && is_over && max != Some(count) => {
                (plan.lengths.of(item).least > 0).then_some(Claim::Fails(item))
            }
            Shape::Choice { .. } if is_peg => {
                let first = plan.grammar[rule].productions().next();
                (self.tracker.chosen.filter(|&chosen| Some(chosen) != first)).map(Claim::IsFirst)
            }
            _ => None,
        };
        if let Some(claim) = claim.filter(|_| self.tracker.open.len() < MAX_OPEN) {
            let (at, step) = (Position { offset, stack }, self.tracker.log.len());
            self.tracker.open.push(Obligation {
                claim,
                at,
                step,
                due: offset + 1,
            });
        }
        true
    }

    /// Derives a rule that depends on the stack or on the start of the input, and returns whether the
    /// rule holds. Returns `None` if the rule must still be expanded.
    fn use_context(&mut self, grammar: &Grammar, rule: RuleId) -> Option<bool> {
        let Tracker { stacks, stack, .. } = &mut self.tracker;
        match grammar[rule].shape {
            Shape::Start => return Some(self.writer.bytes.is_empty()),
            Shape::PushText(text) => *stack = stacks.push(*stack, grammar[text].literal_bytes()),
            Shape::Stack(op) => {
                let Some((texts, after)) = stacks.apply(op, *stack) else {
                    return Some(false);
                };
                self.writer.bytes.extend(texts.into_iter().flatten());
                *stack = after;
            }
            Shape::Push => {
                let from = self.writer.bytes.len() as u32;
                self.tasks.push(Task::Push { from });
                return None;
            }
            _ => return None,
        }
        Some(true)
    }

    /// Undoes a few steps. Returns false once the failures or retries pass their limits.
    #[cold]
    fn undo(&mut self, random: &mut Random) -> bool {
        const NEARBY: usize = 4;
        let (furthest, failures) = &mut self.tracker.frontier;
        if self.writer.bytes.len() > *furthest + NEARBY {
            (*furthest, *failures) = (self.writer.bytes.len(), 0);
        }
        *failures += 1;
        if *failures > MAX_FAILURES || self.retries == 0 || self.fuel == 0 {
            return false;
        }
        self.retries -= 1;

        let steps = 1 + random.below(4 << (*failures / FAILURES_PER_DOUBLING));
        let kept = self.tracker.log.len().saturating_sub(steps);
        for Step {
            task,
            height,
            mark,
            stack,
        } in self.tracker.log.drain(kept..).rev()
        {
            // The route's steps from here on are already consumed, so the rest of the route no longer
            // applies.
            if matches!(task, Task::Expand { aimed: true, .. }) {
                self.route.clear();
            }
            self.tasks.truncate(height);
            self.tasks.push(task);
            self.writer.rewind(mark);
            self.tracker.stack = stack;
        }
        self.tracker.reopen(self.writer.bytes.len());
        true
    }
}

impl Tracker {
    /// Checks each obligation that is due. Returns false if any obligation is broken.
    fn holds(&mut self, grammar: &Grammar, text: &[u8], is_whole: bool) -> bool {
        let mut holds = true;
        self.open.retain_mut(|obligation| {
            if !holds || text.len() < obligation.due && !is_whole {
                return true;
            }
            let trial = Trial::new(grammar, &mut self.stacks, text, is_whole);
            match trial.check(obligation.claim, obligation.at) {
                Verdict::Kept => {
                    // An obligation that only the end of the input decides must reopen after any undo,
                    // so it is recorded one byte past the end.
                    self.kept
                        .push((*obligation, text.len() + usize::from(is_whole)));
                    return false;
                }
                Verdict::Broken => holds = false,
                // Each check reads from the obligation's start, so checks are spaced ever further apart
                // to keep the total work linear.
                Verdict::Open => {
                    obligation.due = text.len() + 1 + (text.len() - obligation.at.offset) / 8
                }
            }
            true
        });
        holds
    }

    /// After an undo has cut the text to `len` bytes, reopens the obligations that the lost text
    /// decided and drops the obligations of undone steps.
    fn reopen(&mut self, len: usize) {
        while let Some((obligation, _)) = self.kept.pop_if(|kept| kept.1 > len) {
            self.open.push(obligation);
        }
        self.open
            .retain(|obligation| obligation.step <= self.log.len());
        self.open
            .iter_mut()
            .for_each(|obligation| obligation.due = len + 1);
    }

    fn forget(&mut self) {
        self.log.clear();
        self.kept.clear();
        self.open
            .iter_mut()
            .for_each(|obligation| obligation.step = 0);
    }
}
