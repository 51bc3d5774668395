//! Erases the binary's calls of the comparison hooks while no run is traced. Those calls cost a parser a quarter of its time.
//!
//! A hook that has nothing to log notes its return address. Between batches, the first byte of each noted `call` is changed so
//! that it reads as a `test` of the same length. One byte can be changed safely while other threads run.

use core::ffi::c_void;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::system::*;

const CALL: u8 = 0xe8;
/// `test eax, imm32`, which changes only the flags, as a call may.
const TEST: u8 = 0xa9;
const CALL_LEN: usize = 5;

/// The most calls that are erased.
const MAX_CALLS: usize = 1 << 20;

/// After the code has been changed, nothing is erased for this many times as long as that took, nor for the least wait in
/// nanoseconds. So neither frequent tracing nor a trickle of new calls spends much time on changing the code.
const WAIT_FACTOR: u64 = 25;
const MIN_WAIT: u64 = 3_000_000;

/// Return addresses of the hooks, each in the slot that its low bits name. Collisions only put an erasure off.
pub(crate) static CALLERS: [AtomicUsize; SLOTS] = [const { AtomicUsize::new(0) }; SLOTS];
pub(crate) const SLOTS: usize = 2048;

unsafe extern "C" {
    /// The ends of the code that [`erasable_hooks`] defines.
    static pleach_hooks_start: u8;
    static pleach_hooks_end: u8;
}

/// Exports each of some functions under its name, behind a stub that calls the function only while `log` is not null.
macro_rules! erasable_hooks {
    ($log:ident: $($hook:ident)*) => {
        core::arch::global_asm!(
            ".pushsection .text.pleach_hooks, \"ax\"",
            ".globl pleach_hooks_start, pleach_hooks_end",
            ".hidden pleach_hooks_start, pleach_hooks_end",
            "pleach_hooks_start:",
            $(
                ".balign 16",
                concat!(".globl ", stringify!($hook)),
                concat!(".type ", stringify!($hook), ", %function"),
                concat!(stringify!($hook), ": .cfi_startproc"),
                "cmp qword ptr [rip + {log}], 0; jne {}",
                "mov rax, [rsp]; mov ecx, eax; and ecx, {mask}",
                "lea rdx, [rip + {callers}]; mov [rdx + 8 * rcx], rax; ret",
                ".cfi_endproc",
                concat!(".size ", stringify!($hook), ", . - ", stringify!($hook)),
            )*
            "pleach_hooks_end:",
            ".popsection",
            $(sym $hook,)*
            log = sym $log,
            callers = sym $crate::erasure::CALLERS,
            mask = const $crate::erasure::SLOTS - 1,
        );
    };
}
pub(crate) use erasable_hooks;

pub(crate) struct Erasure {
    /// The first byte of each call that has been noted. The first `erased` of them are erased now.
    calls: &'static mut [*mut u8],
    count: usize,
    erased: usize,
    /// The moment before which nothing is erased, in nanoseconds.
    due: u64,
}

impl Erasure {
    pub(crate) fn new() -> Self {
        Self {
            // SAFETY: a pointer may be all zeroes.
            calls: unsafe { zeroed_slice(MAX_CALLS) },
            count: 0,
            erased: 0,
            // Probes are breakpoints, which need the code to stay writable.
            due: match crate::probes::is_armed() {
                true => u64::MAX,
                false => nanoseconds() + MIN_WAIT,
            },
        }
    }

    /// Erases the calls that have been made, if it is time to.
    pub(crate) fn erase(&mut self) {
        let began = nanoseconds();
        if began < self.due {
            return;
        }
        // The calls that are known go first, so that they are not taken for new ones.
        self.erase_noted();
        for slot in CALLERS.iter().filter(|slot| slot.load(Relaxed) != 0) {
            let call = slot.swap(0, Relaxed) - CALL_LEN;
            if self.count < MAX_CALLS && is_call_of_hook(call) {
                self.calls[self.count] = call as *mut u8;
                self.count += 1;
            }
        }
        self.erase_noted();
        self.put_off(began);
    }

    /// Puts the next erasure off, after a change of the code that `began` at some moment.
    fn put_off(&mut self, began: u64) {
        let now = nanoseconds();
        self.due = (self.due).max(now + MIN_WAIT.max(WAIT_FACTOR * (now - began)));
    }

    fn erase_noted(&mut self) {
        match write(&self.calls[self.erased..self.count], TEST) {
            true => self.erased = self.count,
            false => (self.count, self.due) = (self.erased, u64::MAX),
        }
    }

    /// Puts every call back, for a run that is traced.
    pub(crate) fn restore(&mut self) {
        let began = nanoseconds();
        write(&self.calls[..core::mem::take(&mut self.erased)], CALL);
        self.put_off(began);
    }
}

/// Whether the binary has a direct call of a hook at an address. A library calls through a table, and is left as it is.
fn is_call_of_hook(address: usize) -> bool {
    let hooks = &raw const pleach_hooks_start as usize..&raw const pleach_hooks_end as usize;
    is_in_binary(address) && {
        // SAFETY: these bytes of the binary come just before a return address.
        let [opcode, offset @ ..] = unsafe { (address as *const [u8; CALL_LEN]).read() };
        let callee = (address + CALL_LEN).wrapping_add_signed(i32::from_le_bytes(offset) as isize);
        opcode == CALL && hooks.contains(&callee)
    }
}

/// Sets the first byte of some calls, unless the system forbids that. The code is read-only again afterwards, so that a stray
/// write of the target's still faults.
fn write(calls: &[*mut u8], opcode: u8) -> bool {
    let Some((&low, &high)) = calls.iter().min().zip(calls.iter().max()) else {
        return true;
    };
    // SAFETY: each is the first byte of an instruction of the binary, which is whole with either opcode.
    unsafe {
        with_writable_code(low.cast::<c_void>(), high.addr() + 1 - low.addr(), || {
            calls.iter().for_each(|call| call.write_volatile(opcode))
        })
    }
}
