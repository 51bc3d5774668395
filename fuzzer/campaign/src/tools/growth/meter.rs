//! One worker's means to write a pattern's inputs, and to measure what a run of one costs.

use std::time::{Duration, Instant};

use pleach_engines::Parser;
use pleach_executor::{
    Batch, Ending, Executor, Failure, Hit, Mode, Output, RunLimits, Usage, Watcher,
};
use pleach_inputs::Generator;
use pleach_inputs::pump::Pattern;

use super::{Shared, Subject};
use crate::context::parse_limits;
use crate::error::Result;
use crate::oracles::JudgedTarget;
use crate::trial::{self, Deadline};

/// A run is waited for this many times as long as is expected of it, and a fixed time more. Waiting in vain raises no alarm, so
/// a busy machine costs only findings.
const PATIENCE: f64 = 12.0;
const FIXED_PATIENCE: Duration = Duration::from_millis(300);

/// The bounds on how long some small inputs are waited for. Within them, that follows how long such inputs have lately taken.
const MIN_SMALL_PATIENCE: Duration = Duration::from_millis(25);
const MAX_SMALL_PATIENCE: Duration = Duration::from_secs(4);

/// How long past the end of the search a steep curve may still be confirmed.
const OVERTIME: Duration = Duration::from_secs(5);

/// How one run went.
pub(super) enum Cost {
    Measured(Usage),
    Failed(Failure),
    /// The run was given up.
    Unknown,
}

pub(super) struct Meter<'a> {
    pub(super) shared: &'a Shared<'a>,
    /// It has no limit on time, since the clock on the wall says little on a busy machine.
    executor: Box<dyn Executor>,
    generator: Option<Generator>,
    parser: Option<Parser>,
    batch: Batch,
    small_patience: Duration,
    /// Whether runs go on for a while after the search's time is up.
    pub(super) is_confirming: bool,
    /// How long the last run of a single item took by the clock on the wall, which a slow start makes long.
    pub(super) overhead: Duration,
}

impl<'a> Meter<'a> {
    pub(super) fn new(shared: &'a Shared<'a>) -> Result<Self> {
        Ok(Self {
            executor: shared
                .with_time_limit(2 * (shared.options.search.time + OVERTIME))
                .executor(Output::Discard)?,
            generator: (shared.view.syntax.as_ref())
                .map(|syntax| Generator::new(syntax.plan.clone())),
            parser: shared.view.syntax.as_ref().map(|syntax| syntax.parser()),
            batch: Batch::default(),
            overhead: Duration::ZERO,
            small_patience: FIXED_PATIENCE,
            is_confirming: false,
            shared,
        })
    }

    /// The input for a count, unless it would be too long.
    pub(super) fn write(&mut self, subject: &Subject, count: usize) -> Option<Vec<u8>> {
        let (text, mut input) = (
            subject
                .pattern
                .write(count, self.shared.options.max_len, self.generator.as_mut())?,
            Vec::new(),
        );
        self.shared
            .view
            .coder
            .write(&text, subject.frame.as_ref(), usize::MAX, &mut input);
        (input.len() <= self.shared.options.max_len).then_some(input)
    }

    /// Whether there is a grammar, and it derives a pattern's text with two items.
    pub(super) fn is_valid(&mut self, pattern: &Pattern) -> bool {
        let text = pattern.write(2, usize::MAX, self.generator.as_mut());
        self.parser
            .as_mut()
            .zip(text)
            .is_some_and(|(parser, text)| {
                parser.set_limits(parse_limits(text.len()));
                parser.parse(&text).is_ok()
            })
    }

    /// Cancels a run that takes much longer than some `expected` seconds.
    fn patience(&self, expected: f64) -> Deadline<'a> {
        self.within(
            FIXED_PATIENCE + (self.overhead + Duration::from_secs_f64(expected)).mul_f64(PATIENCE),
        )
    }

    fn within(&self, patience: Duration) -> Deadline<'a> {
        let all = self.shared.deadline;
        Deadline {
            end: (all.end
                + if self.is_confirming {
                    OVERTIME
                } else {
                    Duration::ZERO
                })
            .min(Instant::now() + patience),
            ..all
        }
    }

    /// The hits or the failure of each of some small inputs. The list ends at a run that is given up.
    pub(super) fn cover(
        &mut self,
        inputs: &[Vec<u8>],
    ) -> Result<Vec<std::result::Result<Vec<Hit>, Failure>>> {
        self.start()?;
        let (watcher, began) = (self.within(self.small_patience), Instant::now());
        let runs = trial::measure(&mut *self.executor, inputs, &watcher)?;
        let factor = if runs.len() < inputs.len() { 1.5 } else { 0.9 };
        self.small_patience = (self.small_patience.mul_f64(factor)).clamp(
            MIN_SMALL_PATIENCE
                .max(began.elapsed())
                .min(MAX_SMALL_PATIENCE),
            MAX_SMALL_PATIENCE,
        );
        Ok(runs)
    }

    /// Starts the target's process if it has ended, however long that takes.
    pub(super) fn start(&mut self) -> Result<()> {
        if self.shared.options.target.has_agent() && !self.executor.is_running() {
            trial::measure(
                &mut *self.executor,
                &[self.shared.view.coder.wrap(b"")],
                &self.shared.deadline,
            )?;
        }
        Ok(())
    }

    /// Makes the next run's process a fresh one, whose peaks of memory and stack are its own.
    pub(super) fn restart(&mut self) {
        self.executor.restart();
    }

    /// The processor time of one run, and the peaks of its process.
    pub(super) fn measure(&mut self, input: &[u8], expected: f64) -> Result<Cost> {
        self.start()?;
        self.batch.clear();
        self.batch.push(input);
        let (before, watcher) = (self.executor.usage().time, self.patience(expected));
        if watcher.is_cancelled() {
            return Ok(Cost::Unknown);
        }
        Ok(
            match self
                .executor
                .run(&self.batch, 0, Mode::NoCoverage, &watcher)?
                .ending
            {
                Ending::Failed(failure) => Cost::Failed(failure),
                Ending::Cancelled => Cost::Unknown,
                Ending::Returned | Ending::Matched => {
                    let usage = self.executor.usage();
                    Cost::Measured(Usage {
                        time: usage.time.saturating_sub(before),
                        ..usage
                    })
                }
            },
        )
    }
}

impl Shared<'_> {
    pub(super) fn with_time_limit(&self, time: Duration) -> JudgedTarget {
        let target = &self.options.target;
        target.with_limits(RunLimits {
            time,
            ..target.limits()
        })
    }
}
