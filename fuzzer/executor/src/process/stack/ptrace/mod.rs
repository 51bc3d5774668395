//! Traces a program on x86-64: through a whole run, for its crash, or for a while, to see where it is stuck.
//!
//! Only the thread that began to trace can go on, so each tracer has a thread of its own.

mod calls;
mod observe;
mod unwind;

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicI32, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};
use std::{fs, thread};

use libc::{c_int, pid_t};
use rustix::process::Signal;

use super::signal::{CaughtSignal, FATAL_SIGNALS};
use crate::executor::Watcher;
use crate::failure::StuckThread;
use crate::process::tree;
use calls::{next_event, registers, request, signal_info};
use observe::Observer;
use unwind::Unwinder;

/// The signal that wakes a tracer which is to observe its run. Should the signal reach the target, it does nothing.
const WAKE_SIGNAL: Signal = Signal::WINCH;

/// How often the watcher is asked whether to cancel an observation.
const CANCEL_INTERVAL: Duration = Duration::from_millis(5);

/// How long an observation may take to begin.
const WAKE_TIMEOUT: Duration = Duration::from_secs(1);

/// A program that lives through more fatal signals than this handles them as a matter of course.
const MAX_FAULTS: usize = 8;

/// A fault within this many bytes of the stack pointer is the stack's end.
const STACK_REACH: u64 = 64 << 10;

const FOLLOW_FORKS: c_int = libc::PTRACE_O_TRACEFORK | libc::PTRACE_O_TRACEVFORK;
const FOLLOW_THREADS: c_int = libc::PTRACE_O_TRACECLONE | libc::PTRACE_O_TRACEEXEC;

/// Follows one run, and ends with it.
pub(crate) struct Tracer {
    traced: Arc<AtomicI32>,
    faults: mpsc::Receiver<CaughtSignal>,
    orders: mpsc::Sender<Order>,
}

impl Tracer {
    /// Traces the next process that `parent` starts, from its first instruction.
    pub(crate) fn of_next_child(parent: pid_t, program: &Path) -> Option<Self> {
        let ((to_faults, faults), (orders, from_orders)) = (mpsc::channel(), mpsc::channel());
        let mut trace = Trace::new(program, to_faults)?;
        let (traced, (tell, seized)) = (trace.traced.clone(), mpsc::channel());
        let work = move || {
            if request(libc::PTRACE_SEIZE, parent, FOLLOW_FORKS as usize) && tell.send(()).is_ok() {
                trace.follow(&from_orders);
            }
        };
        thread::Builder::new().spawn(work).ok()?;
        seized.recv().ok().map(|()| Self {
            traced,
            faults,
            orders,
        })
    }

    /// Where the run was when a signal ended it. A handler may have turned an overflow into an abort.
    pub(crate) fn caught(&self, signal: c_int) -> Option<CaughtSignal> {
        self.faults
            .try_iter()
            .find(|seen| seen.overflowed || seen.signal == signal)
    }

    /// Begins to observe the run, unless the tracer has let go of it.
    pub(crate) fn observe(&self) -> Option<Observation> {
        let id = Some(self.traced.load(Relaxed)).filter(|&id| id > 0)?;
        Observation::order(|order| self.orders.send(order).is_ok() && tree::signal(id, WAKE_SIGNAL))
    }
}

/// The threads of a run, watched in the background until this is finished or dropped.
pub(crate) struct Observation {
    is_over: Arc<AtomicBool>,
    result: mpsc::Receiver<Vec<StuckThread>>,
}

/// The tracing thread's end of an [`Observation`].
struct Order {
    is_over: Arc<AtomicBool>,
    begun: mpsc::Sender<()>,
    result: mpsc::Sender<Vec<StuckThread>>,
}

impl Observation {
    /// Begins to observe processes that nothing traces, if the system allows it.
    pub(crate) fn start(processes: Vec<pid_t>, program: &Path) -> Option<Self> {
        let mut trace = Trace::new(program, mpsc::channel().0)?;
        Self::order(|order| {
            let work = move || trace.observe(&processes, false, order);
            thread::Builder::new().spawn(work).is_ok()
        })
    }

    fn order(deliver: impl FnOnce(Order) -> bool) -> Option<Self> {
        let ((to_begun, begun), (to_result, result)) = (mpsc::channel(), mpsc::channel());
        let is_over = Arc::new(AtomicBool::new(false));
        let order = Order {
            is_over: is_over.clone(),
            begun: to_begun,
            result: to_result,
        };
        if deliver(order) && begun.recv_timeout(WAKE_TIMEOUT).is_ok() {
            return Some(Self { is_over, result });
        }
        is_over.store(true, Relaxed);
        None
    }

