//! Starts a harness's process, loads each batch into the shared memory, and reads back the coverage.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use pleach_inputs::tokens::Comparison;
use pleach_runtime::protocol::{
    self, FAILED_RUN, MAX_BATCH_BYTES, MAX_COUNTERS, MAX_WANTED, PLACE_SHIFT, UNWOUND_RUN, fault,
    mode, tracing,
};

use super::memory::Memory;
use super::process::{Answer, Process};
use super::recovery::Tolerated;
use crate::batch::{Batch, Hit, Report};
use crate::error::{Error, OnFile, Result};
use crate::executor::{Ending, Executor, Mode, Outcome, Output, Usage, Watcher};
use crate::failure::Failure;
use crate::process::output::Log;
use crate::process::tree;
use crate::process::watchdog::{START_TIMEOUT, Watchdog};
use crate::target::Target;

/// After this long, a run is compared with the known hangs.
const MIN_HANG_CHECK: Duration = Duration::from_millis(15);

pub(super) struct AgentExecutor {
    pub(super) target: Arc<Target>,
    pub(super) memory: Memory,
    pub(super) log: Log,
    process: Option<Process>,
    output: Output,
    /// Whether the harness has a mutator of its own, which is known once a process has started.
    has_custom_mutator: bool,
    pub(super) watchdog: Watchdog,
    pub(super) tolerated: Tolerated,
}

impl Executor for AgentExecutor {
    fn run(
        &mut self,
        batch: &Batch,
        first: usize,
        mode: Mode,
        watcher: &dyn Watcher,
    ) -> Result<Outcome> {
        let mut process = self.take_process()?;
        if process.id.is_none() && !self.start(&mut process, watcher)? {
            return Ok(Outcome {
                reached: first,
                reports: Vec::new(),
                ending: Ending::Cancelled,
            });
        }
        if matches!(mode, Mode::AllCoverage) && self.memory.live().revision.load(Relaxed) == 0 {
            return Err(Error::Unusable(format!(
                "{} was built by an older pleach, and cannot tell what each input covers; build it again",
                self.target.path().display()
            )));
        }
        self.load(batch, first, mode);
        let watched = self.watch(&mut process, matches!(mode, Mode::NoCoverage), watcher);

        let mut reports = self.reports(batch.len());
        let failed_run = reports.pop_if(|report| report.index == FAILED_RUN as usize);
        let (reached, ending) = match watched {
            Ok(()) if self.memory.turn().matched == 0 => (self.progress(), Ending::Returned),
            Ok(()) => (self.progress(), Ending::Matched),
            Err(stopped) if self.memory.live().fault.kind.load(Relaxed) == fault::LEFT_STATE => {
                (stopped.index + 1, Ending::Returned)
            }
            Err(stopped) => {
                let (index, mut ending) = self.explain(&mut process, batch, *stopped, watcher)?;
                if let (Ending::Failed(failure), Some(report)) = (&mut ending, failed_run) {
                    failure.hits = report.hits;
                }
                (index + 1, ending)
            }
        };
        self.check_hangs(&mut process, batch, watcher)?;
        self.process = Some(process);
        Ok(Outcome {
            reached: reached.clamp(first + 1, batch.len()),
            reports,
            ending,
        })
    }

    fn restart(&mut self) {
        if let Some(process) = &mut self.process {
            process.end();
        }
    }

    fn tolerate(&mut self, failure: &Failure) {
        self.add_tolerated(failure);
    }

    fn take_tolerated(&mut self) -> Vec<(usize, Failure)> {
        std::mem::take(&mut self.tolerated.unwound)
    }

    fn is_running(&self) -> bool {
        self.process.as_ref().is_some_and(|it| it.id.is_some())
    }

    fn usage(&self) -> Usage {
        let id = self.process.as_ref().and_then(|it| it.id);
        id.map(tree::usage).unwrap_or_default()
    }

    fn note_coverage(&mut self, hits: &[Hit]) {
        let ceilings = &mut self.memory.turn().ceilings;
        hits.iter()
            .for_each(|hit| ceilings[hit.edge()] = ceilings[hit.edge()].max(hit.level()));
    }

    fn output(&self) -> Vec<u8> {
        self.log.tail()
    }

    /// Where neither side of a comparison is a constant, either side may have come from the input.
    fn comparisons(&mut self) -> Vec<Comparison> {
        let turn = self.memory.turn();
        let mut all = Vec::new();
        for logged in turn.comparisons.iter().take(turn.comparison_count as usize) {
            all.extend(decode(logged, 0));
            all.extend(decode(logged, 1).filter(|_| logged.constant == 0));
        }
        all
    }

