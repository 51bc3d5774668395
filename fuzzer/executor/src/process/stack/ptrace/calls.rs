//! The `ptrace` requests that the tracer makes, as safe functions.

#![expect(unsafe_code, reason = "rustix has no `ptrace`")]

use std::mem;

use libc::{c_int, c_uint, pid_t};
use rustix::process::WaitOptions;

/// Turns on the first debug register, for writes to one byte.
const WATCH_WRITES: u64 = 1 | 1 << 16;

/// Makes a request whose data is a number, and says whether it was granted.
pub(super) fn request(request: c_uint, id: pid_t, data: usize) -> bool {
    // SAFETY: no request that is made through here takes an address.
    unsafe { libc::ptrace(request as _, id, 0usize, data) == 0 }
}

pub(super) fn registers(id: pid_t) -> libc::user_regs_struct {
    // SAFETY: all zeroes is a valid value, and the request writes just that type.
    unsafe {
        let mut registers = mem::zeroed();
        libc::ptrace(libc::PTRACE_GETREGS, id, 0usize, &raw mut registers);
        registers
    }
}

/// The `si_code` and the faulting address of the signal at which a thread has stopped.
pub(super) fn signal_info(id: pid_t) -> (c_int, u64) {
    // SAFETY: all zeroes is a valid value, the request writes just that type, and any bytes are an address.
    unsafe {
        let mut info: libc::siginfo_t = mem::zeroed();
        libc::ptrace(libc::PTRACE_GETSIGINFO, id, 0usize, &raw mut info);
        (info.si_code, info.si_addr() as u64)
    }
}

/// The next stop or end of anything that this thread traces, with its status, or `None` if this thread
/// traces nothing. With `WNOHANG` among the flags, the id is 0 if there is no event yet.
pub(super) fn next_event(flags: c_int) -> Option<(pid_t, c_int)> {
    let options = WaitOptions::from_bits_retain((flags | libc::__WALL | libc::__WNOTHREAD) as u32);
    let event = rustix::io::retry_on_intr(|| rustix::process::wait(options)).ok()?;
    Some(event.map_or((0, 0), |(id, status)| (id.as_raw_pid(), status.as_raw())))
}

/// Has a stopped thread trap at its next write to an address, or at none. Some virtual machines refuse, and
/// then the samples must do.
pub(super) fn watch(id: pid_t, address: Option<u64>) {
    let set = |register: usize, value: u64| {
        let offset = mem::offset_of!(libc::user, u_debugreg) + register * size_of::<u64>();
        // SAFETY: this request takes an offset and a value, and no address in this process.
        unsafe { libc::ptrace(libc::PTRACE_POKEUSER, id, offset, value) == 0 }
    };
    let is_set = address.is_some_and(|address| set(0, address));
    set(7, if is_set { WATCH_WRITES } else { 0 });
}

pub(super) fn has_pending_trap(id: pid_t) -> bool {
    const MAX_SIGNALS: usize = 16;

    // SAFETY: all zeroes is a valid `siginfo_t`, and no more are written than the query allows.
    unsafe {
        let mut signals: [libc::siginfo_t; MAX_SIGNALS] = mem::zeroed();
        let query = libc::ptrace_peeksiginfo_args {
            off: 0,
            flags: 0,
            nr: MAX_SIGNALS as i32,
        };
        libc::ptrace(
            libc::PTRACE_PEEKSIGINFO,
            id,
            &raw const query,
            &raw mut signals,
        );
        signals.iter().any(|info| info.si_signo == libc::SIGTRAP)
    }
}
