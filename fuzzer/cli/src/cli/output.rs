//! Standard output for a verb whose work matters even if nobody reads on, as after `| head`.
//!
//! An ordinary write to a closed pipe ends a verb with status 0. That is right only where the printing
//! is all the work. A verdict must still reach the exit status, and files must still be written.

use std::io::{self, ErrorKind, Write};

/// A writer that drops what it is given once its pipe has closed. Every other error is passed on.
pub(super) struct Output<W> {
    inner: W,
    is_closed: bool,
}

impl<W: Write> Output<W> {
    pub(super) fn new(inner: W) -> Self {
        Self {
            inner,
            is_closed: false,
        }
    }

    /// Whether a write has found the pipe closed, so that long listings can stop.
    pub(super) fn is_closed(&self) -> bool {
        self.is_closed
    }

    /// The result of an operation on the writer, or `dropped` if the pipe is closed.
    fn unless_closed<T>(
        &mut self,
        dropped: T,
        operation: impl FnOnce(&mut W) -> io::Result<T>,
    ) -> io::Result<T> {
        if !self.is_closed {
            match operation(&mut self.inner) {
                Err(error) if error.kind() == ErrorKind::BrokenPipe => self.is_closed = true,
                result => return result,
            }
        }
        Ok(dropped)
    }
}

impl<W: Write> Write for Output<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.unless_closed(bytes.len(), |inner| inner.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.unless_closed((), W::flush)
    }
}
