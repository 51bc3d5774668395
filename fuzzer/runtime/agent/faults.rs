//! Tells the worker why the process is ending, and where it was: signals, `exit` and huge allocations.
//! It also samples the stack of a run that seems to hang.

use core::ffi::{c_int, c_long, c_void};
use core::ptr;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicI32, AtomicI64, AtomicPtr, AtomicUsize};

use crate::counters::Counters;
use crate::protocol::{FAILED_RUN, SAMPLE_SIGNAL, Shared, fault, tracing};
use crate::system::*;
use crate::{threads, unwind};

/// How far beyond the limit of the main thread's stack a fault still counts as an overflow.
const STACK_SLACK: usize = 4 << 20;

/// On any thread, a fault within this many bytes of the stack pointer is an overflow.
const STACK_REACH: usize = 64 << 10;

static SHARED: AtomicPtr<Shared> = AtomicPtr::new(ptr::null_mut());
/// The counters of the process that serves a worker, once it has started.
pub(crate) static COUNTERS: AtomicPtr<Counters> = AtomicPtr::new(ptr::null_mut());
static ALLOCATION_LIMIT: AtomicUsize = AtomicUsize::new(usize::MAX);
/// A child that the target forks shares the memory and the handlers, but must not report.
static PROCESS: AtomicI32 = AtomicI32::new(0);
/// The thread that had the first fault, or 0.
static FAULTY_THREAD: AtomicI64 = AtomicI64::new(0);
/// The lowest and highest addresses of the main thread's stack.
static STACK: [AtomicUsize; 2] = [const { AtomicUsize::new(0) }; 2];

/// # Safety
/// `shared` stays mapped.
pub(crate) unsafe fn watch(shared: *mut Shared) {
    threads::give_signal_stacks();

    let mut limits = [0; 2];
    getrlimit(RLIMIT_STACK, &mut limits);
    let top = &raw const limits as usize;
    STACK[0].store(
        top.saturating_sub((limits[0].min(1 << 34) as usize) + STACK_SLACK),
        Relaxed,
    );
    STACK[1].store(top, Relaxed);
    PROCESS.store(getpid(), Relaxed);
    // SAFETY: the caller says so.
    let limit = unsafe { (*shared).live.allocation_limit.load(Relaxed) };
    ALLOCATION_LIMIT.store(limit as usize, Relaxed);
    SHARED.store(shared, Release);

    // As under libFuzzer, a handler that the target has set up by now stays: a garbage collector may need it.
    for signal in [SIGILL, SIGTRAP, SIGABRT, SIGBUS, SIGFPE, SIGSEGV] {
        if !is_handled(signal) {
            handle(signal, on_fatal_signal);
        }
    }
    if !is_handled(SAMPLE_SIGNAL) {
        handle(SAMPLE_SIGNAL, on_sample);
    }
    atexit(on_exit);
}

/// Probes are set before the target's own constructors run, since their lines count too.
#[cfg(target_arch = "x86_64")]
#[used]
#[unsafe(link_section = ".init_array.00099")]
static AT_START: extern "C" fn() = {
    extern "C" fn arm() {
        crate::probes::arm(on_fatal_signal);
    }
    arm
};

/// The shared memory, if this is the process that serves a worker.
fn shared() -> Option<*mut Shared> {
    Some(SHARED.load(Relaxed))
        .filter(|shared| !shared.is_null() && getpid() == PROCESS.load(Relaxed))
}

/// Only the first fault counts: unwinding a broken stack may well cause a second.
fn record(kind: u32, detail: u64) {
    /// How long another thread's fault is given to be recorded, which then ends the process.
    const GRACE_MICROSECONDS: u32 = 500_000;

    let Some(shared) = shared() else { return };
    // SAFETY: the memory is mapped, and only the one thread that gets past the exchange writes the stack and reads
    // the counters. The process ends before the counters' owner uses them again.
    unsafe {
        let thread = syscall(abi::SYS_GETTID);
        match FAULTY_THREAD.compare_exchange(0, thread, Relaxed, Relaxed) {
            Ok(_) => {
                (*shared).live.fault.detail.store(detail, Relaxed);
                (*shared).live.fault.kind.store(kind, Relaxed);
                let is_signal = matches!(kind, fault::SIGNAL | fault::STACK_OVERFLOW);
                unwind::capture(&mut (*shared).turn.stack, is_signal);
                let is_wanted = matches!(kind, fault::SIGNAL | fault::EXIT);
                if let Some(counters) = COUNTERS.load(Relaxed).as_mut().filter(|_| is_wanted) {
                    counters.scan(&(*shared).turn);
                    counters.report(&mut (*shared).turn, FAILED_RUN, false);
                }
            }
            Err(first) if first != thread => _ = usleep(GRACE_MICROSECONDS),
            Err(_) => {}
        }
    }
}

