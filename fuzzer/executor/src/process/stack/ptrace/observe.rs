//! Watches each thread of a stuck run, to learn which of its functions never returns.
//!
//! Samples of the stack alone cannot tell: a loop may spend nearly all its time in one callee. So the
//! processor also watches the word that holds the return address of the innermost frame that has lasted. A
//! write to that word is a new call, and shows that the frame has returned. Nothing in the target is changed.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use libc::{c_int, pid_t, user_regs_struct};

use super::calls::{has_pending_trap, next_event, registers, request, signal_info, watch};
use super::unwind::{Call, Unwinder};
use crate::failure::{Activity, Sample, StuckThread};
use crate::process::tree;

/// The gap between samples starts short, and grows to the longest.
const MIN_GAP: Duration = Duration::from_micros(200);
const MAX_GAP: Duration = Duration::from_millis(10);

/// How often the traced threads are looked at while one is about to stop, and at other times.
const FAST_POLL: Duration = Duration::from_micros(30);
const SLOW_POLL: Duration = Duration::from_millis(1);

/// An observation goes on until each thread has been sampled this often, however early it is ended.
const MIN_ROUNDS: usize = 8;

/// How long a thread is waited for, once the observation is to end.
const STOP_TIMEOUT: Duration = Duration::from_secs(2);

const MAX_THREADS: usize = 64;

/// The most frames that are kept of all the samples of one thread.
const MAX_KEPT_FRAMES: usize = 1 << 16;

/// A running thread is stepped through this many instructions. That shows the whole of a tight loop, in
/// which samples favour the slowest instruction.
const STEPS: usize = 128;

const TRAP_TRACE: c_int = 2;
const TRAP_HWBKPT: c_int = 4;

struct Thread {
    id: pid_t,
    /// The index of the thread's process in [`Observer::unwinders`].
    process: usize,
    samples: Vec<Vec<Call>>,
    kept_frames: usize,
    /// The frames that have never returned, outermost first.
    lasting: Vec<Call>,
    /// The samples that had nothing in common with the others, since the unwinder lost its way.
    strays: usize,
    /// How often the thread was asked to stop, and how often it was running then.
    rounds: usize,
    rounds_running: usize,
    /// What the thread was waiting for when it last stopped in a system call.
    waiting: Activity,
    steps_left: usize,
    is_asked_to_stop: bool,
    is_released: bool,
}

/// The threads of some processes, as this thread traces them.
pub(super) struct Observer {
    unwinders: Vec<Unwinder>,
    threads: Vec<Thread>,
    /// How a thread is let go at the end: `PTRACE_CONT` or `PTRACE_DETACH`.
    release: libc::c_uint,
    is_closing: bool,
}

impl Observer {
    /// Begins to trace the processes, unless `is_traced` says that this thread already does.
    pub(super) fn new(processes: &[pid_t], program: &Path, is_traced: bool) -> Option<Self> {
        let mut threads = Vec::new();
        for (process, &id) in processes.iter().enumerate() {
            let room = MAX_THREADS - threads.len();
            let seize = |&id: &pid_t| is_traced || request(libc::PTRACE_SEIZE, id, 0);
            let living = tree::threads(id).filter(|&id| tree::is_alive(id));
            threads.extend(
                living
                    .filter(seize)
                    .take(room)
                    .map(|id| Thread::new(id, process)),
            );
        }
        (!threads.is_empty()).then(|| Self {
            unwinders: (processes.iter().map(|&id| Unwinder::new(id, program))).collect(),
            threads,
            release: if is_traced {
                libc::PTRACE_CONT
            } else {
                libc::PTRACE_DETACH
            },
            is_closing: false,
        })
    }

    /// Watches until `is_over` is set. `answer` resumes a thread from a stop that is none of the observer's.
    pub(super) fn run(
        mut self,
        is_over: &AtomicBool,
        mut answer: impl FnMut(pid_t, c_int),
    ) -> Vec<StuckThread> {
        let (mut gap, mut next_round, mut ended) = (MIN_GAP, Instant::now(), None);
        while self.threads.iter().any(|thread| !thread.is_released) {
            let now = Instant::now();
            if is_over.load(Relaxed) {
                if now - *ended.get_or_insert(now) > STOP_TIMEOUT {
                    break;
                }
                let is_known = |it: &Thread| it.is_released || it.rounds > MIN_ROUNDS;
                self.is_closing = self.threads.iter().all(is_known);
                (gap, next_round) = (MIN_GAP, next_round.min(now + MIN_GAP));
            }
            if now >= next_round {
                self.threads.iter_mut().for_each(Thread::ask_to_stop);
                (gap, next_round) = (gap.mul_f32(1.2).min(MAX_GAP), now + gap);
            }

            match next_event(libc::WNOHANG) {
                None => break,
                Some((0, _)) => {
                    let is_due = |it: &Thread| !it.is_released && it.is_asked_to_stop;
                    let is_due = self.threads.iter().any(is_due);
                    thread::sleep(if is_due {
                        FAST_POLL
                    } else {
                        gap.min(SLOW_POLL)
                    });
                }
                Some((id, status)) if !self.take(id, status) => answer(id, status),
                Some(_) => {}
            }
        }

        // A thread that came and went is not stuck, unless the whole run has ended.
        let has_survivor = self.threads.iter().any(|it| tree::is_alive(it.id));
        let is_stuck =
            |(index, it): &(usize, Thread)| tree::is_alive(it.id) || (!has_survivor && *index == 0);
        let stuck = self.threads.into_iter().enumerate().filter(is_stuck);
        stuck.map(|(index, it)| it.into_stuck(index == 0)).collect()
    }

