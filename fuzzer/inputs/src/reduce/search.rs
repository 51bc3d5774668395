//! The state that all reduction passes share: the smallest input so far, and the candidates that have
//! *lost*, which means that the predicate rejected them.

use std::hash::{BuildHasher, Hash, Hasher};
use std::ops::Range;

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet, FxHasher};

use super::{Predicate, Verdict};

/// The candidates in a batch: just after a candidate was kept, and at most. With many workers both
/// numbers are raised.
const BATCH: (usize, usize) = (8, 32);

/// Past this many bytes, a batch only grows to give each worker a candidate.
const BATCH_BYTES: usize = 1 << 18;

/// How many bytes on either side of an edit belong to its [`Change`].
const CONTEXT: usize = 3;

/// In the last sweep, a change may be retried until its candidates total about this many bytes. A small
/// input thus gets every candidate, and a large repetitive input takes linear work.
const BYTES_FOR_A_CHANGE: usize = 1 << 16;

/// A hash of what a candidate does to the text, and of the bytes around the edit. Edits elsewhere leave
/// the hash the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Change(u64);

impl Change {
    /// The change that replaces each of `ranges` by `with`.
    pub(super) fn new(
        text: &[u8],
        ranges: impl IntoIterator<Item = Range<usize>>,
        with: &[impl Hash],
    ) -> Self {
        let mut hasher = FxHasher::default();
        for Range { start, end } in ranges {
            text[start.saturating_sub(CONTEXT)..text.len().min(end + CONTEXT)].hash(&mut hasher);
            (start.min(CONTEXT), end - start).hash(&mut hasher);
        }
        with.hash(&mut hasher);
        Self(hasher.finish())
    }
}

/// A candidate in the batch. Until the predicate answers, the candidate is recorded as lost.
struct Offer {
    position: usize,
    change: Change,
    digest: u64,
}

pub(super) struct Search<'a, 'b> {
    predicate: &'a mut Predicate<'b>,
    workers: usize,
    best: Vec<u8>,
    changes: usize,
    stopped: bool,
    /// The hashes of all candidates that the predicate has seen.
    seen: FxHashSet<u64>,
    losses: FxHashMap<Change, usize>,
    /// How many times a change may lose before it is no longer proposed.
    max_losses: usize,
    /// The position, in the pass's own numbering, for which candidates are being proposed.
    position: usize,
    offers: Vec<Offer>,
    batch: Vec<Vec<u8>>,
}

impl<'a, 'b> Search<'a, 'b> {
    pub(super) fn new(input: Vec<u8>, workers: usize, predicate: &'a mut Predicate<'b>) -> Self {
        Self {
            predicate,
            workers,
            best: input,
            changes: 0,
            stopped: false,
            seen: FxHashSet::default(),
            losses: FxHashMap::default(),
            max_losses: 1,
            position: 0,
            offers: Vec::new(),
            batch: Vec::new(),
        }
    }

    pub(super) fn best(&self) -> &[u8] {
        &self.best
    }

    pub(super) fn finish(self) -> Vec<u8> {
        self.best
    }

    /// How many candidates have been kept.
    pub(super) fn changes(&self) -> usize {
        self.changes
    }

    pub(super) fn has_stopped(&self) -> bool {
        self.stopped
    }

    /// Sets whether changes that have lost are proposed again, now that the text elsewhere is
    /// different.
    pub(super) fn retry_losses(&mut self, should_retry: bool) {
        self.max_losses = 1;
        if should_retry {
            self.losses.clear();
            self.max_losses = (BYTES_FOR_A_CHANGE / self.best.len().max(1)).max(2);
        }
    }

    /// Calls `propose` for each position in turn, to [offer](Self::offer) candidates, until the
    /// predicate keeps a candidate. That candidate becomes the best input, and its position is
    /// returned. Because of batching, `propose` may be called for later positions too.
    pub(super) fn first_kept(
        &mut self,
        mut positions: impl Iterator<Item = usize>,
        mut propose: impl FnMut(&mut Self, usize),
    ) -> Option<usize> {
        let mut size = BATCH.0.max(self.workers);
        while !self.stopped {
            self.offers.clear();
            self.batch.clear();
            let by_bytes = BATCH_BYTES / self.best.len().max(1);
            while self.batch.len() < size.min(by_bytes.max(self.workers)) {
                let Some(position) = positions.next() else {
                    break;
                };
                self.position = position;
                propose(self, position);
            }
            if self.batch.is_empty() {
                break;
            }

            match (self.predicate)(&self.batch) {
                Verdict::Keeps(index) => return Some(self.keep(index)),
                Verdict::Loses => size = (2 * size).min(BATCH.1.max(4 * self.workers)),
                Verdict::Stop => self.stopped = true,
            }
        }
        None
    }

    /// Adds a candidate to the batch, unless the candidate is known to lose. `make` builds the
    /// candidate from the best input.
    pub(super) fn offer(&mut self, change: Change, make: impl FnOnce(&[u8]) -> Option<Vec<u8>>) {
        if self
            .losses
            .get(&change)
            .is_some_and(|&n| n >= self.max_losses)
        {
            return;
        }
        let Some(candidate) = make(&self.best) else {
            return;
        };
        let digest = FxBuildHasher.hash_one(&candidate);
        if self.seen.insert(digest) {
            *self.losses.entry(change).or_default() += 1;
            self.batch.push(candidate);
            self.offers.push(Offer {
                position: self.position,
                change,
                digest,
            });
        }
    }

    fn keep(&mut self, index: usize) -> usize {
        for offer in &self.offers[index..] {
            self.losses.entry(offer.change).and_modify(|n| *n -= 1);
        }
        for offer in &self.offers[index + 1..] {
            self.seen.remove(&offer.digest);
        }
        self.best = self.batch.swap_remove(index);
        self.changes += 1;
        self.offers[index].position
    }
}
