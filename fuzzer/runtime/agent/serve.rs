//! Runs batches for a worker, until the worker goes away.

use core::ffi::c_int;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::counters::Counters;
#[cfg(target_arch = "x86_64")]
use crate::erasure::Erasure;
use crate::heap::Heap;
use crate::protocol::{
    Live, MAX_COUNTERS, PLACE_SHIFT, REPORT_WORDS, REVISION, SERVE_VARIABLE, Shared, UNWOUND_RUN,
    fault, mode,
};
#[cfg(target_arch = "x86_64")]
use crate::recovery::Recovery;
use crate::system::{self, *};
use crate::{comparisons, faults, mutator};

/// In a section of its own, the name is left out of a program whose `main` is not the agent's.
#[unsafe(link_section = ".rodata.pleach_serves")]
static VARIABLE: [u8; SERVE_VARIABLE.count_bytes() + 1] =
    *SERVE_VARIABLE.to_bytes_with_nul().first_chunk().unwrap();

/// The most runs between two scans of a large binary's cold counters. If one of the runs has touched some, all run again.
const COLD_SCAN_INTERVAL: u32 = 32;

/// What lasts from one batch to the next. Only on x86-64 is code changed, or a failure outlived.
struct Server {
    shared: *mut Shared,
    counters: Counters,
    heap: Heap,
    #[cfg(target_arch = "x86_64")]
    erasure: Erasure,
    #[cfg(target_arch = "x86_64")]
    recovery: Option<Recovery>,
    /// Whether the present batch runs through the recovery.
    #[cfg(target_arch = "x86_64")]
    is_tolerant: bool,
}

/// How a run ended.
pub(crate) enum Run {
    Returned(c_int),
    /// The run panicked or hung at the place with this index. If it `has_left_state`, the process must end.
    #[cfg_attr(not(target_arch = "x86_64"), expect(dead_code))]
    Unwound {
        place: u32,
        has_left_state: bool,
    },
}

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
    let mut server = Server {
        shared,
        counters: Counters::new(),
        heap: Heap::watch(),
        #[cfg(target_arch = "x86_64")]
        erasure: Erasure::new(),
        #[cfg(target_arch = "x86_64")]
        recovery: None,
        #[cfg(target_arch = "x86_64")]
        is_tolerant: false,
    };
    faults::COUNTERS.store(&raw mut server.counters, Release);
    // SAFETY: it is the agent's turn at all times but during `await_batch`.
    unsafe {
        (*shared).turn.has_custom_mutator = mutator::is_present().into();
        loop {
            (*shared).turn.counters = server.counters.len().min(MAX_COUNTERS + 1) as u32;
            await_batch(socket, &(*shared).live);
            server.serve_batch();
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

impl Server {
    /// # Safety
    /// It is the agent's turn.
    unsafe fn serve_batch(&mut self) {
        // SAFETY: the two halves are disjoint, and the worker leaves the second alone for now.
        let (live, turn) = unsafe { (&(*self.shared).live, &mut (*self.shared).turn) };
        let mode = turn.mode;
        if mode == mode::MUTATE {
            Heap::ignoring_leaks(|| mutator::mutate_batch(live, turn));
            // What the mutator's own code covered must not count for the next run.
            self.counters.scan(turn);
            return self.counters.clear();
        }

        #[cfg(target_arch = "x86_64")]
        {
            match mode {
                mode::NEW_COVERAGE => self.erasure.erase(),
                mode::CMPLOG => self.erasure.restore(),
                _ => {}
            }
            self.is_tolerant = live.tolerated.load(Relaxed) > 0 && mode != mode::NO_COVERAGE;
            if self.is_tolerant {
                // SAFETY: the worker describes the binary before it tolerates a failure.
                let new = || unsafe { Recovery::new(self.shared) };
                self.recovery.get_or_insert_with(new).begin_batch();
            }
        }
        // SAFETY: the caller says so.
        let reached = unsafe { self.run_batch(mode) };
        live.progress.store(reached, Relaxed);
        #[cfg(target_arch = "x86_64")]
        if let Some(recovery) = self.recovery.as_ref().filter(|_| self.is_tolerant) {
            recovery.end_batch();
        }
    }

    #[inline]
    fn run(&mut self, input: &[u8]) -> Run {
        // SAFETY: the harness is given a copy of the input.
        crate::with_copy(input, |harness, copy| unsafe {
            #[cfg(target_arch = "x86_64")]
            if let Some(recovery) = self.recovery.as_mut().filter(|_| self.is_tolerant) {
                return recovery.run(harness, copy, input.len());
            }
            Run::Returned(harness(copy, input.len()))
        })
    }

    /// Runs inputs, and gives the index after the last.
    ///
    /// # Safety
    /// It is the agent's turn.
    unsafe fn run_batch(&mut self, mode: u32) -> u32 {
        // SAFETY: as in `serve_batch`. The hooks write comparisons only while the harness runs, when no borrow of them is in use.
        let (live, turn) = unsafe { (&(*self.shared).live, &raw mut (*self.shared).turn) };
        // SAFETY: as above.
        let (mut index, count) = unsafe { ((*turn).first, (*turn).count) };
        // SAFETY: as above.
        let skips_cold =
            mode == mode::NEW_COVERAGE && self.counters.has_cold_blocks(unsafe { &*turn });
        // The first run since the cold counters were last scanned.
        let mut unscanned = index;

        while index < count {
            live.progress.store(index, Release);
            // SAFETY: as above.
            let input = unsafe {
                let (offsets, bytes) = (&(*turn).offsets, &(*turn).bytes);
                &bytes[offsets[index as usize] as usize..offsets[index as usize + 1] as usize]
            };
            if mode == mode::CMPLOG {
                comparisons::begin(turn);
            }
            let run = self.run(input);
            comparisons::end();
            self.heap.check();

            // SAFETY: as above.
            let (turn, counters) = (unsafe { &mut *turn }, &mut self.counters);
            let is_new = counters.scan_some(turn, skips_cold);
            let (keep, must_end) = match run {
                Run::Returned(returned) => (returned != -1, false),
                Run::Unwound { has_left_state, .. } => (false, has_left_state),
            };
            let is_unwound = matches!(run, Run::Unwound { .. });
            let is_last = index + 1 == count || index + 1 - unscanned == COLD_SCAN_INTERVAL;
            if skips_cold && (is_new || is_unwound || is_last) {
                if counters.scan_cold(turn) && !must_end {
                    counters.clear();
                    index = unscanned;
                    continue;
                }
                unscanned = index + 1;
            }

            let counts = keep && mode != mode::NO_COVERAGE;
            let matched = counts
                && mode == mode::MATCH
                && counters.has(&turn.wanted[..turn.wanted_count as usize]);
            if let Run::Unwound { place, .. } = run {
                counters.report(turn, UNWOUND_RUN | place << PLACE_SHIFT | index, false);
            } else if mode == mode::ALL_COVERAGE {
                if !keep {
                    counters.clear();
                }
                counters.report(turn, index, false);
            } else if matched || (counts && is_new) {
                counters.report(turn, index, true);
            }
            if must_end {
                live.fault.kind.store(fault::LEFT_STATE, Relaxed);
                _exit(0);
            }
            counters.clear();

            index += 1;
            if matched || turn.report_words as usize + counters.len() + 2 > REPORT_WORDS {
                turn.matched = matched.into();
                break;
            }
        }
        index
    }
}
