//! Lets a process outlive a Rust panic or a [hang](crate::hangs) that the worker has seen before, which saves starting a new one.
//!
//! A jump at the start of the panic handler leads here. At a tolerated place the stack is unwound as by any panic, so
//! destructors free memory and release locks. The process goes on only if the run has changed no static or thread-local
//! variable but those that passing runs change too. The worker also repeats any later failure in a fresh process.

use core::ffi::{c_int, c_void};
use core::panic::PanicInfo;
use core::ptr::null_mut;
use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicPtr, AtomicUsize};

use crate::Harness;
use crate::hangs::Timer;
use crate::optional::RUST_HARNESS;
use crate::protocol::{MAX_WATCHED_WORDS, Place, Shared};
use crate::serve::Run;
use crate::system::*;

/// A run that was unwound returns this, plus the index of its place. No harness returns as much.
const UNWOUND: c_int = 0x7e57_0000;

/// The length of a jump instruction.
const JUMP_LEN: usize = 5;

/// The shared memory, for as long as a run may be unwound.
static RUNNING: AtomicPtr<Shared> = AtomicPtr::new(null_mut());
/// The thread that serves the worker, by its thread pointer.
static THREAD: AtomicUsize = AtomicUsize::new(0);
static HANDLER: AtomicPtr<u8> = AtomicPtr::new(null_mut());
static mut HANDLER_START: [u8; JUMP_LEN] = [0; JUMP_LEN];
static mut STACK_POINTER: usize = 0;
/// An `_Unwind_Exception`, which must outlast the frames that are unwound.
static mut EXCEPTION: [u128; 2] = [0; 2];

// `pleach_guarded` calls the function in its third argument with the first two. `pleach_escape` returns its argument from that call.
core::arch::global_asm!(
    ".pushsection .text.pleach_guarded, \"ax\"",
    ".globl pleach_guarded, pleach_escape",
    ".hidden pleach_guarded, pleach_escape",
    "pleach_guarded:",
    ".cfi_startproc",
    "push rbp; push rbx; push r12; push r13; push r14; push r15; push rax",
    ".cfi_adjust_cfa_offset 56",
    "mov [rip + {saved}], rsp",
    "call rdx",
    "2: pop rcx; pop r15; pop r14; pop r13; pop r12; pop rbx; pop rbp; ret",
    ".cfi_endproc",
    "pleach_escape:",
    "mov rsp, [rip + {saved}]; mov eax, edi; jmp 2b",
    ".popsection",
    saved = sym STACK_POINTER,
);

type Stop = extern "C" fn(c_int, c_int, u64, *mut c_void, *mut c_void, usize) -> c_int;

unsafe extern "C" {
    fn pleach_guarded(data: *const u8, size: usize, harness: Harness) -> c_int;
    fn pleach_escape(returned: c_int) -> !;
    fn _Unwind_ForcedUnwind(exception: *mut c_void, stop: Stop, argument: usize) -> c_int;
    fn _Unwind_GetRegionStart(context: *mut c_void) -> usize;
}

/// The target's variables as the last run left them, and for each word whether a passing run has ever changed it.
#[repr(C)]
struct Copies {
    words: [u64; MAX_WATCHED_WORDS],
    is_changeable: [bool; MAX_WATCHED_WORDS],
}

pub(crate) struct Recovery {
    shared: *mut Shared,
    copies: &'static mut Copies,
    bias: usize,
    /// There is one once a hang is tolerated, unless the system or the target allows none.
    timer: Option<Timer>,
    has_asked_for_timer: bool,
}

fn thread_pointer() -> usize {
    let pointer;
    // SAFETY: on x86-64 Linux, the first word of the thread's control block points to that block.
    unsafe { core::arch::asm!("mov {}, fs:0", out(reg) pointer, options(nostack, readonly)) };
    pointer
}

/// The shared memory, if this thread is in a run that may be left.
pub(crate) fn running() -> Option<&'static Shared> {
    // SAFETY: the memory stays mapped, and the worker leaves the places alone during a run.
    unsafe { RUNNING.load(Relaxed).as_ref() }.filter(|_| thread_pointer() == THREAD.load(Relaxed))
}

