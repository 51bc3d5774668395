//! Runs batches for a worker, until the worker goes away.

use core::ffi::c_int;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::counters::Counters;
use crate::heap::Heap;
use crate::protocol::{
    Live, MAX_COUNTERS, PLACE_SHIFT, REPORT_WORDS, REVISION, SERVE_VARIABLE, Shared, UNWOUND_RUN,
    fault, mode,
};
#[cfg(target_arch = "x86_64")]
use crate::recovery::{Recovery, Run};
use crate::system::{self, *};
use crate::{comparisons, faults, mutator};

/// In a section of its own, the name is left out of a program whose `main` is not the agent's.
#[unsafe(link_section = ".rodata.pleach_serves")]
static VARIABLE: [u8; SERVE_VARIABLE.count_bytes() + 1] =
    *SERVE_VARIABLE.to_bytes_with_nul().first_chunk().unwrap();

/// Only on x86-64 does a process outlive a panic.
#[cfg(not(target_arch = "x86_64"))]
enum Recovery {}

pub(crate) struct Connection {
    socket: c_int,
    shared: *mut Shared,
}

/// Takes over the socket and the shared memory, if a worker started this process.
pub(crate) fn connect() -> Option<Connection> {
    // SAFETY: only one thread is running, and the worker passed the two descriptors as the protocol says.
    unsafe {
        if getenv(VARIABLE.as_ptr().cast()).is_null() {
            return None;
        }
        unsetenv(VARIABLE.as_ptr().cast());
        // If the worker died before this, the first write to the socket ends the process.
        prctl(PR_SET_PDEATHSIG, SIGKILL as usize);
        setrlimit(RLIMIT_CORE, &[0, 0]);

        let socket = fcntl(0, F_DUPFD_CLOEXEC, 200);
        let socket = if socket < 0 {
            fcntl(0, F_DUPFD_CLOEXEC, 3)
        } else {
            socket
        };
        let shared = mmap(
            core::ptr::null_mut(),
            size_of::<Shared>(),
            PROT_READ_WRITE,
            MAP_SHARED,
            1,
            0,
        )
        .cast::<Shared>();
        if shared as isize == -1 {
            dprintf(
                2,
                c"cannot map the memory shared with pleach: %m\n".as_ptr(),
            );
            _exit(2);
        }

        let nowhere = open(c"/dev/null".as_ptr(), O_RDWR);
        dup2(nowhere, 0);
        dup2(
            if (*shared).turn.keep_output == 0 {
                nowhere
            } else {
                2
            },
            1,
        );
        close(nowhere);
        (*shared).live.revision.store(REVISION, Relaxed);
        faults::watch(shared);
        Some(Connection { socket, shared })
    }
}

pub(crate) fn serve(Connection { socket, shared }: Connection) -> ! {
    let mut counters = Counters::new();
    faults::COUNTERS.store(&raw mut counters, Release);
    // SAFETY: it is the agent's turn until it first writes to the socket.
    unsafe { (*shared).turn.has_custom_mutator = mutator::is_present().into() };

    let (mut heap, mut recovery) = (Heap::watch(), None);
    loop {
        // SAFETY: it is the agent's turn at all times but during `await_batch`.
        unsafe {
            (*shared).turn.counters = counters.len().min(MAX_COUNTERS + 1) as u32;
            await_batch(socket, &(*shared).live);
            run_batch(shared, &mut counters, &mut heap, &mut recovery);
        }
    }
}

/// Hands the turn to the worker, and waits to get it back. The process ends if the worker has gone.
fn await_batch(socket: c_int, live: &Live) {
    const EBADF: c_int = 9;
    const POLL_MICROSECONDS: u32 = 200;

    let mut byte = 0u8;
    // SAFETY: the buffer is one byte long, and `errno` is this thread's own.
    unsafe {
        if write(socket, (&raw const byte).cast(), 1) != 1 {
            if *system::__errno_location() != EBADF {
                _exit(0);
            }
            // The harness has closed all descriptors that it does not know, as daemons do.
            live.waits_without_socket.store(1, Release);
            while live.waits_without_socket.load(Acquire) != 0 {
                usleep(POLL_MICROSECONDS);
            }
            return;
        }
        loop {
            match read(socket, (&raw mut byte).cast(), 1) {
                1 => break,
                -1 if *system::__errno_location() == EINTR => {}
                _ => _exit(0),
            }
        }
    }
}

