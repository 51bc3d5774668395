//! Waits for a batch, and catches the run that dies, hangs or takes too much memory.

use std::ffi::{CStr, OsStr};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::time::{Duration, Instant};

use libc::pid_t;
use pleach_runtime::protocol::{SAMPLE_SIGNAL, tracing};

use super::executor::AgentExecutor;
use super::memory::Memory;
use super::process::{Answer, Process};
use crate::executor::{Ending, Watcher};
use crate::failure::{Activity, Address, Failure, Sample, StuckThread, Termination};
use crate::process::stack::Observation;
use crate::process::tree;
use crate::process::watchdog::{History, Running};
use crate::target::Target;

/// The first revision of the agent that writes stacks with their libraries, and that keeps LeakSanitizer from
/// tracing while the worker does.
const STACK_REVISION: u32 = 3;

/// Past this many bytes, the log of a batch that is still running starts again.
const MAX_LOG_LEN: u64 = 64 << 20;

/// How many samples of a stuck run's stack the agent takes, the time between them, and how long each is waited for.
const SAMPLES: usize = 12;
const SAMPLE_GAP: Duration = Duration::from_micros(200);
const SAMPLE_TIMEOUT: Duration = Duration::from_millis(200);

/// How a batch came to an early end.
pub(super) struct Stopped {
    /// The input that was running, or the last that ran.
    pub(super) index: usize,
    /// The latest input before `index` that was seen running, and so may have taken much memory.
    pub(super) last_slow: Option<usize>,
    pub(super) ending: Ending,
}

impl AgentExecutor {
    /// Hands the loaded batch to the process, and waits. The process is ended unless it finishes the batch.
    pub(super) fn watch(
        &mut self,
        process: &mut Process,
        skips_known_hangs: bool,
        watcher: &dyn Watcher,
    ) -> Result<(), Box<Stopped>> {
        self.log.clear();
        let first = self.progress();
        let (target, live, watchdog) = (&*self.target, self.memory.live(), &mut self.watchdog);
        process.wake(live);

        let (mut seen, mut last_slow) = (None, None);
        let (index, ending) = loop {
            let answer = process.wait_a_tick(live);
            let progress = live.progress.load(Relaxed) as usize;
            let index = match answer {
                Answer::Ready => progress.saturating_sub(1),
                _ => progress,
            };
            let running = Harness {
                target,
                memory: &self.memory,
                process,
                index,
                runs: (index + 1).saturating_sub(first) as u64,
            };
            let is_new_run = seen != Some(index);
            if is_new_run {
                last_slow = seen;
            }

            let ending = match answer {
                Answer::Ready => {
                    watchdog.stop_observing();
                    watchdog
                        .check_between_runs(target, &running)
                        .map(Ending::Failed)
                }
                Answer::Busy => {
                    if is_new_run {
                        seen = Some(index);
                        watchdog.begin(skips_known_hangs);
                    }
                    self.log.clear_above(MAX_LOG_LEN);
                    watchdog.check(target, &running, watcher)
                }
                Answer::Gone => {
                    watchdog.stop_observing();
                    let termination = Termination {
                        status: process.end(),
                        fault: live.fault.kind.load(Relaxed),
                        detail: live.fault.detail.load(Relaxed),
                        stack: stack(&self.memory),
                        output: self.log.tail(),
                    };
                    break (
                        index,
                        Ending::Failed(Failure::of_termination(&termination, &target.symbols)),
                    );
                }
            };
            if !watchdog.is_observing() && live.tracing.load(Relaxed) == tracing::WORKER {
                live.tracing.store(tracing::NOBODY, Release);
            }
            match ending {
                Some(ending) => break (index, ending),
                None if answer == Answer::Ready => {
                    process.runs += running.runs;
                    return Ok(());
                }
                None => {}
            }
        };

        process.end();
        if let Ending::Failed(failure) = &ending
            && seen == Some(index)
        {
            watchdog.note_failure(watchdog.resembled(), failure);
        }
        Err(Box::new(Stopped {
            index,
            last_slow,
            ending,
        }))
    }
}