pub(crate) fn places(shared: &Shared) -> &[Place] {
    let places = &shared.turn.recovery.places;
    &places[..places
        .len()
        .min(shared.live.tolerated.load(Relaxed) as usize)]
}

/// Notes that the present run is being left at a place. The result is the address of the function that leaves the run, and that
/// function's argument.
pub(crate) fn escape_from(shared: &Shared, place: usize) -> (usize, usize) {
    RUNNING.store(null_mut(), Relaxed);
    shared.live.has_unwound.store(1, Relaxed);
    (
        pleach_escape as *const () as usize,
        UNWOUND as usize + place,
    )
}

/// # Safety
/// `handler` is a function of the binary that is longer than a jump, and that no thread is running.
unsafe fn overwrite(handler: *mut u8, start: [u8; JUMP_LEN]) -> bool {
    // SAFETY: the caller says so.
    unsafe {
        with_writable_code(handler.cast(), JUMP_LEN, || {
            handler.cast::<[u8; JUMP_LEN]>().write(start)
        })
    }
}

impl Recovery {
    /// Puts the jump into the panic handler, if there is one and the system allows that.
    ///
    /// # Safety
    /// `shared` stays mapped, and the worker has described the binary in it.
    pub(crate) unsafe fn new(shared: *mut Shared) -> Self {
        let bias = load_bias();
        THREAD.store(thread_pointer(), Relaxed);
        // SAFETY: no thread is in the handler, since a panic ends the process. All zeroes are valid `Copies`.
        unsafe {
            if let offset @ 1.. = (*shared).turn.recovery.handler as usize {
                let handler = (bias + offset) as *mut u8;
                HANDLER_START = handler.cast::<[u8; JUMP_LEN]>().read();
                HANDLER.store(handler, Relaxed);
                let [a, b, c, d] = ((on_panic as *const () as usize)
                    .wrapping_sub(handler as usize + JUMP_LEN)
                    as u32)
                    .to_le_bytes();
                overwrite(handler, [0xe9, a, b, c, d]);
            }
            Self {
                shared,
                copies: &mut zeroed_slice(1)[0],
                bias,
                timer: None,
                has_asked_for_timer: false,
            }
        }
    }

