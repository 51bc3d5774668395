//! Leaves a run that is stuck in the loop of a known hang, within a fraction of a millisecond.
//!
//! A timer's signal looks at the stack. If the run has been under way for long enough, and some frame is in a known loop, the signal
//! returns to the harness's caller. No destructor runs, so a process leaves only so many runs before it ends.
//!
//! The signals must not change how any other run ends. They stop once a run is old enough for the worker to look at it, and a run whose
//! system call they have cut short is made again without them.

use core::ffi::{c_int, c_long, c_void};
use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicBool, AtomicI32, AtomicU32, AtomicUsize};

use crate::protocol::{Place, Shared};
use crate::recovery;
use crate::system::*;

/// A real-time signal that the C library leaves to programs.
const TICK_SIGNAL: c_int = 62;

/// The bounds on the time between signals, in microseconds. A signal costs a few, so the time is short only while hangs are common.
const MIN_TICK: u32 = 30;
const MAX_TICK: u32 = 2_000;

/// Each signal lengthens the next batch's time between signals by one part in this many, and each hang takes a quarter off. So the
/// time settles where there are some 70 signals for each hang.
const GROWTH_DIVISOR: u32 = 256;

/// The age in microseconds at which a run gets no more signals.
const MAX_AGE: u32 = 10_000;

/// The runs that one process may leave.
const MAX_LEFT: u32 = 256;

/// A run gets one more tick for this many bytes of its input.
const BYTES_PER_TICK: usize = 256;

static TICK: AtomicU32 = AtomicU32::new(MAX_TICK);
/// What the present run is allowed beyond the patience of a place, and the time since its first tick, in microseconds. The age is
/// `u32::MAX` before that tick.
static ALLOWANCE: AtomicU32 = AtomicU32::new(0);
static AGE: AtomicU32 = AtomicU32::new(u32::MAX);
/// One more than the index of the place at which the present run was last spared, and its age then.
static SPARED_AT: AtomicUsize = AtomicUsize::new(0);
static SPARED_AGE: AtomicU32 = AtomicU32::new(0);
/// Whether the signals have been stopped during the present run, and whether one of them has cut a system call short.
static IS_STOPPED: AtomicBool = AtomicBool::new(false);
static HAS_INTERRUPTED: AtomicBool = AtomicBool::new(false);
static TIMER_ID: AtomicI32 = AtomicI32::new(0);
static BIAS: AtomicUsize = AtomicUsize::new(0);

/// The timer of the thread that serves the worker.
pub(crate) struct Timer {
    /// The runs that this process has left.
    left: u32,
}

impl Timer {
    /// There is none if the target has a use of its own for the signal.
    pub(crate) fn new() -> Option<Self> {
        const SYS_TIMER_CREATE: c_long = 222;
        const SIGEV_THREAD_ID: c_int = 4;

        (!is_handled(TICK_SIGNAL)).then_some(())?;
        handle(TICK_SIGNAL, on_tick);
        BIAS.store(load_bias(), Relaxed);
        let (mut event, mut id): ([c_int; 16], c_int) = Default::default();
        // SAFETY: `event` is laid out as a `sigevent`, and the kernel writes only the timer's id.
        unsafe {
            let thread = syscall(abi::SYS_GETTID) as c_int;
            event[2..5].copy_from_slice(&[TICK_SIGNAL, SIGEV_THREAD_ID, thread]);
            let clock = c_long::from(CLOCK_MONOTONIC);
            (syscall(SYS_TIMER_CREATE, clock, &raw const event, &raw mut id) == 0).then_some(())?;
        }
        TIMER_ID.store(id, Relaxed);
        Some(Self { left: 0 })
    }

    pub(crate) fn begin_batch(&self, shared: &Shared) {
        let tick = (shared.live.tick.load(Relaxed)).clamp(1_000 * MIN_TICK, 1_000 * MAX_TICK);
        shared.live.tick.store(tick, Relaxed);
        TICK.store(tick / 1_000, Relaxed);
        set_timer(tick / 1_000);
    }

    pub(crate) fn end_batch(&self) {
        set_timer(0);
    }

    /// Whether a signal has cut short a system call of the last run. The signals have then stopped, until [`Self::end_run`].
    #[inline]
    pub(crate) fn has_interrupted(&self) -> bool {
        HAS_INTERRUPTED.load(Relaxed)
    }

    #[inline]
    pub(crate) fn begin_run(&self, len: usize) {
        // After one run in 16 has been left, the next gets four times as long; after one in 256, 16 times. That shows up
        // runs which are only slow.
        let factor = 1 << ((self.left + 1).trailing_zeros() / 4 * 2);
        let ticks = factor * (1 + (len / BYTES_PER_TICK).min(1 << 10) as u32);
        ALLOWANCE.store(ticks * TICK.load(Relaxed), Relaxed);
    }

