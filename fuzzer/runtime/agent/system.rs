//! The parts of the C library that the agent uses, as they are on 64-bit Linux.

use core::ffi::{c_char, c_int, c_long, c_ulong, c_void};

pub(crate) const O_RDWR: c_int = 2;
pub(crate) const F_DUPFD_CLOEXEC: c_int = 1030;
pub(crate) const PROT_READ_WRITE: c_int = 3;
pub(crate) const PROT_ALL: c_int = 7;
pub(crate) const MAP_SHARED: c_int = 1;
/// `MAP_PRIVATE | MAP_ANONYMOUS`.
pub(crate) const MAP_FRESH: c_int = 0x22;
pub(crate) const SEEK_END: c_int = 2;
pub(crate) const PR_SET_PDEATHSIG: c_int = 1;
pub(crate) const RLIMIT_STACK: c_int = 3;
pub(crate) const RLIMIT_CORE: c_int = 4;
pub(crate) const EINTR: c_int = 4;
pub(crate) const CLOCK_MONOTONIC: c_int = 1;

pub(crate) const SIGILL: c_int = 4;
pub(crate) const SIGTRAP: c_int = 5;
pub(crate) const SIGABRT: c_int = 6;
pub(crate) const SIGBUS: c_int = 7;
pub(crate) const SIGFPE: c_int = 8;
pub(crate) const SIGKILL: c_int = 9;
pub(crate) const SIGSEGV: c_int = 11;
pub(crate) const SA_SIGINFO: c_int = 4;
pub(crate) const SA_ONSTACK: c_int = 0x0800_0000;
pub(crate) const SA_RESTART: c_int = 0x1000_0000;

/// The least size of a page of memory, in bytes.
pub(crate) const PAGE: usize = 4096;

/// Numbers of system calls, and the offsets at which `ucontext_t` keeps registers.
#[cfg(target_arch = "x86_64")]
pub(crate) mod abi {
    pub(crate) const SYS_GETTID: i64 = 186;
    pub(crate) const SYS_EXIT_GROUP: i64 = 231;
    pub(crate) const FIRST_ARGUMENT_OFFSET: usize = 104;
    pub(crate) const RESULT_OFFSET: usize = 144;
    pub(crate) const STACK_POINTER_OFFSET: usize = 160;
    pub(crate) const INSTRUCTION_POINTER_OFFSET: usize = 168;
}
#[cfg(target_arch = "aarch64")]
pub(crate) mod abi {
    pub(crate) const SYS_GETTID: i64 = 178;
    pub(crate) const SYS_EXIT_GROUP: i64 = 94;
    pub(crate) const STACK_POINTER_OFFSET: usize = 432;
}

pub(crate) type Handler = extern "C" fn(c_int, &SignalInfo, *mut c_void);

#[repr(C)]
pub(crate) struct SignalAction {
    pub(crate) handler: Option<Handler>,
    pub(crate) mask: [c_ulong; 16],
    pub(crate) flags: c_int,
    pub(crate) restorer: usize,
}

/// The beginning of `siginfo_t`.
#[repr(C)]
pub(crate) struct SignalInfo {
    numbers: [c_int; 4],
    pub(crate) address: usize,
}

#[repr(C)]
pub(crate) struct SignalStack {
    pub(crate) base: *mut c_void,
    pub(crate) flags: c_int,
    pub(crate) size: usize,
}

unsafe extern "C" {
    /// The ends of the binary in memory, from the linker.
    pub(crate) static __executable_start: u8;
    pub(crate) static _edata: u8;

    pub(crate) safe fn abort() -> !;
    pub(crate) safe fn _exit(status: c_int) -> !;
    pub(crate) safe fn atexit(callback: extern "C" fn()) -> c_int;
    pub(crate) safe fn pthread_atfork(
        before: Option<extern "C" fn()>,
        in_parent: Option<extern "C" fn()>,
        in_child: Option<extern "C" fn()>,
    ) -> c_int;
    pub(crate) safe fn getpid() -> c_int;
    pub(crate) safe fn raise(signal: c_int) -> c_int;
    pub(crate) safe fn usleep(microseconds: u32) -> c_int;
    safe fn clock_gettime(clock: c_int, time: &mut [c_long; 2]) -> c_int;
    pub(crate) fn syscall(number: c_long, ...) -> c_long;
    pub(crate) safe fn __errno_location() -> *mut c_int;
    pub(crate) fn getenv(name: *const c_char) -> *const c_char;
    pub(crate) fn unsetenv(name: *const c_char) -> c_int;
    pub(crate) fn prctl(option: c_int, ...) -> c_int;
    pub(crate) safe fn getrlimit(resource: c_int, limits: &mut [u64; 2]) -> c_int;
    pub(crate) safe fn setrlimit(resource: c_int, limits: &[u64; 2]) -> c_int;

    pub(crate) fn open(path: *const c_char, flags: c_int, ...) -> c_int;
    pub(crate) fn close(file: c_int) -> c_int;
    pub(crate) fn lseek(file: c_int, offset: c_long, from: c_int) -> c_long;
    pub(crate) fn dup2(from: c_int, to: c_int) -> c_int;
    pub(crate) fn fcntl(file: c_int, command: c_int, ...) -> c_int;
    pub(crate) fn read(file: c_int, buffer: *mut c_void, len: usize) -> isize;
    pub(crate) fn write(file: c_int, buffer: *const c_void, len: usize) -> isize;
    pub(crate) fn dprintf(file: c_int, format: *const c_char, ...) -> c_int;
    pub(crate) fn mmap(
        at: *mut c_void,
        len: usize,
        access: c_int,
        flags: c_int,
        file: c_int,
        offset: c_long,
    ) -> *mut c_void;
    pub(crate) fn mprotect(at: *mut c_void, len: usize, access: c_int) -> c_int;

    pub(crate) safe fn sigaction(
        signal: c_int,
        action: Option<&SignalAction>,
        old: Option<&mut SignalAction>,
    ) -> c_int;
    pub(crate) fn sigaltstack(stack: &SignalStack, old: Option<&mut SignalStack>) -> c_int;
    pub(crate) fn dl_iterate_phdr(
        visit: extern "C" fn(*const c_void, usize, *mut c_void) -> c_int,
        data: *mut c_void,
    ) -> c_int;
    pub(crate) fn _Unwind_Backtrace(
        visit: extern "C" fn(*mut c_void, *mut c_void) -> c_int,
        data: *mut c_void,
    ) -> c_int;
    pub(crate) fn _Unwind_GetIPInfo(context: *mut c_void, interrupted: &mut c_int) -> usize;

    pub(crate) fn free(block: *mut c_void);
    pub(crate) fn strnlen(text: *const u8, max_len: usize) -> usize;

    // With `--wrap=NAME`, the linker gives the C library's own function this name.
    pub(crate) fn __real_malloc(size: usize) -> *mut c_void;
    pub(crate) fn __real_calloc(count: usize, size: usize) -> *mut c_void;
    pub(crate) fn __real_realloc(block: *mut c_void, size: usize) -> *mut c_void;
    pub(crate) fn __real_memcmp(left: *const u8, right: *const u8, len: usize) -> c_int;
    pub(crate) fn __real_strcmp(left: *const u8, right: *const u8) -> c_int;
    pub(crate) fn __real_strncmp(left: *const u8, right: *const u8, len: usize) -> c_int;
    pub(crate) fn __real_strcasecmp(left: *const u8, right: *const u8) -> c_int;
    pub(crate) fn __real_strncasecmp(left: *const u8, right: *const u8, len: usize) -> c_int;
}

