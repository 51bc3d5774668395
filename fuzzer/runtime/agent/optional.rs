//! The functions that a target may lack: the harness's set-up and mutators, and those of the sanitizers.
//!
//! Stable Rust cannot refer weakly to a symbol, so assembly lays out a pointer to each, which the linker
//! leaves null where there is no such function.

use core::ffi::{c_char, c_int, c_void};

macro_rules! optional {
    ($($pointer:ident = $symbol:literal: $type:ty;)*) => {$(
        core::arch::global_asm!(
            concat!(".weak ", $symbol),
            concat!(".pushsection .data.rel.ro.pleach_", $symbol, ", \"aw\""),
            ".balign 8",
            concat!(".globl pleach_", $symbol),
            concat!(".hidden pleach_", $symbol),
            concat!("pleach_", $symbol, ": .quad ", $symbol),
            ".popsection",
        );
        unsafe extern "C" {
            #[link_name = concat!("pleach_", $symbol)]
            pub(crate) safe static $pointer: Option<$type>;
        }
    )*};
}

type OnAllocation = extern "C" fn(*const c_void, usize);
type OnRelease = extern "C" fn(*const c_void);

type Mutator = unsafe extern "C" fn(*mut u8, usize, usize, u32) -> usize;
type Crossover =
    unsafe extern "C" fn(*const u8, usize, *const u8, usize, *mut u8, usize, u32) -> usize;

optional! {
    CUSTOM_MUTATOR = "LLVMFuzzerCustomMutator": Mutator;
    CUSTOM_CROSSOVER = "LLVMFuzzerCustomCrossOver": Crossover;
    RUST_HARNESS = "rust_fuzzer_test_input": unsafe extern "C" fn();
    INNER_PTHREAD_CREATE = "__pthread_create": unsafe extern "C" fn();
    MARK_MEMORY_SET = "__msan_unpoison": extern "C" fn(*const u8, usize);
    INITIALIZE = "LLVMFuzzerInitialize": unsafe extern "C" fn(&mut c_int, &mut *mut *mut c_char) -> c_int;
    INSTALL_HOOKS = "__sanitizer_install_malloc_and_free_hooks": extern "C" fn(OnAllocation, OnRelease) -> c_int;
    REPORT_LEAKS = "__lsan_do_recoverable_leak_check": extern "C" fn() -> c_int;
    IGNORE_LEAKS = "__lsan_disable": extern "C" fn();
    HEED_LEAKS = "__lsan_enable": extern "C" fn();
    MARK_ARGUMENTS_SET = "__msan_unpoison_param": extern "C" fn(usize);
}