    /// Lets go of the threads, and says where they were. The first is the main thread.
    pub(crate) fn finish(self) -> Vec<StuckThread> {
        self.end()
    }

    /// Finishes after some more time, or once the run has ended or is cancelled.
    pub(crate) fn finish_after(self, time: Duration, watcher: &dyn Watcher) -> Vec<StuckThread> {
        let began = Instant::now();
        while began.elapsed() < time && !watcher.is_cancelled() {
            if let Ok(threads) = self.result.recv_timeout(CANCEL_INTERVAL) {
                return threads;
            }
        }
        self.end()
    }

    fn end(&self) -> Vec<StuckThread> {
        self.is_over.store(true, Relaxed);
        self.result.recv().unwrap_or_default()
    }
}

impl Drop for Observation {
    fn drop(&mut self) {
        self.end();
    }
}

/// The tracing thread's side. A thread that ends lets go of all that it traces.
struct Trace {
    program: PathBuf,
    traced: Arc<AtomicI32>,
    faults: mpsc::Sender<CaughtSignal>,
    fault_count: usize,
}

impl Trace {
    fn new(program: &Path, faults: mpsc::Sender<CaughtSignal>) -> Option<Self> {
        Some(Self {
            program: fs::canonicalize(program).ok()?,
            traced: Arc::default(),
            faults,
            fault_count: 0,
        })
    }

    /// Answers each stop until nothing is traced any more.
    fn follow(&mut self, orders: &mpsc::Receiver<Order>) {
        while self.fault_count < MAX_FAULTS
            && let Some((id, status)) = next_event(0)
        {
            if libc::WIFSTOPPED(status) {
                self.answer(id, status);
            }
            if let Ok(order) = orders.try_recv() {
                self.observe(&[self.traced.load(Relaxed)], true, order);
            }
        }
    }

    fn observe(&mut self, processes: &[pid_t], is_traced: bool, order: Order) {
        if let Some(observer) = Observer::new(processes, &self.program, is_traced) {
            _ = order.begun.send(());
            let threads = observer.run(&order.is_over, |id, status| self.answer(id, status));
            _ = order.result.send(threads);
        }
    }

    /// Resumes a stopped thread, or detaches from it.
    fn answer(&mut self, id: pid_t, status: c_int) {
        let go_on = |signal: c_int| request(libc::PTRACE_CONT, id, signal as usize);
        let let_go = |signal: c_int| request(libc::PTRACE_DETACH, id, signal as usize);
        match (status >> 16, libc::WSTOPSIG(status)) {
            (libc::PTRACE_EVENT_FORK | libc::PTRACE_EVENT_VFORK, _) => let_go(0),
            // What another program does under a tracer is unknown: LeakSanitizer, for one, fails.
            (libc::PTRACE_EVENT_EXEC, _) if !self.is_program(id) => let_go(0),
            (libc::PTRACE_EVENT_STOP, libc::SIGTRAP) => {
                _ = self.traced.compare_exchange(0, id, Relaxed, Relaxed);
                request(libc::PTRACE_SETOPTIONS, id, FOLLOW_THREADS as usize);
                go_on(0)
            }
            (libc::PTRACE_EVENT_STOP, _) => let_go(0),
            // A persistent target stops itself after each run.
            (0, libc::SIGSTOP) => let_go(libc::SIGSTOP),
            (0, signal) if signal == WAKE_SIGNAL.as_raw() => go_on(0),
            (0, signal) => {
                if FATAL_SIGNALS.contains(&signal) && self.fault_count < MAX_FAULTS {
                    self.fault_count += 1;
                    _ = self.faults.send(self.catch(id, signal));
                }
                go_on(signal)
            }
            _ => go_on(0),
        };
    }

    fn is_program(&self, id: pid_t) -> bool {
        fs::read_link(format!("/proc/{id}/exe")).is_ok_and(|path| path == self.program)
    }

    fn catch(&self, id: pid_t, signal: c_int) -> CaughtSignal {
        let (registers, mut unwinder) = (registers(id), Unwinder::new(id, &self.program));
        let (_, address) = signal_info(id);
        // A large frame leaves the stack pointer itself far past the end.
        let is_past_end = !unwinder.is_accessible(registers.rsp);
        let is_just_below = registers.rsp.wrapping_sub(address) < STACK_REACH;
        let stack = unwinder.stack(&registers);
        CaughtSignal {
            signal,
            overflowed: signal == libc::SIGSEGV && (is_past_end || is_just_below),
            stack: stack.iter().map(|call| call.address).collect(),
        }
    }
}