/// ThreadSanitizer's `_exit` waits for a lock that is held while a report is made, so the kernel is asked.
fn exit_at_once(status: c_int) -> ! {
    loop {
        // SAFETY: this touches no memory.
        unsafe { syscall(abi::SYS_EXIT_GROUP, c_long::from(status)) };
    }
}

extern "C" fn on_fatal_signal(signal: c_int, info: &SignalInfo, context: *mut c_void) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: this is the context of the signal.
    if signal == SIGTRAP && unsafe { crate::probes::take(context) } {
        return;
    }
    if shared().is_none() {
        // The parent of a forked child must see the signal that ended it.
        set_handler(signal, None);
        raise(signal);
        return;
    }

    // SAFETY: this is the context of the signal.
    let pointer = unsafe { *context.byte_add(abi::STACK_POINTER_OFFSET).cast::<usize>() };
    let main_stack = STACK[0].load(Relaxed)..STACK[1].load(Relaxed);
    let overflowed = if main_stack.contains(&pointer) {
        main_stack.contains(&info.address)
    } else {
        info.address.abs_diff(pointer) < STACK_REACH
    };
    let kind = if signal == SIGSEGV && overflowed {
        fault::STACK_OVERFLOW
    } else {
        fault::SIGNAL
    };
    record(kind, signal as u64);
    exit_at_once(128 + signal)
}

extern "C" fn on_sample(_: c_int, _: &SignalInfo, _: *mut c_void) {
    if let Some(shared) = shared().filter(|_| FAULTY_THREAD.load(Relaxed) == 0) {
        // SAFETY: the memory is mapped, and the worker reads the stack only once it is counted.
        unsafe {
            unwind::capture(&mut (*shared).turn.stack, true);
            (*shared).live.samples.fetch_add(1, Release);
        }
    }
}

extern "C" fn on_exit() {
    record(fault::EXIT, 0);
}

/// Does work that traces this process, at a time when the worker does not.
pub(crate) fn untraced<T>(work: impl FnOnce() -> T) -> T {
    const POLL_MICROSECONDS: u32 = 500;

    let Some(shared) = shared() else {
        return work();
    };
    // SAFETY: the memory is mapped.
    let tracer = unsafe { &(*shared).live.tracing };
    let claim = || tracer.compare_exchange(tracing::NOBODY, tracing::LEAK_CHECK, Acquire, Relaxed);
    while claim() == Err(tracing::WORKER) {
        usleep(POLL_MICROSECONDS);
    }
    let result = work();
    tracer.store(tracing::NOBODY, Release);
    result
}

/// Memory that is asked for but not yet touched does not show as resident, so it is caught here.
#[inline(always)]
pub(crate) fn check_allocation(size: usize) {
    #[cold]
    fn too_large(size: usize) -> ! {
        record(fault::ALLOCATION, size as u64);
        exit_at_once(71)
    }

    if size > ALLOCATION_LIMIT.load(Relaxed) {
        too_large(size);
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn __wrap_malloc(size: usize) -> *mut c_void {
    check_allocation(size);
    // SAFETY: the call is passed on unchanged.
    unsafe { __real_malloc(size) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn __wrap_calloc(count: usize, size: usize) -> *mut c_void {
    check_allocation(count.saturating_mul(size));
    // SAFETY: the call is passed on unchanged.
    unsafe { __real_calloc(count, size) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn __wrap_realloc(block: *mut c_void, size: usize) -> *mut c_void {
    check_allocation(size);
    // SAFETY: the call is passed on unchanged.
    unsafe { __real_realloc(block, size) }
}
