//! The probes alone, as a library that is preloaded into a program which has no agent.
//!
//! Every process of a run loads it, and it acts only in the one that [`PROBED_VARIABLE`] names.

#![no_std]
#![expect(unsafe_code, reason = "this runs inside another program")]
#![allow(dead_code, reason = "it needs little of what it shares with the agent")]
// `--cfg agent` is set where this is built as a library that stands alone.
#![allow(unexpected_cfgs)]

#[cfg(target_arch = "x86_64")]
mod probes;
#[path = "../src/protocol.rs"]
pub mod protocol;
mod system;

use core::ffi::{CStr, c_char, c_int, c_void};

use protocol::PROBED_VARIABLE;
use system::{SIGTRAP, SignalInfo, getenv};

const PATH_MAX: usize = 4096;

#[link(name = "c")]
unsafe extern "C" {
    fn readlink(link: *const c_char, path: *mut u8, room: usize) -> isize;
}

#[used]
#[unsafe(link_section = ".init_array")]
static AT_START: extern "C" fn() = start;

extern "C" fn start() {
    #[cfg(target_arch = "x86_64")]
    if is_probed() {
        probes::arm(on_trap);
    }
}

fn is_probed() -> bool {
    let mut own = [0; PATH_MAX];
    // SAFETY: the strings end in NUL, and no more is written than the buffer holds.
    unsafe {
        let wanted = getenv(PROBED_VARIABLE.as_ptr());
        let len = readlink(c"/proc/self/exe".as_ptr(), own.as_mut_ptr(), own.len());
        !wanted.is_null() && own.get(..len as usize) == Some(CStr::from_ptr(wanted).to_bytes())
    }
}

/// A trap that is the program's own ends it, as it would have.
#[cfg(target_arch = "x86_64")]
extern "C" fn on_trap(_: c_int, _: &SignalInfo, context: *mut c_void) {
    // SAFETY: this is the context of the signal.
    unsafe {
        if !probes::take(context) {
            system::set_handler(SIGTRAP, None);
            system::raise(SIGTRAP);
        }
    }
}

/// A trap ends a thread that has blocked it, and many programs block all signals at times. So these
/// take the place of the C library's functions, and never block that one.
#[cfg(target_arch = "x86_64")]
mod masks {
    use core::ffi::{c_int, c_long};
    use core::ptr;

    use crate::system::{__errno_location, SIGTRAP, syscall};

    const SYS_RT_SIGPROCMASK: c_long = 14;

    /// The kernel's set of signals is the first word of the C library's.
    #[unsafe(no_mangle)]
    unsafe extern "C" fn sigprocmask(how: c_int, set: Option<&u64>, old: *mut u64) -> c_int {
        let set = set.map(|set| set & !(1 << (SIGTRAP - 1)));
        let set = set.as_ref().map_or(ptr::null(), ptr::from_ref);
        // SAFETY: the call is passed on, with a copy of its set.
        unsafe {
            syscall(
                SYS_RT_SIGPROCMASK,
                c_long::from(how),
                set,
                old,
                size_of::<u64>(),
            ) as c_int
        }
    }

    #[unsafe(no_mangle)]
    unsafe extern "C" fn pthread_sigmask(how: c_int, set: Option<&u64>, old: *mut u64) -> c_int {
        // SAFETY: as above, and `errno` is this thread's own.
        unsafe {
            match sigprocmask(how, set, old) {
                0 => 0,
                _ => *__errno_location(),
            }
        }
    }
}

#[cfg(agent)]
#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    system::abort()
}