    /// If the run `has_passed` after it was seen in a loop, makes that loop wait for longer than the run took. The variables are
    /// put back, so that they never look like state which the run has left.
    #[inline]
    pub(crate) fn end_run(&self, shared: &Shared, has_passed: bool) {
        let spared_at = shared
            .turn
            .recovery
            .places
            .get(SPARED_AT.load(Relaxed).wrapping_sub(1));
        if let Some(place) = spared_at.filter(|_| has_passed) {
            (place.patience).fetch_max(SPARED_AGE.load(Relaxed).saturating_mul(2), Relaxed);
        }
        if IS_STOPPED.load(Relaxed) {
            IS_STOPPED.store(false, Relaxed);
            HAS_INTERRUPTED.store(false, Relaxed);
            set_timer(TICK.load(Relaxed));
        }
        SPARED_AT.store(0, Relaxed);
        SPARED_AGE.store(0, Relaxed);
        ALLOWANCE.store(0, Relaxed);
        AGE.store(u32::MAX, Relaxed);
    }

    /// Counts a run that was left, and says whether the process must now end.
    pub(crate) fn note_left(&mut self, shared: &Shared) -> bool {
        let tick = shared.live.tick.load(Relaxed);
        shared.live.tick.store(tick - tick / 4, Relaxed);
        self.left += 1;
        self.left >= MAX_LEFT
    }
}

/// Sets the time between signals, or with 0 stops them.
fn set_timer(microseconds: u32) {
    const SYS_TIMER_SETTIME: c_long = 223;

    let nanoseconds = 1_000 * c_long::from(microseconds);
    let (id, times) = (
        c_long::from(TIMER_ID.load(Relaxed)),
        [0, nanoseconds, 0, nanoseconds],
    );
    // SAFETY: `times` is laid out as an `itimerspec`.
    unsafe { syscall(SYS_TIMER_SETTIME, id, 0usize, &raw const times, 0usize) };
}

extern "C" fn on_tick(_: c_int, _: &SignalInfo, context: *mut c_void) {
    let Some(shared) = recovery::running() else {
        return;
    };
    let age = (AGE.load(Relaxed))
        .checked_add(TICK.load(Relaxed))
        .unwrap_or(0);
    AGE.store(age, Relaxed);
    if shared.live.tick.load(Relaxed) < 1_000 * MAX_TICK {
        (shared.live.tick).fetch_add(1_000 * TICK.load(Relaxed) / GROWTH_DIVISOR, Relaxed);
    }

    // SAFETY: this is the context of the signal.
    let [argument, result, next] = [
        abi::FIRST_ARGUMENT_OFFSET,
        abi::RESULT_OFFSET,
        abi::INSTRUCTION_POINTER_OFFSET,
    ]
    .map(|it| unsafe { context.byte_add(it) }.cast::<usize>());
    // SAFETY: as above. The bytes before an instruction that follows a system call are that call.
    let has_interrupted = unsafe {
        *result as isize == -(EINTR as isize)
            && ((*next - 2) as *const [u8; 2]).read() == [0x0f, 0x05]
    };
    if has_interrupted || age > MAX_AGE {
        HAS_INTERRUPTED.store(has_interrupted, Relaxed);
        IS_STOPPED.store(true, Relaxed);
        return set_timer(0);
    }
    // The C library may hold a lock, such as that of `malloc`.
    // SAFETY: as above.
    if age == 0 || !is_in_binary(unsafe { *next }) {
        return;
    }
    let places = recovery::places(shared);
    let Some(place) = loop_on_stack(places) else {
        return;
    };
    if age
        < ALLOWANCE
            .load(Relaxed)
            .max(places[place].patience.load(Relaxed))
    {
        SPARED_AT.store(place + 1, Relaxed);
        return SPARED_AGE.store(age, Relaxed);
    }
    // SAFETY: the signal returns to a function that takes one argument, and that needs nothing of the frames which it leaves.
    unsafe { (*next, *argument) = recovery::escape_from(shared, place) };
}

/// The index of the first of some places whose loop has a frame of this thread's stack.
fn loop_on_stack(places: &[Place]) -> Option<usize> {
    const MAX_FRAMES: usize = 64;

    struct Walk<'a> {
        places: &'a [Place],
        frames: usize,
        found: Option<usize>,
    }

    extern "C" fn visit(context: *mut c_void, walk: *mut c_void) -> c_int {
        let mut interrupted = 0;
        // SAFETY: the unwinder passes its own context, and the pointer that it was given below.
        let (address, walk) = unsafe {
            (
                _Unwind_GetIPInfo(context, &mut interrupted),
                &mut *walk.cast::<Walk>(),
            )
        };
        // A return address is just past its call.
        let address =
            address.wrapping_sub(BIAS.load(Relaxed) + usize::from(interrupted == 0)) as u64;
        let has_it = |place: &Place| (place.code[0]..place.code[1]).contains(&address);
        (walk.found, walk.frames) = (walk.places.iter().position(has_it), walk.frames + 1);
        (walk.found.is_some() || walk.frames == MAX_FRAMES).into()
    }

    let mut walk = Walk {
        places,
        frames: 0,
        found: None,
    };
    // SAFETY: the visitor is given the type that it expects, which outlives the call.
    unsafe { _Unwind_Backtrace(visit, (&raw mut walk).cast()) };
    walk.found
}
