//! Room for the nodes of a large tree.
//!
//! The allocator maps a large buffer afresh for each parse. With ordinary pages, the faults on that buffer take as long as the parse.

/// A smaller buffer is left to the allocator, which reuses its memory.
const MIN_LARGE_BYTES: usize = 8 << 20;

/// No more than this is reserved on a guess. Room that is never written takes no memory.
const MAX_RESERVED_BYTES: usize = 1 << 30;

/// If an empty buffer is `likely` to get so many items that it is large, reserves room for them, in huge pages where the system has those.
pub(crate) fn reserve_if_large<T>(buffer: &mut Vec<T>, likely: usize) {
    let count = likely.min(MAX_RESERVED_BYTES / size_of::<T>());
    if count * size_of::<T>() >= MIN_LARGE_BYTES && buffer.try_reserve(count).is_ok() {
        #[cfg(target_os = "linux")]
        advise_huge_pages(buffer.spare_capacity_mut());
    }
}

#[cfg(target_os = "linux")]
#[expect(
    unsafe_code,
    reason = "it makes the PEG parser 1.5 times as fast on large inputs"
)]
fn advise_huge_pages<T>(memory: &mut [T]) {
    let start = memory.as_mut_ptr().cast::<std::ffi::c_void>();
    // Advice for only a part of a mapping would split the mapping, and the allocator could no longer grow it in place.
    let header = start.addr() % rustix::param::page_size();
    let (start, len) = (
        start.wrapping_byte_sub(header),
        header + size_of_val(memory),
    );
    // SAFETY: this advice changes neither the content of memory nor who may use it.
    _ = unsafe { rustix::mm::madvise(start, len, rustix::mm::Advice::LinuxHugepage) };
}
