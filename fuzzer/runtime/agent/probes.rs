//! Notes which of the binary's instructions are reached, for a report of coverage.
//!
//! Each probe is a breakpoint that removes itself when it is first hit. So the target needs no build of
//! its own, and is soon at its full speed again. [`PROBES_VARIABLE`] describes the file.

use core::ffi::c_void;
use core::ptr;
use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicPtr, AtomicUsize};

use crate::protocol::PROBES_VARIABLE;
use crate::system::*;

/// `int3`.
const BREAKPOINT: u8 = 0xcc;

static FILE: AtomicPtr<u8> = AtomicPtr::new(ptr::null_mut());
static COUNT: AtomicUsize = AtomicUsize::new(0);
/// For each probe, the byte that its breakpoint replaced.
static REPLACED: AtomicPtr<u8> = AtomicPtr::new(ptr::null_mut());
static BIAS: AtomicUsize = AtomicUsize::new(0);

/// Sets the breakpoints, if the environment asks for them, while there is only one thread. The handler
/// must [`take`] each trap.
pub(crate) fn arm(on_trap: Handler) {
    // SAFETY: only one thread is running, and pleach made the file from this binary's own table of lines.
    unsafe {
        let path = getenv(PROBES_VARIABLE.as_ptr());
        if path.is_null() {
            return;
        }
        let file = open(path, O_RDWR);
        unsetenv(PROBES_VARIABLE.as_ptr());
        let len = lseek(file, 0, SEEK_END).max(0) as usize;
        let map = |len, flags, file| mmap(ptr::null_mut(), len, PROT_READ_WRITE, flags, file, 0);
        let count = len / (size_of::<usize>() + 1);
        let maps = [map(len, MAP_SHARED, file), map(count, MAP_FRESH, -1)];
        close(file);
        if maps.iter().any(|&map| map as isize == -1) {
            return;
        }
        FILE.store(maps[0].cast(), Relaxed);
        REPLACED.store(maps[1].cast(), Relaxed);
        COUNT.store(count, Relaxed);
        BIAS.store(load_bias(), Relaxed);

        let (addresses, reached) = probes();
        let (first, last) = (code(addresses[0]), code(addresses[count - 1]));
        let start = first.map_addr(|address| address / PAGE * PAGE);
        if mprotect(start.cast(), last.addr() + 1 - start.addr(), PROT_ALL) != 0 {
            return;
        }
        handle(SIGTRAP, on_trap);
        pthread_atfork(Some(remove_reached), None, None);
        for (index, &address) in addresses.iter().enumerate() {
            let instruction = code(address);
            *REPLACED.load(Relaxed).add(index) = *instruction;
            if reached.add(index).read_volatile() == 0 {
                *instruction = BREAKPOINT;
            }
        }
    }
}

pub(crate) fn is_armed() -> bool {
    COUNT.load(Relaxed) > 0
}

/// Removes the probes that any process has reached. Without this, each child of a fork server would stop again
/// wherever the last child did.
extern "C" fn remove_reached() {
    let (addresses, reached) = probes();
    for (index, &address) in addresses.iter().enumerate() {
        // SAFETY: the index is within both arrays, and the code is writable.
        unsafe {
            if reached.add(index).read_volatile() != 0 && *code(address) == BREAKPOINT {
                *code(address) = *REPLACED.load(Relaxed).add(index);
            }
        }
    }
}

/// The addresses, and the first of the bytes that say which were reached.
fn probes() -> (&'static [usize], *mut u8) {
    let (file, count) = (FILE.load(Relaxed), COUNT.load(Relaxed));
    if count == 0 {
        return (&[], file);
    }
    // SAFETY: the file stays mapped, and nobody writes its addresses.
    unsafe {
        (
            core::slice::from_raw_parts(file.cast(), count),
            file.add(count * size_of::<usize>()),
        )
    }
}

fn code(address: usize) -> *mut u8 {
    ptr::with_exposed_provenance_mut(address + BIAS.load(Relaxed))
}

/// If a `SIGTRAP` came from a probe, notes and removes that, and has the thread go on from its place.
///
/// # Safety
/// `context` is what the signal's handler was given.
pub(crate) unsafe fn take(context: *mut c_void) -> bool {
    let (addresses, reached) = probes();
    // SAFETY: the index is within both arrays, and the code was made writable before any breakpoint was set.
    unsafe {
        let next = context
            .byte_add(abi::INSTRUCTION_POINTER_OFFSET)
            .cast::<usize>();
        let address = (*next).wrapping_sub(BIAS.load(Relaxed) + 1);
        let Ok(index) = addresses.binary_search(&address) else {
            return false;
        };
        reached.add(index).write_volatile(1);
        let replaced = *REPLACED.load(Relaxed).add(index);
        code(address).write_volatile(replaced);
        *next -= 1;
        // The target may have a breakpoint of its own in the same place.
        replaced != BREAKPOINT
    }
}