    fn has_custom_mutator(&self) -> bool {
        self.has_custom_mutator
    }

    fn custom_mutate(
        &mut self,
        inputs: &Batch,
        word_count: usize,
        max_len: usize,
        seed: u64,
        out: &mut Batch,
        watcher: &dyn Watcher,
    ) -> Result<Option<Failure>> {
        let mut process = self.take_process()?;
        let is_ready = process.id.is_some() || self.start(&mut process, watcher)?;
        if !is_ready || !self.has_custom_mutator {
            self.process = Some(process);
            return Ok(None);
        }
        self.load(inputs, 0, Mode::NoCoverage);
        let turn = self.memory.turn();
        (turn.mode, turn.mutation_seed, turn.first) = (mode::MUTATE, seed, word_count as u32);
        turn.max_mutant_len = max_len.min(MAX_BATCH_BYTES) as u32;
        let runs = process.runs;
        let watched = self.watch(&mut process, false, watcher);
        process.runs = runs;
        self.process = Some(process);
        match watched.map_err(|stopped| stopped.ending) {
            Ok(()) => {}
            Err(Ending::Failed(failure)) => return Ok(Some(failure)),
            Err(_) => return Ok(None),
        }

        let turn = self.memory.turn();
        let mut mutants = &turn.bytes[inputs.bytes.len()..];
        for &len in &turn.reports[..inputs.len() - word_count] {
            let (mutant, rest) = mutants.split_at((len as usize).min(max_len).min(mutants.len()));
            out.push(mutant);
            mutants = rest;
        }
        Ok(None)
    }
}

impl AgentExecutor {
    pub(super) fn new(target: Arc<Target>, output: Output) -> Result<Self> {
        let (mut memory, log) = Memory::new()
            .and_then(|memory| Ok((memory, Log::new()?)))
            .on("share memory with", target.path())?;
        #[cfg(target_arch = "x86_64")]
        {
            memory.turn().wide_vectors = is_x86_feature_detected!("avx2").into();
        }
        memory.turn().keep_output = (output != Output::Discard).into();
        memory
            .live()
            .allocation_limit
            .store(target.limits.allocation, Relaxed);
        Ok(Self {
            target,
            memory,
            log,
            process: None,
            output,
            has_custom_mutator: false,
            watchdog: Watchdog::new(MIN_HANG_CHECK, Duration::ZERO),
            tolerated: Tolerated::default(),
        })
    }

    pub(super) fn progress(&self) -> usize {
        self.memory.live().progress.load(Relaxed) as usize
    }

    /// Takes the supervisor, with the harness's process if that lives. The caller puts it back unless there is an
    /// error.
    fn take_process(&mut self) -> Result<Process> {
        let kept = self.process.take().filter(|process| !process.is_lost);
        kept.map_or_else(|| self.new_supervisor(), Ok)
    }

    fn new_supervisor(&self) -> Result<Process> {
        Process::new(&self.target, &self.memory.file, &self.log, self.output)
            .on("run", self.target.path())
    }

    /// Starts a process, and says whether it is ready for a batch. This is false if the watcher cancels the start.
    pub(super) fn start(&mut self, process: &mut Process, watcher: &dyn Watcher) -> Result<bool> {
        let path = self.target.path();
        let cannot_start = |reason| {
            Err(Error::CannotStart {
                path: path.to_owned(),
                reason,
            })
        };
        self.log.clear();
        let live = self.memory.live();
        live.fault.kind.store(fault::NONE, Relaxed);
        live.fault.detail.store(0, Relaxed);
        live.has_unwound.store(0, Relaxed);
        live.tracing.store(tracing::NOBODY, Relaxed);
        live.waits_without_socket.store(0, Relaxed);
        if process.spawn().is_err() {
            // Something may have killed the supervisor meanwhile.
            *process = self.new_supervisor()?;
            process.spawn().on("run", path)?;
        }

        let began = Instant::now();
        loop {
            match process.wait_a_tick(live) {
                Answer::Ready => break,
                Answer::Gone => {
                    return cannot_start(format!(
                        "ended before its first input:\n{}",
                        String::from_utf8_lossy(&self.log.tail()).trim()
                    ));
                }
                Answer::Busy if watcher.is_cancelled() => {
                    process.end();
                    return Ok(false);
                }
                Answer::Busy if began.elapsed() > START_TIMEOUT => {
                    return cannot_start(format!(
                        "did not reach its first input within the limit of {} s",
                        START_TIMEOUT.as_secs()
                    ));
                }
                Answer::Busy => {}
            }
        }

        process.first_resident = process.id.map_or(0, tree::resident);
        self.has_custom_mutator = self.memory.turn().has_custom_mutator != 0;
        match self.memory.turn().counters as usize {
            0 => Err(Error::NotInstrumented {
                path: path.to_owned(),
                reason: "has no coverage instrumentation; build it with `cargo pleach build`"
                    .to_owned(),
            }),
            many if many > MAX_COUNTERS => {
                cannot_start(format!("has more than the limit of {MAX_COUNTERS} edges"))
            }
            _ => Ok(true),
        }
    }

