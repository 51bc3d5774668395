//! Logs the operands of the target's comparisons, during the few runs for which a worker asks.
//!
//! At all other times a hook does next to nothing, and on x86-64 the calls of it are soon erased.

use core::ptr;
use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicPtr, AtomicU32, AtomicU64};

use crate::libraries;
use crate::protocol::{Comparison, MAX_COMPARISONS, MAX_OPERAND, Turn};

/// How many cases of a `switch` are logged.
const MAX_CASES: usize = 256;

/// The shared memory in which comparisons are logged, or null while none are wanted.
static LOG: AtomicPtr<Turn> = AtomicPtr::new(ptr::null_mut());
static COUNT: AtomicU32 = AtomicU32::new(0);

/// The one value whose comparisons are logged, or 0 for all.
static SOUGHT: AtomicU64 = AtomicU64::new(0);

/// Hashes of what this run has logged, so that a loop does not fill the log with one comparison.
static SEEN: [AtomicU32; 8192] = [const { AtomicU32::new(0) }; 8192];

pub(crate) fn begin(turn: *mut Turn) {
    // SAFETY: this is the shared memory, and it is the agent's turn.
    let sought = unsafe { (*turn).wanted[0] * u32::from((*turn).wanted_count == 1) };
    libraries::hook_imports();
    SOUGHT.store(sought.into(), Relaxed);
    SEEN.iter().for_each(|slot| slot.store(0, Relaxed));
    COUNT.store(0, Relaxed);
    LOG.store(turn, Relaxed);
}

#[inline]
pub(crate) fn end() {
    let turn = LOG.load(Relaxed);
    if !turn.is_null() {
        LOG.store(ptr::null_mut(), Relaxed);
        // SAFETY: `begin` was given the shared memory, and it is still the agent's turn.
        unsafe { (*turn).comparison_count = COUNT.load(Relaxed).min(MAX_COMPARISONS as u32) };
    }
}

#[inline(always)]
pub(crate) fn is_logging() -> bool {
    !LOG.load(Relaxed).is_null()
}

/// Whether the run that is being traced wants strings, and not just one integer.
pub(crate) fn is_logging_strings() -> bool {
    SOUGHT.load(Relaxed) == 0
}

/// `common` comparisons, such as those of loop counters, may fill only half of the log.
pub(crate) fn log(width: u8, constant: bool, sides: [&[u8]; 2], compared: usize, common: bool) {
    let turn = LOG.load(Relaxed);
    let room = if common {
        MAX_COMPARISONS / 2
    } else {
        MAX_COMPARISONS
    };
    if turn.is_null() || COUNT.load(Relaxed) as usize >= room {
        return;
    }
    let bytes = sides[0].iter().chain([&width]).chain(sides[1]);
    let hash = bytes.fold(0x811c_9dc5u32, |hash, &byte| {
        (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193)
    });
    if SEEN[(hash >> 8) as usize % SEEN.len()].swap(hash, Relaxed) == hash {
        return;
    }

    let mut entry = Comparison {
        width,
        constant: constant.into(),
        lengths: [0; 2],
        compared: compared as u8,
        sides: [[0; MAX_OPERAND]; 2],
    };
    for (index, side) in sides.iter().enumerate() {
        entry.sides[index][..side.len()].copy_from_slice(side);
        entry.lengths[index] = side.len() as u8;
    }
    let slot = COUNT.fetch_add(1, Relaxed) as usize;
    if slot < MAX_COMPARISONS {
        // SAFETY: the shared memory stays mapped, and this slot was given to no other thread.
        unsafe { (*turn).comparisons[slot] = entry };
    }
}

#[cold]
#[inline(never)]
fn integers(width: usize, constant: bool, seen: u64, wanted: u64) {
    let is_sought = [0, seen, wanted].contains(&SOUGHT.load(Relaxed));
    if is_sought && seen != wanted && !is_address(seen) && !is_address(wanted) {
        let sides = [&seen.to_le_bytes()[..width], &wanted.to_le_bytes()[..width]];
        log(
            width as u8,
            constant,
            sides,
            width,
            !constant || wanted < 0x100,
        );
    }
}

