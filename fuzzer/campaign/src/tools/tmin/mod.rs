//! Finds the smallest input that fails as a given one does. The best so far is always on disk.
//!
//! The original is run several times first, and so is the result. If the result then fails less reliably than
//! the original, the search backtracks to an input that is reliable, and goes on with more runs for each candidate.

mod goal;
mod predicate;

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use pleach_engines::Limits;
use pleach_executor::{Failure, Output};
use pleach_inputs::reduce::Verdict;
use pleach_project::files;

use crate::codec::{Grammars, Reducer};
use crate::error::Result;
use crate::oracles::JudgedTarget;
use crate::trial::{Pool, Run, is_start_failure, require_start};
pub use goal::Conditions;
use goal::Goal;
use predicate::{Budget, Predicate, Quorum};

/// Where runs disagree, an input is run this many times as often as usual.
const RECHECK_FACTOR: usize = 4;

/// The accepted chance of missing a flaky failure in a candidate, and the most runs that one candidate gets.
const MISS_CHANCE: f64 = 0.02;
const MAX_TRIES: usize = 40;

/// The runs that a candidate must fail in, once a result has turned out to fail only at times.
const CAREFUL_RUNS: usize = 4;

/// An adaptive limit on a run is this many times what the original took, and at least this long.
const ADAPTIVE_TIMEOUT: (u32, Duration) = (10, Duration::from_secs(2));

/// The work allowed for one parse, in steps: a fixed amount, and some for each byte.
const PARSE_STEPS: (u64, u64) = (20_000_000, 200);

/// What to minimise.
pub struct Options {
    /// The target.
    pub target: JudgedTarget,
    /// The grammars, if there are any.
    pub grammars: Grammars,
    /// The input that fails.
    pub input: Vec<u8>,
    /// The file that holds the best so far. It is not touched unless the input fails.
    pub output: PathBuf,
    /// What counts as the failure, if not the original's.
    pub conditions: Conditions,
    /// Whether to give up on a run that takes far longer than the original did.
    pub adaptive_limit: bool,
    /// How long all may take, the check of the result included.
    pub time: Option<Duration>,
}

/// What happens on the way.
pub enum Event {
    /// The original fails, in the way that this text describes.
    Keeping(String),
    /// The original fails by passing the limit on time.
    TimesOut,
    /// The original fails only at times.
    Flaky(Rate),
    /// The grammar does not derive the input, from this offset on.
    OutsideGrammar(usize),
    /// The input could not be parsed within a limit, which this names.
    Unparsed(String),
    /// Even the empty input fails.
    EmptyFails,
    /// The result fails only at times, though the original did not.
    Unsteady,
    /// The size of the best so far, and the runs so far.
    Progress(usize, u64),
}

/// How often an input failed.
#[derive(Clone, Copy, Debug)]
pub struct Rate {
    /// The runs that failed.
    pub failed: usize,
    /// All the runs.
    pub runs: usize,
}

/// How the minimisation ended.
pub enum Ending {
    /// The original does not fail. The fields say how its run ended, and what the target printed.
    Passes(String, Vec<u8>),
    /// The time ran out, or the user interrupted, before the original was seen to fail.
    Unknown,
    /// There is a result.
    Minimised(Minimised),
}

/// The result, which is also in the output file.
pub struct Minimised {
    /// The smallest failing input.
    pub input: Vec<u8>,
    /// The failure that was preserved, in words.
    pub kept: String,
    /// How the input fails, unless only the user's conditions make it a failure.
    pub failure: Option<Failure>,
    /// All runs of the target.
    pub runs: u64,
    /// How often the original failed, if not always.
    pub flaky: Option<Rate>,
    /// Whether the search ran to its end.
    pub complete: bool,
}