    pub(super) fn load(&mut self, batch: &Batch, first: usize, mode: Mode) {
        self.memory.live().progress.store(first as u32, Relaxed);
        let turn = self.memory.turn();
        let rest = batch.bytes_in(first)..batch.bytes.len();
        turn.bytes[rest.clone()].copy_from_slice(&batch.bytes[rest]);
        turn.offsets[..batch.offsets.len()].copy_from_slice(&batch.offsets);
        (turn.first, turn.count) = (first as u32, batch.len() as u32);
        (turn.report_words, turn.comparison_count, turn.matched) = (0, 0, 0);

        turn.mode = match mode {
            Mode::NewCoverage => mode::NEW_COVERAGE,
            Mode::CmpLog(sought) => {
                (turn.wanted[0], turn.wanted_count) = (sought.unwrap_or(0), 1);
                mode::CMPLOG
            }
            Mode::AllCoverage => mode::ALL_COVERAGE,
            Mode::NoCoverage => mode::NO_COVERAGE,
            Mode::Match(wanted) => {
                turn.wanted
                    .iter_mut()
                    .zip(wanted)
                    .for_each(|(slot, hit)| *slot = hit.0);
                turn.wanted_count = wanted.len().min(MAX_WANTED) as u32;
                mode::MATCH
            }
        };
    }

    fn reports(&mut self, inputs: usize) -> Vec<Report> {
        let turn = self.memory.turn();
        let mut words = turn
            .reports
            .get(..turn.report_words as usize)
            .unwrap_or_default();
        let (mut reports, tolerated) = (Vec::new(), &mut self.tolerated);
        tolerated.unwound.clear();
        while let [index, len, rest @ ..] = words {
            let is_unwound = *index != FAILED_RUN && index & UNWOUND_RUN != 0;
            let failure = is_unwound
                .then(|| {
                    tolerated
                        .failures
                        .get(((index ^ UNWOUND_RUN) >> PLACE_SHIFT) as usize)
                })
                .flatten();
            let index = &if failure.is_some() {
                index % (1 << PLACE_SHIFT)
            } else {
                *index
            };
            let Some((hits, rest)) = rest
                .split_at_checked(*len as usize)
                .filter(|_| (*index as usize) < inputs || *index == FAILED_RUN)
            else {
                break;
            };
            // Any edge can be real: a library that a run opens brings more counters, even if a later run
            // of the batch dies before the agent has told their new number.
            let hits = hits.iter().map(|&hit| Hit(hit)).collect();
            match failure {
                Some(failure) => tolerated.unwound.push((
                    *index as usize,
                    Failure {
                        hits,
                        ..failure.clone()
                    },
                )),
                None => reports.push(Report {
                    index: *index as usize,
                    hits,
                }),
            }
            words = if *index == FAILED_RUN { &[] } else { rest };
        }
        reports
    }
}

/// A logged comparison, with one side taken as what the input gave.
fn decode(logged: &protocol::Comparison, seen: usize) -> Option<Comparison> {
    let side = |index: usize| logged.sides[index].get(..logged.lengths[index].into());
    let (seen, wanted) = (side(seen)?, side(1 - seen)?);
    let integer = |bytes: &[u8]| {
        bytes
            .iter()
            .rev()
            .fold(0, |value, &byte| value << 8 | u64::from(byte))
    };
    let constant = logged.constant != 0;
    match logged.width {
        0 if seen == wanted || wanted.is_empty() => None,
        0 => {
            let certain = if constant {
                wanted.len().min(logged.compared.into())
            } else {
                wanted.len()
            };
            Some(Comparison::Strings {
                seen: seen.to_vec(),
                wanted: wanted.to_vec(),
                certain,
                constant,
            })
        }
        width @ (1 | 2 | 4 | 8) if seen != wanted => Some(Comparison::Integers {
            width,
            seen: integer(seen),
            wanted: integer(wanted),
            constant,
        }),
        _ => None,
    }
}
