//! The memory shared with a target.

#![expect(unsafe_code, reason = "shared memory is the boundary with the target")]

use std::fs::File;
use std::io::{self, Seek, SeekFrom};
use std::ptr::null_mut;

use pleach_runtime::protocol::{Live, Shared, Stack, Turn};
use rustix::mm::{MapFlags, ProtFlags, mmap, munmap};

use crate::process::output::memory_file;

pub(super) struct Memory {
    pub(super) file: File,
    shared: *mut Shared,
}

// SAFETY: the mapping belongs to the whole process, and only this value points into it.
unsafe impl Send for Memory {}

impl Memory {
    pub(super) fn new() -> io::Result<Self> {
        let mut file = memory_file()?;
        file.set_len(size_of::<Shared>() as u64)?;
        // The file is the target's standard output until `main`, so anything printed sooner must land past its end.
        file.seek(SeekFrom::End(0))?;

        let (len, access) = (size_of::<Shared>(), ProtFlags::READ | ProtFlags::WRITE);
        // SAFETY: a new mapping, at an address of the kernel's choice, overlaps nothing.
        let address = unsafe { mmap(null_mut(), len, access, MapFlags::SHARED, &file, 0) }?;
        Ok(Self {
            shared: address.cast(),
            file,
        })
    }

    pub(super) fn live(&self) -> &Live {
        // SAFETY: the mapping lives as long as `self`, and this half is all atomics.
        unsafe { &(*self.shared).live }
    }

    /// For use once the agent has written a stack, and until it is asked for the next.
    pub(super) fn stack(&self) -> &Stack {
        // SAFETY: the mapping lives as long as `self`, and any bytes are a valid `Stack`.
        unsafe { &(*self.shared).turn.stack }
    }

    /// For use while the target is waiting or dead. A faulty target may have written anything here,
    /// so whatever is read is checked.
    pub(super) fn turn(&mut self) -> &mut Turn {
        // SAFETY: the mapping lives as long as `self`, any bytes are a valid `Turn`, and the agent
        // touches this half only while the worker is waiting for it.
        unsafe { &mut (*self.shared).turn }
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        // SAFETY: this is the mapping that `new` made, and no borrow of it is left.
        _ = unsafe { munmap(self.shared.cast(), size_of::<Shared>()) };
    }
}
