//! What a program prints, kept within a bound.

use std::fs::File;
use std::io::{self, PipeReader, PipeWriter, Read};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, RawFd};
use std::os::unix::fs::FileExt;
use std::time::Duration;

/// How much is kept of the start of a stream, and at least how much of its end.
const KEPT_BYTES: usize = 1 << 20;

/// The most that one read takes, which is what a pipe holds.
const READ_BYTES: usize = 64 << 10;

/// One output of a command. It is a pipe, since a script that opens `/dev/stderr` would empty a file.
pub(super) struct Stream {
    pipe: PipeReader,
    buffer: Vec<u8>,
    kept: Vec<u8>,
    total: u64,
}

impl Stream {
    /// A stream, and the end that is written to.
    pub(super) fn new() -> io::Result<(Self, PipeWriter)> {
        let (pipe, writer) = io::pipe()?;
        Ok((
            Self {
                pipe,
                buffer: vec![0; READ_BYTES],
                kept: Vec::new(),
                total: 0,
            },
            writer,
        ))
    }

    /// Reads some of what waits in the pipe, and says whether there was any. It blocks if there is none yet.
    pub(super) fn read(&mut self) -> bool {
        let len = self.pipe.read(&mut self.buffer).unwrap_or(0);
        self.total += len as u64;
        self.kept.extend_from_slice(&self.buffer[..len]);
        if self.kept.len() > 4 * KEPT_BYTES {
            self.kept.drain(KEPT_BYTES..self.kept.len() - KEPT_BYTES);
        }
        len > 0
    }

    /// Reads all that waits in the pipe.
    pub(super) fn drain(&mut self) {
        while readable([self.as_fd()], Duration::ZERO) == [true] && self.read() {}
    }

    /// The bytes that came since the last [`Self::take`].
    pub(super) fn total(&self) -> u64 {
        self.total
    }

    /// What was kept, which lacks its middle if there was much.
    pub(super) fn take(&mut self) -> Vec<u8> {
        self.total = 0;
        std::mem::take(&mut self.kept)
    }
}

impl AsFd for Stream {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.pipe.as_fd()
    }
}

/// One output of a fork server. It is a file in memory, so that a fast target never waits to be read.
pub(super) struct Spool(File);

impl Spool {
    pub(super) fn new() -> io::Result<Self> {
        memory_file().map(Self)
    }

    pub(super) fn clear(&self) {
        if self.len() > 0 {
            _ = self.0.set_len(0);
        }
    }

    /// What it holds, without the middle if that is much.
    pub(super) fn read(&self) -> Vec<u8> {
        let len = self.len();
        let mut kept = vec![0; len.min(2 * KEPT_BYTES as u64) as usize];
        let middle = kept.len().min(KEPT_BYTES);
        let (start, end) = kept.split_at_mut(middle);
        _ = self.0.read_exact_at(start, 0);
        _ = self.0.read_exact_at(end, len - end.len() as u64);
        kept
    }

    fn len(&self) -> u64 {
        self.0.metadata().map_or(0, |metadata| metadata.len())
    }
}

impl AsRawFd for Spool {
    fn as_raw_fd(&self) -> RawFd {
        self.0.as_raw_fd()
    }
}

/// A file that lives in memory, and is gone once every process has closed it.
#[expect(unsafe_code, reason = "the standard library has no files in memory")]
pub(super) fn memory_file() -> io::Result<File> {
    // SAFETY: the name is a C string, and a descriptor that was just made has no other owner.
    unsafe {
        match libc::memfd_create(c"pleach".as_ptr(), libc::MFD_CLOEXEC) {
            -1 => Err(io::Error::last_os_error()),
            descriptor => Ok(File::from_raw_fd(descriptor)),
        }
    }
}

/// Waits for any of some descriptors to have bytes or be closed, and says which.
#[expect(
    unsafe_code,
    reason = "the standard library cannot wait for several descriptors"
)]
pub(super) fn readable<const N: usize>(descriptors: [BorrowedFd; N], wait: Duration) -> [bool; N] {
    let mut all = descriptors.map(|descriptor| libc::pollfd {
        fd: descriptor.as_raw_fd(),
        events: libc::POLLIN,
        revents: 0,
    });
    // SAFETY: the array has as many entries as is said.
    unsafe {
        libc::poll(
            all.as_mut_ptr(),
            N as libc::nfds_t,
            wait.as_millis() as libc::c_int,
        )
    };
    all.map(|entry| entry.revents != 0)
}
