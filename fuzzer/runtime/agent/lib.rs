//! The agent: `main` and the coverage hooks of a fuzz target, in libFuzzer's place.
//!
//! Started by a worker, it serves batches. Started by a person, it runs the files that it is given.

#![no_std]
#![expect(
    unsafe_code,
    reason = "this is the boundary with the target, and all of it is C's"
)]
// `--cfg agent` is set where this is built into a target, as a library that stands alone.
#![allow(unexpected_cfgs)]

mod comparisons;
mod counters;
#[cfg(target_arch = "x86_64")]
mod erasure;
mod faults;
mod flags;
mod guards;
#[cfg(target_arch = "x86_64")]
mod hangs;
mod heap;
mod libraries;
mod mutator;
mod optional;
#[cfg(target_arch = "x86_64")]
mod probes;
#[path = "../src/protocol.rs"]
pub mod protocol;
#[cfg(target_arch = "x86_64")]
mod recovery;
mod regions;
mod replay;
mod serve;
mod strings;
mod system;
mod threads;
mod unwind;
mod vectors;

use core::ffi::{c_char, c_int};

type Harness = unsafe extern "C" fn(data: *const u8, size: usize) -> c_int;

unsafe extern "C" {
    fn LLVMFuzzerTestOneInput(data: *const u8, size: usize) -> c_int;
}

/// The function that runs one input. It is set once, before the first.
static mut HARNESS: Option<Harness> = None;

/// Defines a symbol as a function of ours, unless the linker finds another definition.
macro_rules! weak_function {
    ($name:literal, $function:ident) => {
        #[cfg(target_arch = "x86_64")]
        $crate::weak_function!($name, $function, "jmp {}");
        #[cfg(target_arch = "aarch64")]
        $crate::weak_function!($name, $function, "b {}");
    };
    ($name:literal, $function:ident, $jump:literal) => {
        core::arch::global_asm!(
            concat!(".pushsection .text.pleach_", $name, ", \"ax\""),
            ".balign 4",
            concat!(".weak ", $name),
            concat!(".type ", $name, ", %function"),
            concat!($name, ":"),
            $jump,
            ".popsection",
            sym $function
        );
    };
}
use weak_function;

// `main` is weak, so that a library's build can link its own programs and tests with the same command.
weak_function!("main", start);

extern "C" fn start(mut argc: c_int, mut argv: *mut *mut c_char) -> c_int {
    drive(&mut argc, &mut argv, LLVMFuzzerTestOneInput)
}

// A program with a `main` of its own hands over its harness through this.
weak_function!("LLVMFuzzerRunDriver", drive);

extern "C" fn drive(argc: &mut c_int, argv: &mut *mut *mut c_char, harness: Harness) -> c_int {
    // SAFETY: nothing reads it before the first input.
    unsafe { HARNESS = Some(harness) };
    let connection = serve::connect();
    if let Some(initialize) = optional::INITIALIZE {
        // SAFETY: these are the arguments of `main`, as the harness expects.
        heap::Heap::ignoring_leaks(|| _ = unsafe { initialize(argc, argv) });
    }

    match connection {
        Some(connection) => serve::serve(connection),
        // SAFETY: `argv` holds `argc` strings.
        None => replay::replay(unsafe { core::slice::from_raw_parts(*argv, *argc as usize) }),
    }
}

/// Runs the harness, and says whether it wants the input kept.
#[inline]
fn run_one(input: &[u8]) -> bool {
    // SAFETY: the harness is given a copy of the input.
    with_copy(input, |harness, copy| unsafe { harness(copy, input.len()) }) != -1
}

/// Calls a function with the harness, and with an allocation of exactly the input's size, so that a sanitizer sees a read past it.
#[inline]
fn with_copy<T>(input: &[u8], call: impl FnOnce(Harness, *const u8) -> T) -> T {
    // SAFETY: the copy is checked, is as long as the input, and is freed once.
    unsafe {
        let copy = system::__real_malloc(input.len().max(1)).cast::<u8>();
        if copy.is_null() {
            system::abort();
        }
        copy.copy_from_nonoverlapping(input.as_ptr(), input.len());
        optional::MARK_ARGUMENTS_SET.inspect(|mark| mark(2));
        let returned = call({ HARNESS }.unwrap_or_else(|| system::abort()), copy);
        system::free(copy.cast());
        returned
    }
}

#[cfg(agent)]
#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    system::abort()
}
