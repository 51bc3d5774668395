//! System V shared memory, which is how AFL++ passes coverage and inputs.
//!
//! A segment is marked for removal as it is made, so that it cannot outlast a killed pleach. Linux lets the
//! target attach it all the same.

#![expect(unsafe_code, reason = "shared memory is the boundary with the target")]

use std::io;
use std::ops::{Deref, DerefMut};

pub(super) struct Segment {
    pub(super) id: libc::c_int,
    start: *mut u8,
    len: usize,
}

// SAFETY: a mapping belongs to the whole process.
unsafe impl Send for Segment {}

impl Segment {
    /// A segment of `len` bytes, whose pages cost nothing until they are touched.
    pub(super) fn new(len: usize) -> io::Result<Self> {
        let check = |failed: bool| {
            if failed {
                Err(io::Error::last_os_error())
            } else {
                Ok(())
            }
        };
        // SAFETY: the segment is this process's own, and a mapping at an address of the kernel's choice
        // overlaps nothing.
        unsafe {
            let id = libc::shmget(
                libc::IPC_PRIVATE,
                len,
                libc::IPC_CREAT | libc::SHM_NORESERVE | 0o600,
            );
            check(id == -1)?;
            let start = libc::shmat(id, std::ptr::null(), 0);
            let attached = check(start as isize == -1);
            libc::shmctl(id, libc::IPC_RMID, std::ptr::null_mut());
            attached?;
            // A process that another worker forks must not count as attached.
            libc::madvise(start, len, libc::MADV_DONTFORK);
            Ok(Self {
                id,
                start: start.cast(),
                len,
            })
        }
    }

    /// Whether another process has attached the segment.
    pub(super) fn is_shared(&self) -> bool {
        // SAFETY: all zeroes is a valid `shmid_ds`, which outlives the call.
        unsafe {
            let mut status: libc::shmid_ds = std::mem::zeroed();
            libc::shmctl(self.id, libc::IPC_STAT, &mut status);
            status.shm_nattch > 1
        }
    }
}

impl Deref for Segment {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        // SAFETY: the mapping lives as long as `self`, and is used while the target waits.
        unsafe { std::slice::from_raw_parts(self.start, self.len) }
    }
}

impl DerefMut for Segment {
    fn deref_mut(&mut self) -> &mut [u8] {
        // SAFETY: as above.
        unsafe { std::slice::from_raw_parts_mut(self.start, self.len) }
    }
}

impl Drop for Segment {
    fn drop(&mut self) {
        // SAFETY: this is the mapping that `new` made, and no borrow of it is left.
        unsafe { libc::shmdt(self.start.cast()) };
    }
}