    fn shared(&self) -> &'static Shared {
        // SAFETY: the memory stays mapped, and the result is used only for the places and for atomics.
        unsafe { &*self.shared }
    }

    /// Takes the variables as they are now for the state before the next run.
    pub(crate) fn begin_batch(&mut self) {
        let shared = self.shared();
        if !self.has_asked_for_timer && places(shared).iter().any(|place| place.code[1] != 0) {
            (self.timer, self.has_asked_for_timer) = (Timer::new(), true);
        }
        self.timer.iter().for_each(|it| it.begin_batch(shared));
        self.compare(false);
    }

    pub(crate) fn end_batch(&self) {
        self.timer.iter().for_each(Timer::end_batch);
    }

    /// # Safety
    /// As for a call of the harness itself.
    pub(crate) unsafe fn run(&mut self, harness: Harness, data: *const u8, size: usize) -> Run {
        self.timer.iter().for_each(|it| it.begin_run(size));
        RUNNING.store(self.shared, Relaxed);
        // SAFETY: the caller says so.
        let mut returned = unsafe { pleach_guarded(data, size, harness) };
        if self.timer.as_ref().is_some_and(Timer::has_interrupted) && returned & !0xffff != UNWOUND
        {
            // SAFETY: as above.
            returned = unsafe { pleach_guarded(data, size, harness) };
        }
        RUNNING.store(null_mut(), Relaxed);
        let has_passed = returned & !0xffff != UNWOUND;
        self.timer
            .iter()
            .for_each(|it| it.end_run(self.shared(), has_passed));
        if has_passed {
            self.compare(true);
            return Run::Returned(returned);
        }

        let place = (returned - UNWOUND) as u32;
        let shared = self.shared();
        let is_hang = places(shared)[place as usize].file_len == 0;
        let is_worn = is_hang && self.timer.as_mut().is_some_and(|it| it.note_left(shared));
        Run::Unwound {
            place,
            has_left_state: self.compare(false) || is_worn,
        }
    }

    /// Copies the variables, and says whether one has changed that passing runs leave alone. If the last run `has_passed`,
    /// what it changed may change from now on.
    fn compare(&mut self, has_passed: bool) -> bool {
        // SAFETY: the worker changes the description only while it is the worker's turn.
        let described = unsafe { &(*self.shared).turn.recovery };
        let thread_local = [(
            thread_pointer() - 8 * described.thread_local_words as usize,
            described.thread_local_words,
        )];
        let statics = described
            .spans
            .iter()
            .map(|span| (self.bias + span.start as usize, span.words));
        let (mut done, mut has_changed) = (0, false);
        for (start, count) in statics
            .take_while(|&(_, count)| count > 0)
            .chain(thread_local)
        {
            let range = done..done + count as usize;
            done = range.end;
            let (copies, changeable) = (
                &mut self.copies.words[range.clone()],
                &mut self.copies.is_changeable[range],
            );
            // SAFETY: the words lie in the binary's data, or in this thread's. Another thread's write at worst looks like a change.
            let words = unsafe {
                if __real_memcmp(
                    start as *const u8,
                    copies.as_ptr().cast(),
                    size_of_val(copies),
                ) == 0
                {
                    continue;
                }
                core::slice::from_raw_parts(start as *const u64, copies.len())
            };
            for ((&word, copy), is_changeable) in words.iter().zip(copies).zip(changeable) {
                let differs = core::mem::replace(copy, word) != word;
                has_changed |= differs & !*is_changeable;
                *is_changeable |= differs & has_passed;
            }
        }
        has_changed
    }
}

/// Stands in for the panic handler. The agent and the target have one compiler, so they agree on `PanicInfo`.
extern "C" fn on_panic(info: &PanicInfo) -> ! {
    let is_at = |place: &Place| {
        info.location().is_some_and(|location| {
            let file = location.file().as_bytes();
            (place.line, place.column, place.file_len as usize) == (location.line(), location.column(), file.len())
                // SAFETY: both paths are as long as `file`.
                && unsafe { __real_memcmp(place.file.as_ptr(), file.as_ptr(), file.len()) } == 0
        })
    };
    // SAFETY: the handler's own start is put back before the handler is called.
    unsafe {
        if let Some(shared) = running() {
            // No tick may leave a run that is already unwinding or reporting a panic.
            RUNNING.store(null_mut(), Relaxed);
            if let Some(place) = places(shared).iter().position(is_at) {
                shared.live.has_unwound.store(1, Relaxed);
                // This returns only if the first frames cannot be unwound.
                _Unwind_ForcedUnwind((&raw mut EXCEPTION).cast(), stop_at_harness, place);
            }
        }
        let handler = HANDLER.load(Relaxed);
        if !overwrite(handler, HANDLER_START) {
            abort();
        }
        core::mem::transmute::<*mut u8, extern "C" fn(&PanicInfo) -> !>(handler)(info)
    }
}

/// The unwinder calls this before it cleans up each frame. The frames of libfuzzer-sys would abort, unless they have ended in tail calls.
extern "C" fn stop_at_harness(
    _: c_int,
    _: c_int,
    _: u64,
    _: *mut c_void,
    context: *mut c_void,
    place: usize,
) -> c_int {
    // SAFETY: the context is the unwinder's own. The frames that are left behind are those of the unwinder and of the
    // wrapper in libfuzzer-sys, and neither owns anything.
    unsafe {
        let wrappers = [
            RUST_HARNESS.map(|it| it as usize),
            Some(pleach_guarded as *const () as usize),
        ];
        if wrappers.contains(&Some(_Unwind_GetRegionStart(context))) {
            EXCEPTION = [0; 2];
            pleach_escape(UNWOUND + place as c_int);
        }
    }
    0
}