/// Minimises on all of rayon's workers, until that is done or `interrupted` is set.
pub fn run(
    options: &Options,
    interrupted: &AtomicBool,
    tell: &mut dyn FnMut(Event),
) -> Result<Ending> {
    let (input, conditions) = (&options.input, &options.conditions);
    let mut predicate = Predicate {
        pool: Pool::new(
            &options.target,
            if conditions.pattern.is_some() {
                Output::Show
            } else {
                Output::Discard
            },
        )?,
        budget: Budget {
            interrupted,
            deadline: options.time.map(|time| Instant::now() + time),
            run_timeout: None,
            runs: 0.into(),
        },
    };

    let mut runs = predicate.repeat(input, 1)?;
    let Some(repeats) = runs.first().map(Run::repeats) else {
        return Ok(Ending::Unknown);
    };
    if is_start_failure(runs[0].exit) {
        require_start(&options.target, [], interrupted)?;
    }
    runs.extend(predicate.repeat(input, repeats - 1)?);
    let is_steady = |goal: Goal| runs.iter().all(|run| goal.is_met(input, run));
    if !Goal::of(input, conditions, &runs).is_some_and(is_steady) {
        runs.extend(predicate.repeat(input, (RECHECK_FACTOR - 1) * repeats)?);
    }
    let Some(goal) = Goal::of(input, conditions, &runs) else {
        let run = runs.swap_remove(0);
        let failure = run.failure.map(|failure| failure.signature);
        let ending = failure.or(run.exit.map(|exit| exit.to_string().replace(':', "")));
        return Ok(Ending::Passes(ending.unwrap_or_default(), run.output));
    };

    tell(Event::Keeping(goal.to_string()));
    if goal.is_timeout() {
        tell(Event::TimesOut);
    }
    let slowest = runs.iter().map(|run| run.time).max().unwrap_or_default();
    if options.adaptive_limit {
        predicate.budget.run_timeout = Some(ADAPTIVE_TIMEOUT.1.max(slowest * ADAPTIVE_TIMEOUT.0));
    }
    let mut minimiser = Minimiser {
        options,
        tell,
        predicate,
        goal,
        repeats,
        check_time: (slowest * 2 * repeats as u32).min(options.time.unwrap_or_default() / 4),
        history: Vec::new(),
        failure: None,
        flaky: None,
        complete: false,
    };
    let rate = minimiser.rate(input, &runs);
    minimiser.note_rate(rate);
    minimiser.keep(input.clone())?;
    minimiser.minimise()?;
    Ok(Ending::Minimised(minimiser.finish()))
}

struct Minimiser<'a> {
    options: &'a Options,
    tell: &'a mut dyn FnMut(Event),
    predicate: Predicate<'a>,
    goal: Goal<'a>,
    repeats: usize,
    /// How much sooner than the deadline the search ends, to leave time for checking its result.
    check_time: Duration,
    /// The original, some of the inputs that were kept since, and last the best.
    history: Vec<Vec<u8>>,
    /// The failure of the last run that was checked, since a message may quote the input.
    failure: Option<Failure>,
    flaky: Option<Rate>,
    complete: bool,
}

