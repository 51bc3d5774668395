//! Replays files that once failed, groups those that still do by kind and place, and says of each of the others
//! whether it is fixed.
//!
//! A file that passes is fixed only if nothing that is known of its finding gives a reason for doubt.

mod causes;

use std::cmp::Reverse;
use std::path::{Path, PathBuf};
use std::process::ExitStatus;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use pleach_executor::{CrashKind, ErrorLine, Executor, Failure, Output, RunLimits};

use crate::codec::Grammars;
use crate::crashes::{Evidence, Known, Record, Setup};
use crate::error::Result;
use crate::oracles::JudgedTarget;
use crate::trial::{Pool, Run, is_start_failure, require_start};

/// A file that seems to fail every time, or never, gets up to so many runs if they are quick.
const RUNS_IF_FAILING: usize = 10;
const RUNS_IF_PASSING: usize = 30;
const TIME_FOR_MORE_RUNS: Duration = Duration::from_secs(1);

/// The lowest limits that a `timeout-` or `oom-` file with no record is supposed to have been found under.
const GUESSED_TIMEOUT: Duration = Duration::from_millis(200);
const GUESSED_MEMORY: u64 = 128 << 20;

/// How much of the end of a run's output is kept.
const OUTPUT_LINES: usize = 20;
const OUTPUT_BYTES: usize = 4096;

/// What to triage with.
pub struct Options {
    /// The target.
    pub target: JudgedTarget,
    /// The grammars, which help to tell causes apart.
    pub grammars: Grammars,
    /// The failures that are known, which form groups of their own.
    pub known: Known,
    /// The target's present settings, to compare with the settings in each file's record.
    pub setup: Setup,
    /// Whether the user chose the limit on time, which then holds for files that have no record.
    pub has_own_timeout: bool,
    /// Whether the user chose the limit on memory, which then holds for files that have no record.
    pub has_own_memory_limit: bool,
}

/// A file to replay.
pub struct Input {
    /// The file's path.
    pub path: PathBuf,
    /// The file's bytes.
    pub bytes: Vec<u8>,
}

/// A file that fails.
pub struct Member {
    /// The file.
    pub input: Input,
    /// How the file fails.
    pub failure: Failure,
    /// The target's own frames, the innermost first, if they are known.
    pub backtrace: Vec<String>,
    /// The end of what the target printed.
    pub output: Vec<u8>,
    /// Whether some of its runs passed, or failed in another way.
    pub flaky: bool,
    /// Set if the file passes under the present limits, and fails only under others.
    pub other_limits: Option<OtherLimits>,
    /// Whether it is the first file of its group with its cause.
    pub is_variant: bool,
    error_line: Option<ErrorLine>,
}

/// The limits under which a file fails that passes under the present ones.
#[derive(Clone, Copy)]
pub struct OtherLimits {
    /// The limits in the file's record or, with no record, low limits that the file's name suggests.
    pub limits: RunLimits,
    /// Whether the limits are from the file's record.
    pub is_recorded: bool,
    /// How long the file's quickest run took under the present limits.
    pub time: Duration,
}

impl Member {
    fn is_like(&self, other: &Self, known: &Known) -> bool {
        let inputs = [&*self.input.bytes, &other.input.bytes];
        let mut error_lines = self.error_line.iter().zip(&other.error_line);
        known.are_alike(&self.failure, &other.failure)
            && self.other_limits.is_some() == other.other_limits.is_some()
            && error_lines.all(|(ours, theirs)| ours.agrees(theirs, inputs))
    }
}

/// A file that passed every run, but that cannot be called fixed.
pub struct NotReproduced {
    /// The file.
    pub path: PathBuf,
    /// The signature that it was found with.
    pub signature: String,
    /// The recorded settings that are not given now. If there are none, the file was flaky even when it was found.
    pub lacking: Vec<String>,
}

