//! Inputs to be run in one round trip, and the coverage that comes back.

use pleach_runtime::protocol::{self, MAX_BATCH, bucket_top};

/// A batch takes no more inputs once it has this many bytes.
const FULL_BYTES: usize = 4 << 20;

/// Inputs that are run in one round trip. This is the worker's copy, which a faulty target cannot overwrite.
#[derive(Debug)]
pub struct Batch {
    pub(super) bytes: Vec<u8>,
    pub(super) offsets: Vec<u32>,
}

impl Default for Batch {
    fn default() -> Self {
        Self {
            bytes: Vec::new(),
            offsets: vec![0],
        }
    }
}

impl Batch {
    /// Removes all inputs.
    pub fn clear(&mut self) {
        self.truncate(0);
    }

    /// Keeps only the first `len` inputs.
    pub fn truncate(&mut self, len: usize) {
        self.offsets.truncate(len + 1);
        self.bytes.truncate(self.offsets[self.len()] as usize);
    }

    /// Adds an input.
    #[inline]
    pub fn push(&mut self, input: &[u8]) {
        self.push_with(|bytes| bytes.extend_from_slice(input));
    }

    /// Adds the one input that `write` appends. The bytes that are already there must stay as they are.
    #[inline]
    pub fn push_with(&mut self, write: impl FnOnce(&mut Vec<u8>)) {
        write(&mut self.bytes);
        self.offsets.push(self.bytes.len() as u32);
    }

    /// Whether there are no inputs.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The number of inputs.
    #[inline]
    pub fn len(&self) -> usize {
        self.offsets.len() - 1
    }

    /// Whether the batch should be run before more inputs are added.
    #[inline]
    pub fn is_full(&self) -> bool {
        self.len() >= MAX_BATCH || self.bytes.len() >= FULL_BYTES
    }

    /// The input with an index.
    pub fn get(&self, index: usize) -> &[u8] {
        &self.bytes[self.offsets[index] as usize..self.offsets[index + 1] as usize]
    }

    /// The bytes in the first `count` inputs.
    pub fn bytes_in(&self, count: usize) -> usize {
        self.offsets[count] as usize
    }
}

/// An edge of the target, and how often one run took it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hit(pub(super) protocol::Hit);

impl Hit {
    /// The edge must be below [`MAX_EDGES`](crate::MAX_EDGES).
    #[inline]
    pub fn new(edge: usize, count: u8) -> Self {
        Self((edge as u32) << 8 | u32::from(count))
    }

    /// The edge's index in the coverage map.
    #[inline]
    pub fn edge(self) -> usize {
        (self.0 >> 8) as usize
    }

    /// How often the run took the edge, modulo 256.
    #[inline]
    pub fn count(self) -> u8 {
        self.0 as u8
    }

    /// The highest count in the same hit-count bucket.
    #[inline]
    pub fn level(self) -> u8 {
        bucket_top(self.count())
    }

    /// The same edge, with the lowest count in its bucket.
    pub fn at_least_level(self) -> Self {
        let lowest = (1..=self.count()).find(|&count| bucket_top(count) == self.level());
        self.with_count(lowest.unwrap_or(1))
    }

    /// The same edge, with another count.
    pub fn with_count(self, count: u8) -> Self {
        Self(self.0 & !0xff | u32::from(count))
    }
}

/// The coverage of one run.
#[derive(Debug)]
pub struct Report {
    /// The input's index in the batch.
    pub index: usize,
    /// All that the run covered, in order of edge.
    pub hits: Vec<Hit>,
}
