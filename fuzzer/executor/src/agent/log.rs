//! What a target prints, kept in memory for one batch and within a bound.

use std::fs::File;
use std::io::{self, Seek, Write};
use std::os::unix::fs::FileExt;

use crate::output::memory_file;

/// How much of the end is read back.
const TAIL_BYTES: u64 = 256 << 10;

/// Past this size, the log of a batch that is still running starts again.
const MOST_BYTES: u64 = 64 << 20;

/// The target's descriptor shares its offset with ours, so rewinding ours rewinds both.
pub(super) struct Log(File);

impl Log {
    pub(super) fn new() -> io::Result<Self> {
        memory_file().map(Self)
    }

    pub(super) fn file(&self) -> &File {
        &self.0
    }

    pub(super) fn clear(&self) {
        self.clear_above(0);
    }

    /// Puts back what an earlier process printed.
    pub(super) fn replace(&self, output: &[u8]) {
        self.clear();
        _ = (&self.0).write_all(output);
    }

    pub(super) fn keep_bounded(&self) {
        self.clear_above(MOST_BYTES);
    }

    fn clear_above(&self, most: u64) {
        if self.len() > most {
            _ = self.0.set_len(0);
            _ = (&self.0).rewind();
        }
    }

    pub(super) fn tail(&self) -> Vec<u8> {
        let len = self.len();
        let mut tail = vec![0; len.min(TAIL_BYTES) as usize];
        let read = self
            .0
            .read_at(&mut tail, len.saturating_sub(TAIL_BYTES))
            .unwrap_or(0);
        tail.truncate(read);
        tail
    }

    fn len(&self) -> u64 {
        (&self.0).stream_position().unwrap_or(0)
    }
}