/// # Safety
/// `shared` is mapped, and it is the agent's turn.
unsafe fn run_batch(
    shared: *mut Shared,
    counters: &mut Counters,
    heap: &mut Heap,
    recovery: &mut Option<Recovery>,
) {
    // SAFETY: the two halves are disjoint, and the worker leaves the second alone for now. The hooks
    // write comparisons only while the harness runs, when no borrow of them is in use.
    let (live, turn) = unsafe { (&(*shared).live, &raw mut (*shared).turn) };
    // SAFETY: as above.
    let (first, count, mode) = unsafe { ((*turn).first, (*turn).count, (*turn).mode) };

    if mode == mode::MUTATE {
        // SAFETY: as above.
        let turn = unsafe { &mut *turn };
        Heap::ignoring_leaks(|| mutator::mutate_batch(live, turn));
        // What the mutator's own code covered must not count for the next run.
        counters.scan(turn);
        return counters.clear();
    }

    let is_tolerant = live.tolerated.load(Relaxed) > 0 && mode != mode::NO_COVERAGE;
    #[cfg(target_arch = "x86_64")]
    if is_tolerant {
        // SAFETY: the worker describes the binary before it tolerates a panic.
        *recovery = recovery.take().or_else(|| unsafe { Recovery::new(shared) });
        recovery.iter_mut().for_each(Recovery::begin_batch);
    }

    for index in first..count {
        live.progress.store(index, Release);
        // SAFETY: as above.
        let input = unsafe {
            let (offsets, bytes) = (&(*turn).offsets, &(*turn).bytes);
            &bytes[offsets[index as usize] as usize..offsets[index as usize + 1] as usize]
        };
        if mode == mode::CMPLOG {
            comparisons::begin(turn);
        }
        let (keep, unwound): (bool, Option<(u32, bool)>) =
            match recovery.as_mut().filter(|_| is_tolerant) {
                #[cfg(target_arch = "x86_64")]
                // SAFETY: the harness is given a copy of the input.
                Some(recovery) => match crate::with_copy(input, |harness, copy| unsafe {
                    recovery.run(harness, copy, input.len())
                }) {
                    Run::Returned(returned) => (returned != -1, None),
                    Run::Unwound {
                        place,
                        has_left_state,
                    } => (false, Some((place, has_left_state))),
                },
                _ => (crate::run_one(input), None),
            };
        comparisons::end();
        heap.check();

        // SAFETY: as above.
        let turn = unsafe { &mut *turn };
        let is_new = counters.scan(turn);
        let counts = keep && mode != mode::NO_COVERAGE;
        let matched = counts
            && mode == mode::MATCH
            && counters.has(&turn.wanted[..turn.wanted_count as usize]);
        if let Some((place, has_left_state)) = unwound {
            counters.report(turn, UNWOUND_RUN | place << PLACE_SHIFT | index, false);
            if has_left_state {
                live.fault.kind.store(fault::LEFT_STATE, Relaxed);
                _exit(0);
            }
        } else if mode == mode::ALL_COVERAGE {
            if !keep {
                counters.clear();
            }
            counters.report(turn, index, false);
        } else if matched || (counts && is_new) {
            counters.report(turn, index, true);
        }
        counters.clear();

        if matched || turn.report_words as usize + counters.len() + 2 > REPORT_WORDS {
            turn.matched = matched.into();
            return live.progress.store(index + 1, Relaxed);
        }
    }
    live.progress.store(count, Relaxed);
}
