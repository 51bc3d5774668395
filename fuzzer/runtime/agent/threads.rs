//! Gives each thread an alternate signal stack, without which no handler can run once the thread's own stack
//! has overflowed.
//!
//! The agent takes the place of `pthread_create`, so that this holds for threads of Rust, of C and of shared
//! libraries alike. A sanitizer's `pthread_create` is linked earlier and wins; AddressSanitizer's does the same.

use core::ffi::c_void;
use core::ptr;
use core::sync::atomic::Ordering::{AcqRel, Relaxed};
use core::sync::atomic::{AtomicPtr, AtomicU32};

use crate::system::*;

/// Only the pages that a handler touches cost memory.
const STACK_BYTES: usize = 256 << 10;

const SS_DISABLE: i32 = 2;

/// The signal stacks of threads that have ended, which save the next threads a mapping each.
static SPARE: [AtomicPtr<c_void>; 16] = [const { AtomicPtr::new(ptr::null_mut()) }; 16];

/// The key whose destructor takes back a thread's signal stack. It is [`NO_KEY`] while no worker is served.
static KEY: AtomicU32 = AtomicU32::new(NO_KEY);
const NO_KEY: u32 = u32::MAX;

unsafe extern "C" {
    safe fn pthread_key_create(key: &mut u32, destructor: extern "C" fn(*mut c_void)) -> i32;
    fn munmap(at: *mut c_void, len: usize) -> i32;
}

/// Gives the calling thread a signal stack, and so each thread that is started from now on.
pub(crate) fn give_signal_stacks() {
    let mut key = 0;
    if pthread_key_create(&mut key, take_back) == 0 {
        KEY.store(key, Relaxed);
    }
    if let Some(stack) = new_stack() {
        switch_to(stack, 0);
    }
}

fn new_stack() -> Option<*mut c_void> {
    let mut spare = SPARE.iter().map(|slot| slot.swap(ptr::null_mut(), AcqRel));
    spare.find(|stack| !stack.is_null()).or_else(|| {
        let anywhere = ptr::null_mut();
        // SAFETY: a new mapping, at an address of the kernel's choice, overlaps nothing.
        let stack = unsafe { mmap(anywhere, STACK_BYTES, PROT_READ_WRITE, MAP_FRESH, -1, 0) };
        (stack as isize != -1).then_some(stack)
    })
}

fn switch_to(base: *mut c_void, flags: i32) {
    let size = STACK_BYTES;
    // SAFETY: the stack came from `new_stack`, and no other thread has it.
    unsafe { sigaltstack(&SignalStack { base, flags, size }, None) };
}

extern "C" fn take_back(stack: *mut c_void) {
    switch_to(stack, SS_DISABLE);
    release(stack);
}

fn release(stack: *mut c_void) {
    let takes_it = |slot: &AtomicPtr<c_void>| {
        (slot.compare_exchange(ptr::null_mut(), stack, AcqRel, Relaxed)).is_ok()
    };
    if !SPARE.iter().any(takes_it) {
        // SAFETY: the stack came from `new_stack`, and is no longer in use.
        unsafe { munmap(stack, STACK_BYTES) };
    }
}

/// Only glibc lets another `pthread_create` reach its own.
#[cfg(target_env = "gnu")]
mod create {
    use core::ffi::{c_char, c_int};

    use super::*;

    type Routine = unsafe extern "C" fn(*mut c_void) -> *mut c_void;
    type Create = unsafe extern "C" fn(*mut c_void, *const c_void, Routine, *mut c_void) -> c_int;

    const RTLD_NEXT: *mut c_void = ptr::without_provenance_mut(usize::MAX);
    const ENOSYS: c_int = 38;

    /// What a new thread is to run. This is stored at the bottom of the thread's signal stack until the thread
    /// starts.
    struct Start {
        routine: Routine,
        argument: *mut c_void,
    }

    unsafe extern "C" {
        fn dlsym(handle: *mut c_void, name: *const c_char) -> *mut c_void;
        fn pthread_setspecific(key: u32, value: *const c_void) -> c_int;
        fn thrd_create();
    }

    crate::weak_function!("pthread_create", create);

    unsafe extern "C" fn create(
        thread: *mut c_void,
        attributes: *const c_void,
        routine: Routine,
        argument: *mut c_void,
    ) -> c_int {
        let Some(original) = original() else {
            return ENOSYS;
        };
        let stack = (KEY.load(Relaxed) != NO_KEY).then(new_stack).flatten();
        // SAFETY: the call is passed on, at most with a routine that goes on to the caller's.
        unsafe {
            let Some(stack) = stack else {
                return original(thread, attributes, routine, argument);
            };
            stack.cast::<Start>().write(Start { routine, argument });
            let error = original(thread, attributes, begin, stack);
            if error != 0 {
                release(stack);
            }
            error
        }
    }

    unsafe extern "C" fn begin(stack: *mut c_void) -> *mut c_void {
        // SAFETY: `create` wrote the start there, and the key exists.
        unsafe {
            let Start { routine, argument } = stack.cast::<Start>().read();
            pthread_setspecific(KEY.load(Relaxed), stack);
            switch_to(stack, 0);
            routine(argument)
        }
    }

    fn original() -> Option<Create> {
        static FOUND: AtomicPtr<c_void> = AtomicPtr::new(ptr::null_mut());
        // A static program has no next object. There, naming `thrd_create` links glibc's own function
        // under its inner name.
        core::hint::black_box(thrd_create as unsafe extern "C" fn());
        if FOUND.load(Relaxed).is_null() {
            let inner = crate::optional::INNER_PTHREAD_CREATE.map(|inner| inner as *mut c_void);
            // SAFETY: the name is a C string.
            let next = || unsafe { dlsym(RTLD_NEXT, c"pthread_create".as_ptr()) };
            FOUND.store(inner.unwrap_or_else(next), Relaxed);
        }
        // SAFETY: the pointer is null or is that function.
        unsafe { core::mem::transmute::<*mut c_void, Option<Create>>(FOUND.load(Relaxed)) }
    }
}