/// The process of a harness, as it runs one input of a batch.
struct Harness<'a> {
    target: &'a Target,
    memory: &'a Memory,
    process: &'a Process,
    index: usize,
    /// The runs of this batch so far, including that of `index`.
    runs: u64,
}

impl Running for Harness<'_> {
    fn resident(&self) -> u64 {
        self.process.id.map_or(0, tree::resident)
    }

    fn history(&self) -> Option<History> {
        Some(History {
            runs: self.process.runs + self.runs,
            first_resident: self.process.first_resident,
        })
    }

    fn observe(&self) -> Option<Observation> {
        let live = self.memory.live();
        let takes_turns = live.revision.load(Relaxed) >= STACK_REVISION;
        let claim =
            (live.tracing).compare_exchange(tracing::NOBODY, tracing::WORKER, AcqRel, Acquire);
        if claim == Err(tracing::LEAK_CHECK) || (self.target.may_check_leaks && !takes_turns) {
            return None;
        }
        Observation::start(vec![self.process.id?], self.target.path())
    }

    /// The agent can show only its main thread, and a frame counts as lasting if all samples have it.
    fn sample(&self, _: Option<Duration>, _: &dyn Watcher) -> Vec<StuckThread> {
        let live = self.memory.live();
        let mut stacks: Vec<Vec<Address>> = Vec::new();
        while stacks.len() < SAMPLES {
            let (before, asked) = (live.samples.load(Acquire), Instant::now());
            self.process.id.inspect(|&id| request_sample(id));
            while live.samples.load(Acquire) == before && asked.elapsed() < SAMPLE_TIMEOUT {
                std::thread::sleep(SAMPLE_GAP);
            }
            // The signal itself may have cut a sleep short.
            let has_moved_on = live.progress.load(Relaxed) as usize != self.index;
            if live.samples.load(Acquire) == before || (has_moved_on && !stacks.is_empty()) {
                break;
            }
            stacks.push(stack(self.memory));
            std::thread::sleep(SAMPLE_GAP);
        }

        let shared = |other: &Vec<Address>| {
            let pairs = stacks[0].iter().rev().zip(other.iter().rev());
            pairs.take_while(|(one, other)| one == other).count()
        };
        // The outermost frame that differs is in the looping function itself, at some line of the loop.
        let common = stacks.iter().map(shared).min().unwrap_or(0);
        let sample = |stack: Vec<Address>| Sample {
            lasting: (stack.len() - common).saturating_sub(1),
            stack,
        };
        vec![StuckThread {
            samples: stacks.into_iter().map(sample).collect(),
            activity: Activity::Busy,
        }]
    }
}

/// Asks the main thread of a process to write down its stack.
#[expect(
    unsafe_code,
    reason = "rustix cannot signal one thread of another process"
)]
fn request_sample(id: pid_t) {
    // SAFETY: this touches no memory.
    unsafe { libc::syscall(libc::SYS_tgkill, id, id, SAMPLE_SIGNAL) };
}

/// The stack that the agent wrote last.
fn stack(memory: &Memory) -> Vec<Address> {
    let (live, stack) = (memory.live(), memory.stack());
    if live.revision.load(Relaxed) < STACK_REVISION {
        let frames = live.frames.iter().take(live.depth.load(Relaxed) as usize);
        return frames
            .map(|it| Address::in_binary(it.load(Relaxed)))
            .collect();
    }

    let address = |&frame: &u64| {
        let mut modules = (stack.modules.iter().take(stack.module_count as usize)).enumerate();
        let (index, module) = modules.find(|(_, it)| (it.start..it.end).contains(&frame))?;
        let offset = frame.wrapping_sub(module.bias);
        let path = OsStr::from_bytes(CStr::from_bytes_until_nul(&module.path).ok()?.to_bytes());
        Some(match index {
            0 => Address::in_binary(offset),
            _ => Address::in_library(Path::new(path), offset),
        })
    };
    let frames = stack.frames.iter().take(stack.depth as usize);
    frames
        .map(|frame| address(frame).unwrap_or(Address::FOREIGN))
        .collect()
}