/// The time since some fixed moment.
#[cfg(target_arch = "x86_64")]
pub(crate) fn nanoseconds() -> u64 {
    let mut time = [0; 2];
    clock_gettime(CLOCK_MONOTONIC, &mut time);
    time[0] as u64 * 1_000_000_000 + time[1] as u64
}

/// Memory that lasts for good. Only the pages that are used cost anything, and a search for leaks does not read them.
///
/// # Safety
/// All zeroes must be a valid `T`.
pub(crate) unsafe fn zeroed_slice<T>(len: usize) -> &'static mut [T] {
    // SAFETY: the mapping is checked, and never removed.
    unsafe {
        let memory = mmap(
            core::ptr::null_mut(),
            len * size_of::<T>(),
            PROT_READ_WRITE,
            MAP_FRESH,
            -1,
            0,
        );
        if memory as isize == -1 {
            abort()
        }
        core::slice::from_raw_parts_mut(memory.cast(), len)
    }
}

/// Calls `write` while some code can be changed, unless the system forbids that. It says whether the call was made.
///
/// # Safety
/// The bytes are code, and nothing else needs them to stay writable.
#[cfg(target_arch = "x86_64")]
pub(crate) unsafe fn with_writable_code(
    start: *mut c_void,
    len: usize,
    write: impl FnOnce(),
) -> bool {
    const PROT_READ_EXEC: c_int = 5;

    let (page, len) = (
        start.map_addr(|it| it / PAGE * PAGE),
        len + start.addr() % PAGE,
    );
    // SAFETY: the code can run at all times.
    unsafe {
        let is_writable = mprotect(page, len, PROT_ALL) == 0;
        if is_writable {
            write();
            mprotect(page, len, PROT_READ_EXEC);
        }
        is_writable
    }
}

/// Takes over a signal.
pub(crate) fn handle(signal: c_int, handler: Handler) {
    set_handler(signal, Some(handler));
}

/// With no handler, the signal does what it does by default.
pub(crate) fn set_handler(signal: c_int, handler: Option<Handler>) {
    let action = SignalAction {
        handler,
        mask: [0; 16],
        flags: SA_SIGINFO | SA_ONSTACK | SA_RESTART,
        restorer: 0,
    };
    sigaction(signal, Some(&action), None);
}

/// Whether the process has a handler for a signal.
pub(crate) fn is_handled(signal: c_int) -> bool {
    const SIG_IGN: usize = 1;

    let mut action = SignalAction {
        handler: None,
        mask: [0; 16],
        flags: 0,
        restorer: 0,
    };
    sigaction(signal, None, Some(&mut action));
    action.handler.is_some_and(|it| it as usize != SIG_IGN)
}

/// What the loader added to the addresses in the binary.
pub(crate) fn load_bias() -> usize {
    extern "C" fn first_object(object: *const c_void, _size: usize, out: *mut c_void) -> c_int {
        // SAFETY: the bias is the first field of `dl_phdr_info`, and `out` is the variable below.
        unsafe { *out.cast::<usize>() = *object.cast::<usize>() };
        1
    }

    let mut bias = 0usize;
    // SAFETY: the visitor reads only the first field of what it is given.
    unsafe { dl_iterate_phdr(first_object, (&raw mut bias).cast()) };
    bias
}

/// Whether an address lies in the binary's code, constants or initialised data.
#[inline]
pub(crate) fn is_in_binary(address: usize) -> bool {
    (&raw const __executable_start as usize..&raw const _edata as usize).contains(&address)
}