/// What became of some files.
#[derive(Default)]
pub struct Report {
    /// The files of each bug, the commonest bug first. In a group the smallest comes first, but flaky
    /// ones last.
    pub groups: Vec<Vec<Member>>,
    /// The files that no longer fail, and how a command ended on each.
    pub fixed: Vec<(PathBuf, Option<ExitStatus>)>,
    /// The files that did not fail now, and may yet.
    pub not_reproduced: Vec<NotReproduced>,
    /// How many files were not run, because the user interrupted.
    pub skipped: usize,
}

enum Finding {
    Fails(Box<Member>),
    Fixed(PathBuf, Option<ExitStatus>),
    NotReproduced(NotReproduced),
    Skipped,
}

/// Runs each of `count` files several times, on all of rayon's workers. `read` gives one by its number,
/// or nothing if it is to be left out.
pub fn run(
    options: &Options,
    count: usize,
    read: &(dyn Fn(usize) -> Option<Input> + Sync),
    interrupted: &AtomicBool,
) -> Result<Report> {
    let examiner = Examiner {
        options,
        // Printing a backtrace can take long enough to pass for a hang.
        target: options.target.with_backtraces(false),
        interrupted,
        is_start_checked: AtomicBool::new(false),
    };
    let findings = Pool::new(&examiner.target, Output::Show)?.share(count, |executor, index| {
        read(index)
            .map(|input| examiner.examine(executor, input))
            .transpose()
    })?;

    let (mut report, mut members) = (Report::default(), Vec::new());
    for finding in findings.into_iter().flatten() {
        match finding {
            Finding::Fails(member) => members.push(*member),
            Finding::Fixed(path, exit) => report.fixed.push((path, exit)),
            Finding::NotReproduced(file) => report.not_reproduced.push(file),
            Finding::Skipped => report.skipped += 1,
        }
    }
    members.sort_by_key(|member| (member.flaky, member.input.bytes.len()));
    for member in members {
        match report
            .groups
            .iter_mut()
            .find(|group| group[0].is_like(&member, &options.known))
        {
            Some(group) => group.push(member),
            None => report.groups.push(vec![member]),
        }
    }
    report.groups.sort_by_key(|group| Reverse(group.len()));
    for group in &mut report.groups {
        examiner.ask_for_backtrace(&mut group[0])?;
        causes::mark(group, &examiner.target, &options.grammars, interrupted)?;
    }
    Ok(report)
}

struct Examiner<'a> {
    options: &'a Options,
    target: JudgedTarget,
    interrupted: &'a AtomicBool,
    is_start_checked: AtomicBool,
}