/// Iterators compare pointers all the time. Pointers never come from the input, and would fill the log.
fn is_address(value: u64) -> bool {
    (1 << 46..1 << 48).contains(&value)
}

macro_rules! integer_hooks {
    ($($variable:ident $constant:ident $type:ty,)*) => {$(
        #[cfg_attr(not(target_arch = "x86_64"), unsafe(no_mangle))]
        extern "C" fn $variable(left: $type, right: $type) {
            if is_logging() {
                integers(size_of::<$type>(), false, left.into(), right.into());
            }
        }

        #[cfg_attr(not(target_arch = "x86_64"), unsafe(no_mangle))]
        extern "C" fn $constant(constant: $type, value: $type) {
            if is_logging() {
                integers(size_of::<$type>(), true, value.into(), constant.into());
            }
        }
    )*};
}

integer_hooks! {
    __sanitizer_cov_trace_cmp1 __sanitizer_cov_trace_const_cmp1 u8,
    __sanitizer_cov_trace_cmp2 __sanitizer_cov_trace_const_cmp2 u16,
    __sanitizer_cov_trace_cmp4 __sanitizer_cov_trace_const_cmp4 u32,
    __sanitizer_cov_trace_cmp8 __sanitizer_cov_trace_const_cmp8 u64,
}

#[cfg(target_arch = "x86_64")]
crate::erasure::erasable_hooks! {
    LOG: __sanitizer_cov_trace_switch
    __sanitizer_cov_trace_cmp1 __sanitizer_cov_trace_const_cmp1
    __sanitizer_cov_trace_cmp2 __sanitizer_cov_trace_const_cmp2
    __sanitizer_cov_trace_cmp4 __sanitizer_cov_trace_const_cmp4
    __sanitizer_cov_trace_cmp8 __sanitizer_cov_trace_const_cmp8
}

// With `trace-div`, a divisor is reported as if it were compared with 0.
#[unsafe(no_mangle)]
extern "C" fn __sanitizer_cov_trace_div4(divisor: u32) {
    __sanitizer_cov_trace_const_cmp4(0, divisor);
}

#[unsafe(no_mangle)]
extern "C" fn __sanitizer_cov_trace_div8(divisor: u64) {
    __sanitizer_cov_trace_const_cmp8(0, divisor);
}

/// With `trace-gep`, indices into arrays are reported. They are not used.
#[unsafe(no_mangle)]
extern "C" fn __sanitizer_cov_trace_gep(_index: usize) {}

/// GCC also reports comparisons of floating-point numbers, which are not used.
#[unsafe(no_mangle)]
extern "C" fn __sanitizer_cov_trace_cmpf(_left: f32, _right: f32) {}

#[unsafe(no_mangle)]
extern "C" fn __sanitizer_cov_trace_cmpd(_left: f64, _right: f64) {}

/// `table` holds the number of cases, their width in bits, and the cases.
#[cfg_attr(not(target_arch = "x86_64"), unsafe(no_mangle))]
unsafe extern "C" fn __sanitizer_cov_trace_switch(value: u64, table: *const u64) {
    #[cold]
    #[inline(never)]
    unsafe fn cases(value: u64, table: *const u64) {
        // SAFETY: the compiler laid the table out so.
        let (bits, cases) = unsafe {
            (
                *table.add(1),
                core::slice::from_raw_parts(table.add(2), *table as usize),
            )
        };
        if ![0, value].contains(&SOUGHT.load(Relaxed)) {
            return;
        }
        let width = (bits as usize).div_ceil(8).next_power_of_two().min(8);
        cases
            .iter()
            .rev()
            .take(MAX_CASES)
            .for_each(|&case| integers(width, true, value, case));
    }

    if is_logging() {
        // SAFETY: as above.
        unsafe { cases(value, table) };
    }
}