impl Minimiser<'_> {
    fn minimise(&mut self) -> Result<()> {
        let verdict = self
            .predicate
            .first(&self.goal, self.quorum(CAREFUL_RUNS), &[Vec::new()])?;
        if verdict == Verdict::Keeps(0) {
            (self.tell)(Event::EmptyFails);
            self.keep(Vec::new())?;
        }

        let mut reducer = self.reducer();
        self.reduce(&mut reducer, 1)?;
        let was_flaky = self.flaky.is_some();
        if self.holds(self.history.len() - 1, self.repeats)? {
            return Ok(());
        }

        if !was_flaky {
            let rate = self.measure(0, RECHECK_FACTOR * self.repeats)?;
            self.note_rate(rate);
        }
        if self.flaky.is_none() {
            (self.tell)(Event::Unsteady);
        }
        self.backtrack()?;
        if !was_flaky {
            self.reduce(&mut reducer, CAREFUL_RUNS)?;
            self.backtrack()?;
        }
        Ok(())
    }

    fn finish(mut self) -> Minimised {
        Minimised {
            input: self.history.pop().unwrap_or_default(),
            kept: self.goal.to_string(),
            failure: self.failure,
            runs: self.predicate.budget.runs.into_inner(),
            flaky: self.flaky,
            complete: self.complete,
        }
    }

    /// The reducer. The caller is told if the input is one text, and the grammar does not derive it.
    fn reducer(&mut self) -> Reducer {
        let Options {
            target,
            grammars,
            input,
            ..
        } = self.options;
        let mut reducer = Reducer::new(target.codec().cloned(), grammars.clone());
        reducer.limits = Limits {
            time: (self.predicate.budget.deadline)
                .map(|end| end.saturating_duration_since(Instant::now()) / 2),
            ..Limits::counted(PARSE_STEPS, input.len())
        };
        if let Some(syntax) = grammars.main.as_ref().filter(|_| target.codec().is_none()) {
            let mut parser = syntax.parser();
            parser.set_limits(reducer.limits);
            match parser.parse(input) {
                Ok(_) => {}
                Err(pleach_engines::ParseError::Rejected(at)) => {
                    (self.tell)(Event::OutsideGrammar(at.offset))
                }
                Err(limit) => (self.tell)(Event::Unparsed(limit.to_string())),
            }
        }
        reducer
    }

    /// What a candidate must show: a failure in all of so many `runs` or, if the original is flaky, in any of more.
    fn quorum(&self, runs: usize) -> Quorum {
        self.flaky.map_or(Quorum::Every(runs), |rate| {
            // One is added to the runs that passed, since the rate is only a sample.
            let passes = 1.0 - rate.failed as f64 / (rate.runs + 1) as f64;
            Quorum::Any((MISS_CHANCE.log(passes).ceil() as usize).clamp(2, MAX_TRIES))
        })
    }

    fn reduce(&mut self, reducer: &mut Reducer, runs: usize) -> Result<()> {
        let (best, quorum) = (
            self.history[self.history.len() - 1].clone(),
            self.quorum(runs),
        );
        let (mut fault, deadline) = (None, self.predicate.budget.deadline);
        self.predicate.budget.deadline = deadline.map(|end| end - self.check_time);
        let mut test = |batch: &[Vec<u8>]| {
            self.test_batch(quorum, batch).unwrap_or_else(|error| {
                fault = Some(error);
                Verdict::Stop
            })
        };
        let smallest = reducer.reduce(best, rayon::current_num_threads(), &mut test);
        // The way to a typed input's smallest form may have led through longer ones.
        if self.history.last() != Some(&smallest) {
            self.keep(smallest)?;
        }
        self.complete = !self.predicate.budget.is_over();
        self.predicate.budget.deadline = deadline;
        fault.map_or(Ok(()), Err)
    }

    fn test_batch(&mut self, quorum: Quorum, batch: &[Vec<u8>]) -> Result<Verdict> {
        let verdict = self.predicate.first(&self.goal, quorum, batch)?;
        if let Verdict::Keeps(index) = verdict {
            self.keep(batch[index].clone())?;
        }
        let size = self.history.last().map_or(0, Vec::len);
        (self.tell)(Event::Progress(
            size,
            self.predicate.budget.runs.load(Relaxed),
        ));
        Ok(verdict)
    }

    fn keep(&mut self, input: Vec<u8>) -> Result<()> {
        files::replace(&self.options.output, &input)?;
        // Each input in the history is a sixteenth shorter than the one before, which bounds their total length.
        if matches!(&self.history[..], [.., before, _] if input.len() > before.len() - before.len() / 16)
        {
            self.history.pop();
        }
        self.history.push(input);
        Ok(())
    }

    fn rate(&mut self, input: &[u8], runs: &[Run]) -> Rate {
        let failed: Vec<&Run> = runs
            .iter()
            .filter(|run| self.goal.is_met(input, run))
            .collect();
        if let Some(run) = failed.last() {
            self.failure.clone_from(&run.failure);
        }
        Rate {
            failed: failed.len(),
            runs: runs.len(),
        }
    }

    fn note_rate(&mut self, rate: Rate) {
        if rate.failed < rate.runs {
            self.flaky = Some(rate);
            (self.tell)(Event::Flaky(rate));
        }
    }

    /// Runs an input of the history.
    fn measure(&mut self, index: usize, times: usize) -> Result<Rate> {
        let input = self.history[index].clone();
        let runs = self.predicate.repeat(&input, times)?;
        Ok(self.rate(&input, &runs))
    }

    /// Whether an input of the history fails as the original does: every time, or at least at times.
    fn holds(&mut self, index: usize, times: usize) -> Result<bool> {
        let (times, needed) = match self.quorum(times) {
            Quorum::Every(times) => (times, times),
            Quorum::Any(tries) => (times.max(tries), 1),
        };
        let rate = self.measure(index, times)?;
        // Once the time is up, the runs that there was no time for are taken to have failed.
        let unrun = if self.predicate.budget.is_over() {
            times - rate.runs
        } else {
            0
        };
        Ok(rate.failed + unrun >= needed)
    }

    /// Bisects the history for the latest input that still fails over many runs, and makes that input the best.
    fn backtrack(&mut self) -> Result<()> {
        let (mut good, mut bad) = (0, self.history.len());
        let mut next = bad - 1;
        while next > good {
            if self.holds(next, RECHECK_FACTOR * self.repeats)? {
                good = next;
            } else {
                bad = next;
            }
            next = good.midpoint(bad);
        }
        self.history.truncate(good + 1);
        Ok(files::replace(&self.options.output, &self.history[good])?)
    }
}
