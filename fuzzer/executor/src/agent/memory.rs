//! The memory shared with a target.

#![expect(unsafe_code, reason = "shared memory is the boundary with the target")]

use std::fs::File;
use std::io::{self, Seek, SeekFrom};
use std::os::fd::AsRawFd;
use std::ptr::NonNull;

use pleach_runtime::protocol::{Live, Shared, Stack, Turn};

use crate::output::memory_file;

pub(super) struct Memory {
    pub(super) file: File,
    shared: NonNull<Shared>,
}

// SAFETY: the mapping belongs to the whole process, and only this value points into it.
unsafe impl Send for Memory {}

impl Memory {
    pub(super) fn new() -> io::Result<Self> {
        let mut file = memory_file()?;
        file.set_len(size_of::<Shared>() as u64)?;
        // It is the target's standard output until `main`, so anything printed sooner must land past the end.
        file.seek(SeekFrom::End(0))?;

        let access = libc::PROT_READ | libc::PROT_WRITE;
        // SAFETY: a new mapping, at an address of the kernel's choice, overlaps nothing.
        let address = unsafe {
            libc::mmap(
                std::ptr::null_mut(),
                size_of::<Shared>(),
                access,
                libc::MAP_SHARED,
                file.as_raw_fd(),
                0,
            )
        };
        let shared = NonNull::new(address.cast()).filter(|_| address != libc::MAP_FAILED);
        Ok(Self {
            shared: shared.ok_or_else(io::Error::last_os_error)?,
            file,
        })
    }

    pub(super) fn live(&self) -> &Live {
        // SAFETY: the mapping lives as long as `self`, and this half is all atomics.
        unsafe { &(*self.shared.as_ptr()).live }
    }

    /// For use once the agent has written a stack, and until it is asked for the next.
    pub(super) fn stack(&self) -> &Stack {
        // SAFETY: the mapping lives as long as `self`, and any bytes are a valid `Stack`.
        unsafe { &(*self.shared.as_ptr()).turn.stack }
    }

    /// For use while the target is waiting or dead. A faulty target may have written anything here,
    /// so whatever is read is checked.
    pub(super) fn turn(&mut self) -> &mut Turn {
        // SAFETY: the mapping lives as long as `self`, any bytes are a valid `Turn`, and the agent
        // touches this half only while the worker is waiting for it.
        unsafe { &mut (*self.shared.as_ptr()).turn }
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        // SAFETY: this is the mapping that `new` made, and no borrow of it is left.
        unsafe { libc::munmap(self.shared.as_ptr().cast(), size_of::<Shared>()) };
    }
}