    /// Deals with an event of a traced thread, and says whether that is all there is to do.
    fn take(&mut self, id: pid_t, status: c_int) -> bool {
        let is_it = |thread: &&mut Thread| thread.id == id && !thread.is_released;
        let Some(thread) = self.threads.iter_mut().find(is_it) else {
            return !libc::WIFSTOPPED(status);
        };
        if !libc::WIFSTOPPED(status) {
            thread.is_released = true;
            return true;
        }
        thread.is_asked_to_stop = false;
        watch(id, None);

        match (status >> 16, libc::WSTOPSIG(status)) {
            // A trap that the observer set would end the process if it were delivered after the observer has
            // detached.
            (libc::PTRACE_EVENT_STOP, libc::SIGTRAP) if has_pending_trap(id) => {
                thread.is_asked_to_stop = true;
                request(libc::PTRACE_CONT, id, 0);
                return true;
            }
            (libc::PTRACE_EVENT_STOP, libc::SIGTRAP) => {}
            (0, libc::SIGTRAP) => match signal_info(id).0 {
                TRAP_HWBKPT => _ = thread.lasting.pop(),
                TRAP_TRACE => {}
                _ => return false,
            },
            _ => return false,
        }

        let (unwinder, registers) = (&mut self.unwinders[thread.process], registers(id));
        thread.note(unwinder.stack(&registers), &registers);
        if self.is_closing {
            thread.is_released = true;
            request(self.release, id, 0);
            return true;
        }
        watch(id, thread.lasting.last().and_then(Call::return_slot));
        thread.is_asked_to_stop = thread.steps_left > 0 && can_step(unwinder, &registers);
        if thread.is_asked_to_stop {
            thread.steps_left -= 1;
            request(libc::PTRACE_SINGLESTEP, id, 0);
        } else {
            request(libc::PTRACE_CONT, id, 0);
        }
        true
    }
}

impl Thread {
    fn new(id: pid_t, process: usize) -> Self {
        Self {
            id,
            process,
            samples: Vec::new(),
            kept_frames: 0,
            lasting: Vec::new(),
            strays: 0,
            rounds: 0,
            rounds_running: 0,
            waiting: Activity::Idle,
            steps_left: STEPS,
            is_asked_to_stop: false,
            is_released: false,
        }
    }

    fn ask_to_stop(&mut self) {
        if !self.is_released && !self.is_asked_to_stop {
            self.rounds += 1;
            self.rounds_running += usize::from(tree::is_running(self.id));
            self.is_asked_to_stop = request(libc::PTRACE_INTERRUPT, self.id, 0);
            self.is_released = !self.is_asked_to_stop;
        }
    }

    fn note(&mut self, stack: Vec<Call>, registers: &user_regs_struct) {
        if let Some(waiting) = awaited(registers) {
            self.waiting = waiting;
        }
        let common = (self.lasting.iter()).rposition(|call| call.index_in(&stack).is_some());
        match common {
            Some(innermost) => self.lasting.truncate(innermost + 1),
            None if self.strays < self.samples.len() => return self.strays += 1,
            None => {
                self.lasting = stack.iter().rev().copied().collect();
                (self.samples, self.strays, self.kept_frames) = (Vec::new(), 0, 0);
            }
        }
        if self.kept_frames < MAX_KEPT_FRAMES {
            self.kept_frames += stack.len();
            self.samples.push(stack);
        } else {
            self.steps_left = 0;
        }
    }

    fn into_stuck(self, is_main: bool) -> StuckThread {
        let sample = |stack: &Vec<Call>| {
            Some(Sample {
                lasting: self.lasting.last()?.index_in(stack)?,
                stack: stack.iter().map(|call| call.address).collect(),
            })
        };
        let samples: Vec<Sample> = self.samples.iter().filter_map(sample).collect();
        // A waiting thread is runnable too for a moment after each stop, but its stack stays the same. A background
        // thread may wake now and then, which does not make it stuck.
        let moves = |sample: &&Sample| sample.stack != samples[0].stack;
        let is_running = 2 * self.rounds_running > self.rounds;
        let is_busy = match samples.iter().filter(moves).count() {
            0 => is_running && self.steps_left == 0,
            _ => is_running || is_main,
        };
        StuckThread {
            activity: if is_busy {
                Activity::Busy
            } else {
                self.waiting
            },
            samples,
        }
    }
}

/// What a thread that stopped in a system call was waiting for.
fn awaited(registers: &user_regs_struct) -> Option<Activity> {
    /// A futex is waited for by one of two operations. glibc joins a thread through one that is not private.
    const FUTEX_WAITS: [c_int; 2] = [libc::FUTEX_WAIT, libc::FUTEX_WAIT_BITSET];
    const FUTEX_FLAGS: c_int = libc::FUTEX_PRIVATE_FLAG | libc::FUTEX_CLOCK_REALTIME;

    let operation = registers.rsi as c_int;
    // A wait with a time limit goes on as another system call, with the same arguments.
    let is_futex = registers.rdi > 4096 && FUTEX_WAITS.contains(&(operation & !FUTEX_FLAGS));
    Some(match registers.orig_rax as i64 {
        -1 => return None,
        libc::SYS_wait4 | libc::SYS_waitid => Activity::Joining,
        libc::SYS_futex | libc::SYS_restart_syscall if is_futex => {
            match operation & libc::FUTEX_PRIVATE_FLAG {
                0 => Activity::Joining,
                _ => Activity::Blocked,
            }
        }
        _ => Activity::Idle,
    })
}

/// A step into a system call may never end, and `pushf` would keep the flag that makes the processor step.
fn can_step(unwinder: &mut Unwinder, registers: &user_regs_struct) -> bool {
    let code = unwinder.read(registers.rip).map(u64::to_le_bytes);
    awaited(registers).is_none() && !matches!(code, None | Some([0x0f, 0x05, ..] | [0x9c, ..]))
}
