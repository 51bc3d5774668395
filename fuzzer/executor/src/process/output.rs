//! What a program prints, kept within a bound.

use std::fs::File;
use std::io::{self, PipeReader, PipeWriter, Read, Seek, SeekFrom, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::fs::FileExt;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags};
use rustix::fs::{MemfdFlags, OFlags};

/// How many bytes are kept of the start of an output, and at least how many of its end.
const KEPT_BYTES: usize = 1 << 20;

/// How much of the end of a log [`Log::tail`] reads.
const TAIL_BYTES: usize = 256 << 10;

/// The most bytes that one read takes, which is what a pipe holds.
const READ_BYTES: usize = 64 << 10;

/// One output of a command. It is a pipe, since a script that opens `/dev/stderr` would empty a file.
pub(crate) struct Stream {
    pipe: PipeReader,
    buffer: Vec<u8>,
    kept: Vec<u8>,
    total: u64,
}

impl Stream {
    /// A stream, and the end that is written to.
    pub(crate) fn new() -> io::Result<(Self, PipeWriter)> {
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

    /// Reads some of what waits in the pipe, and says whether there was any. This blocks while the pipe is empty.
    pub(crate) fn read(&mut self) -> bool {
        let len = self.pipe.read(&mut self.buffer).unwrap_or(0);
        self.total += len as u64;
        self.kept.extend_from_slice(&self.buffer[..len]);
        if self.kept.len() > 4 * KEPT_BYTES {
            self.kept.drain(KEPT_BYTES..self.kept.len() - KEPT_BYTES);
        }
        len > 0
    }

    /// Reads all that waits in the pipe.
    pub(crate) fn drain(&mut self) {
        while readable([self.as_fd()], Duration::ZERO) == [true] && self.read() {}
    }

    /// The bytes that came since the last [`Self::take`].
    pub(crate) fn total(&self) -> u64 {
        self.total
    }

    /// Takes the output so far, without its middle if it was long.
    pub(crate) fn take(&mut self) -> Vec<u8> {
        self.total = 0;
        std::mem::take(&mut self.kept)
    }
}

impl AsFd for Stream {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.pipe.as_fd()
    }
}

/// One output of a persistent target. It is a file in memory, so that a fast target never waits to be read.
pub(crate) struct Log(File);

impl Log {
    pub(crate) fn new() -> io::Result<Self> {
        let file = memory_file()?;
        // The target's next write must land at the start of a log that was cleared.
        rustix::fs::fcntl_setfl(&file, OFlags::APPEND)?;
        Ok(Self(file))
    }

    /// A descriptor for the target to write to.
    pub(crate) fn writer(&self) -> io::Result<File> {
        self.0.try_clone()
    }

    pub(crate) fn clear(&self) {
        self.clear_above(0);
    }

    /// Empties the log if it holds more than `max_len` bytes.
    pub(crate) fn clear_above(&self, max_len: u64) {
        if self.len() > max_len {
            _ = self.0.set_len(0);
        }
    }

    /// Puts back what an earlier process printed.
    pub(crate) fn replace(&self, output: &[u8]) {
        self.clear();
        _ = (&self.0).write_all(output);
    }

    /// What the log holds, without the middle if that is much.
    pub(crate) fn read(&self) -> Vec<u8> {
        self.ends(KEPT_BYTES, KEPT_BYTES)
    }

    /// The end of what the log holds.
    pub(crate) fn tail(&self) -> Vec<u8> {
        self.ends(0, TAIL_BYTES)
    }

    /// Up to `head` bytes from the start, and then up to `tail` other bytes from the end.
    fn ends(&self, head: usize, tail: usize) -> Vec<u8> {
        let len = self.len();
        let mut kept = vec![0; (len as usize).min(head + tail)];
        let (start, end) = kept.split_at_mut(head.min(len as usize));
        _ = self.0.read_exact_at(start, 0);
        _ = self.0.read_exact_at(end, len - end.len() as u64);
        kept
    }

    fn len(&self) -> u64 {
        (&self.0).seek(SeekFrom::End(0)).unwrap_or(0)
    }
}

/// A file that lives in memory, and is gone once every process has closed it.
pub(crate) fn memory_file() -> io::Result<File> {
    Ok(rustix::fs::memfd_create(c"pleach", MemfdFlags::CLOEXEC)?.into())
}

/// Waits for any of some descriptors to have bytes or be closed, and says which. A signal ends the wait early.
pub(crate) fn readable<const N: usize>(descriptors: [BorrowedFd; N], wait: Duration) -> [bool; N] {
    let mut all = descriptors.map(|descriptor| PollFd::from_borrowed_fd(descriptor, PollFlags::IN));
    _ = rustix::event::poll(&mut all, wait.try_into().ok().as_ref());
    all.map(|entry| !entry.revents().is_empty())
}
