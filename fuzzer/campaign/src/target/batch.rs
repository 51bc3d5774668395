//! Inputs to be run in one round trip, and the coverage that comes back.

use pleach_runtime::protocol::{self, MAX_BATCH, bucket_top};

/// A batch takes no more inputs once it has this many bytes.
const FULL_BYTES: usize = 4 << 20;

/// The worker's own copy of a batch, which no fault in the target can scribble on.
#[derive(Debug)]
pub(crate) struct Batch {
    pub(super) bytes: Vec<u8>,
    pub(super) offsets: Vec<u32>,
    only_ascii: bool,
}

impl Default for Batch {
    fn default() -> Self {
        Self::new(false)
    }
}

impl Batch {
    pub(crate) fn new(only_ascii: bool) -> Self {
        Self {
            bytes: Vec::new(),
            offsets: vec![0],
            only_ascii,
        }
    }

    pub(crate) fn clear(&mut self) {
        self.truncate(0);
    }

    pub(crate) fn truncate(&mut self, len: usize) {
        self.offsets.truncate(len + 1);
        self.bytes.truncate(self.offsets[self.len()] as usize);
    }

    /// Adds an input that the campaign made. With `only_ascii`, other bytes become ASCII.
    #[inline]
    pub(crate) fn push(&mut self, input: &[u8]) {
        let start = self.bytes.len();
        self.push_exactly(input);
        if self.only_ascii {
            for byte in &mut self.bytes[start..] {
                let low = *byte & 0x7f;
                *byte = if low.is_ascii_graphic() || low.is_ascii_whitespace() {
                    low
                } else {
                    b' '
                };
            }
        }
    }

    #[inline]
    pub(crate) fn push_exactly(&mut self, input: &[u8]) {
        self.bytes.extend_from_slice(input);
        self.offsets.push(self.bytes.len() as u32);
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.offsets.len() - 1
    }

    #[inline]
    pub(crate) fn is_full(&self) -> bool {
        self.len() >= MAX_BATCH || self.bytes.len() >= FULL_BYTES
    }

    pub(crate) fn get(&self, index: usize) -> &[u8] {
        &self.bytes[self.offsets[index] as usize..self.offsets[index + 1] as usize]
    }

    /// The bytes in the first `count` inputs.
    pub(crate) fn bytes_in(&self, count: usize) -> usize {
        self.offsets[count] as usize
    }
}

/// An edge of the target, and how often one run took it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Hit(pub(super) protocol::Hit);

impl Hit {
    #[inline]
    pub(crate) fn new(edge: usize, count: u8) -> Self {
        Self((edge as u32) << 8 | u32::from(count))
    }

    #[inline]
    pub(crate) fn edge(self) -> usize {
        (self.0 >> 8) as usize
    }

    #[inline]
    pub(crate) fn count(self) -> u8 {
        self.0 as u8
    }

    /// The highest count in its bucket.
    #[inline]
    pub(crate) fn level(self) -> u8 {
        bucket_top(self.count())
    }

    /// The same edge, with the lowest count in its bucket.
    pub(crate) fn at_least_level(self) -> Self {
        let lowest = (1..=self.count()).find(|&count| bucket_top(count) == self.level());
        self.with_count(lowest.unwrap_or(1))
    }

    pub(crate) fn with_count(self, count: u8) -> Self {
        Self(self.0 & !0xff | u32::from(count))
    }
}

/// A run that was picked out.
#[derive(Debug)]
pub(crate) struct Report {
    /// Its place in the batch.
    pub(crate) index: usize,
    /// All that it covered, in order of edge.
    pub(crate) hits: Vec<Hit>,
}