impl Examiner<'_> {
    fn examine(&self, executor: &mut dyn Executor, input: Input) -> Result<Finding> {
        let record = Record::read(&input.path, &input.bytes);
        let repeats = record.as_ref().and_then(|record| record.runs);
        let Some(runs) = self.run(executor, &input.bytes, repeats)? else {
            return Ok(Finding::Skipped);
        };
        let exit = runs[0].exit;
        if is_start_failure(exit) && !self.is_start_checked.swap(true, Relaxed) {
            require_start(&self.target, [], self.interrupted)?;
        }
        if runs.iter().any(|run| run.failure.is_some()) {
            return Ok(self.failing(input, runs, None));
        }

        let usual = self.target.limits();
        let limits = record
            .as_ref()
            .map_or_else(|| self.guess_limits(&input.path), |it| it.limits(usual));
        let is_lower = limits.time < usual.time
            || limits.memory < usual.memory
            || limits.allocation < usual.allocation
            || limits.output < usual.output;
        if is_lower {
            let executor = &mut *self.target.with_limits(limits).executor(Output::Show)?;
            let Some(again) = self.run(executor, &input.bytes, repeats)? else {
                return Ok(Finding::Skipped);
            };
            let fails = match record {
                Some(_) => again.iter().any(|run| run.failure.is_some()),
                // A guessed limit says nothing if the machine is just busy, or if any input would pass it.
                None => {
                    again.iter().all(|run| run.failure.is_some())
                        && Run::alone(executor, b"", self.interrupted)?
                            .is_none_or(|run| run.failure.is_none())
                }
            };
            if fails {
                let other = OtherLimits {
                    limits,
                    is_recorded: record.is_some(),
                    time: runs.iter().map(|run| run.time).min().unwrap_or_default(),
                };
                return Ok(self.failing(input, again, Some(other)));
            }
        }

        let doubt = record.map(|record| (self.options.setup.lacks(&record), record));
        Ok(match doubt {
            Some((lacking, record))
                if record.evidence < Evidence::Always || !lacking.is_empty() =>
            {
                Finding::NotReproduced(NotReproduced {
                    path: input.path,
                    signature: record.signature,
                    lacking,
                })
            }
            _ => Finding::Fixed(input.path, exit),
        })
    }

    /// Runs an input until it is clear how steadily it behaves. There is no result if the user interrupts.
    fn run(
        &self,
        executor: &mut dyn Executor,
        input: &[u8],
        repeats: Option<u64>,
    ) -> Result<Option<Vec<Run>>> {
        let (mut runs, began) = (Vec::new(), Instant::now());
        while !are_enough(&runs, began.elapsed()) {
            match Run::repeated(executor, input, repeats, self.interrupted)? {
                Some(run) => runs.push(run),
                None => return Ok(None),
            }
        }
        Ok(Some(runs))
    }

    /// The limits to try for a file with no record, from another fuzzer or an older pleach, by its name.
    fn guess_limits(&self, path: &Path) -> RunLimits {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let mut limits = self.target.limits();
        if name.contains("timeout-") && !self.options.has_own_timeout {
            limits.time = GUESSED_TIMEOUT;
        } else if name.contains("oom-") && !self.options.has_own_memory_limit {
            (limits.memory, limits.allocation) = (GUESSED_MEMORY, GUESSED_MEMORY);
        }
        limits
    }

    /// The finding for an input of which some of these runs failed.
    fn failing(&self, input: Input, runs: Vec<Run>, other_limits: Option<OtherLimits>) -> Finding {
        let flaky = differ(&runs);
        let error_line = ErrorLine::steady(runs.iter().filter_map(|run| run.error_line.as_ref()));
        let failed = (runs.into_iter()).find_map(|mut run| Some((run.failure.take()?, run)));
        let (mut failure, run) = failed.expect("a run failed");

        let backtrace = failure.backtrace(&run.output, &self.target);
        if let Some(error_line) = run.error_line.filter(|_| failure.message.is_empty()) {
            failure.message = error_line.line().to_owned();
        }
        Finding::Fails(Box::new(Member {
            input,
            failure,
            backtrace,
            output: end_of(&run.output).to_vec(),
            flaky,
            other_limits,
            is_variant: false,
            error_line,
        }))
    }

    /// A Rust program that ends by itself after a panic leaves no stack, so one more run has it print its own.
    fn ask_for_backtrace(&self, member: &mut Member) -> Result<()> {
        if member.failure.kind == CrashKind::Panic && member.backtrace.is_empty() {
            let mut executor = self.target.with_backtraces(true).executor(Output::Show)?;
            if let Some(run) = Run::alone(&mut *executor, &member.input.bytes, self.interrupted)? {
                member.backtrace = member.failure.backtrace(&run.output, &self.target);
            }
        }
        Ok(())
    }
}

fn signature(run: &Run) -> Option<&str> {
    Some(&run.failure.as_ref()?.signature)
}

fn differ(runs: &[Run]) -> bool {
    runs.iter().any(|run| signature(run) != signature(&runs[0]))
}

fn are_enough(runs: &[Run], time: Duration) -> bool {
    runs.first().is_some_and(|first| {
        let most = match first.failure {
            Some(_) => RUNS_IF_FAILING,
            None => RUNS_IF_PASSING,
        };
        let is_slow = runs.len() >= first.repeats() && time > TIME_FOR_MORE_RUNS;
        runs.len() >= most || is_slow || differ(runs)
    })
}

fn end_of(output: &[u8]) -> &[u8] {
    let end = output[output.len().saturating_sub(OUTPUT_BYTES)..].trim_ascii();
    let line_end = memchr::memrchr_iter(b'\n', end).nth(OUTPUT_LINES - 1);
    &end[line_end.map_or(0, |at| at + 1)..]
}
