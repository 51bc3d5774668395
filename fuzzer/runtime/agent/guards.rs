//! Counts the edges of code that was compiled with `-fsanitize-coverage=trace-pc-guard`.
//!
//! Such code has a word of its own for each edge. The first byte of that word serves as the edge's counter.

unsafe extern "C" {
    fn __sanitizer_cov_8bit_counters_init(start: *mut u8, end: *mut u8);
}

#[unsafe(no_mangle)]
unsafe extern "C" fn __sanitizer_cov_trace_pc_guard_init(start: *mut u8, end: *mut u8) {
    // SAFETY: the compiler gave this region, which is all zeroes.
    unsafe { __sanitizer_cov_8bit_counters_init(start, end) };
}

#[unsafe(no_mangle)]
unsafe extern "C" fn __sanitizer_cov_trace_pc_guard(guard: *mut u8) {
    // SAFETY: the guard lies in such a region. Threads may race on it, as they do on inline counters.
    unsafe { guard.write_volatile(guard.read_volatile().saturating_add(1)) };
}
