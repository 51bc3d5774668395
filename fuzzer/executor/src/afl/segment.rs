//! System V shared memory, which is how AFL++ passes coverage and inputs.
//!
//! LibAFL's own would outlast a killed pleach until the machine restarts. This is marked for removal as it
//! is made, and Linux lets the target attach it all the same.

#![expect(unsafe_code, reason = "shared memory is the boundary with the target")]

use std::io;
use std::ops::{Deref, DerefMut};

use libafl_bolts::shmem::{ShMem, ShMemId, ShMemProvider};

#[derive(Debug)]
pub(super) struct Segment {
    id: libc::c_int,
    start: *mut u8,
    len: usize,
}

// SAFETY: a mapping belongs to the whole process.
unsafe impl Send for Segment {}

impl Segment {
    /// Its pages cost nothing until they are touched.
    pub(super) fn new(len: usize) -> io::Result<Self> {
        // SAFETY: neither call touches memory, and the segment is this process's own.
        unsafe {
            let id = libc::shmget(
                libc::IPC_PRIVATE,
                len,
                libc::IPC_CREAT | libc::SHM_NORESERVE | 0o600,
            );
            if id == -1 {
                return Err(io::Error::last_os_error());
            }
            let segment = Self::attach(id, len);
            libc::shmctl(id, libc::IPC_RMID, std::ptr::null_mut());
            segment
        }
    }

    /// # Safety
    /// The segment has at least `len` bytes.
    unsafe fn attach(id: libc::c_int, len: usize) -> io::Result<Self> {
        // SAFETY: a new mapping, at an address of the kernel's choice, overlaps nothing.
        unsafe {
            let start = libc::shmat(id, std::ptr::null(), 0);
            if start as isize == -1 {
                return Err(io::Error::last_os_error());
            }
            // A process that another worker forks must not count as attached.
            libc::madvise(start, len, libc::MADV_DONTFORK);
            Ok(Self {
                id,
                start: start.cast(),
                len,
            })
        }
    }

    /// Whether it is attached more often than this.
    pub(super) fn has_more_users_than(&self, own: u64) -> bool {
        // SAFETY: all zeroes is a valid `shmid_ds`, and it outlives the call.
        unsafe {
            let mut status: libc::shmid_ds = std::mem::zeroed();
            libc::shmctl(self.id, libc::IPC_STAT, &mut status);
            status.shm_nattch > own
        }
    }

    /// What gives this segment to LibAFL, when that asks for a new one.
    pub(super) fn lender(&self) -> Lender {
        Lender {
            id: self.id,
            len: self.len,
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
        // SAFETY: this is the mapping that `attach` made, and no borrow of it is left.
        unsafe { libc::shmdt(self.start.cast()) };
    }
}

// SAFETY: it starts on a page, which is aligned for any type.
unsafe impl ShMem for Segment {
    fn id(&self) -> ShMemId {
        ShMemId::from_int(self.id)
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Lender {
    id: libc::c_int,
    len: usize,
}

impl ShMemProvider for Lender {
    type ShMem = Segment;

    fn new() -> Result<Self, libafl::Error> {
        Ok(Self::default())
    }

    fn new_shmem(&mut self, len: usize) -> Result<Segment, libafl::Error> {
        self.shmem_from_id_and_size(ShMemId::from_int(self.id), len)
    }

    fn shmem_from_id_and_size(
        &mut self,
        id: ShMemId,
        len: usize,
    ) -> Result<Segment, libafl::Error> {
        if i32::from(id) != self.id || len > self.len {
            return Err(libafl::Error::illegal_argument(
                "there is no such segment to lend",
            ));
        }
        // SAFETY: that was just checked.
        Ok(unsafe { Segment::attach(self.id, len) }?)
    }
}
