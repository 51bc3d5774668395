//! A set of distinct rewrites of one input, in buffers that are reused for the next input.

use std::hash::BuildHasher;
use std::ops::Range;

use rustc_hash::{FxBuildHasher, FxHashSet};

/// Ranges of an input, each with the bytes to put in its place.
#[derive(Debug, Default)]
pub struct Rewrites {
    all: Vec<Rewrite>,
    texts: Vec<u8>,
    seen: FxHashSet<u64>,
}

#[derive(Debug)]
struct Rewrite {
    range: Range<usize>,
    text: Range<usize>,
    resizes: bool,
}

impl Rewrites {
    /// Removes all rewrites, and keeps the buffers.
    pub fn clear(&mut self) {
        self.all.clear();
        self.texts.clear();
        self.seen.clear();
    }

    /// The number of rewrites.
    pub fn count(&self) -> usize {
        self.all.len()
    }

    /// Whether rewrite number `index` only gives a word the right length, after which the target will
    /// compare the word's text.
    pub fn resizes(&self, index: usize) -> bool {
        self.all[index].resizes
    }

    /// Sets `out` to `input` with rewrite number `index` applied.
    pub fn apply(&self, index: usize, input: &[u8], out: &mut Vec<u8>) {
        let Rewrite { range, text, .. } = &self.all[index];
        let parts = [
            &input[..range.start],
            &self.texts[text.clone()],
            &input[range.end..],
        ];
        super::write_spaced(out, parts, false);
    }

    pub(super) fn add(&mut self, range: Range<usize>, text: &[u8]) {
        self.push(range, text.iter().copied(), false);
    }

    /// Overwrites a range with copies of a text in a row.
    pub(super) fn fill(&mut self, range: Range<usize>, text: &[u8]) {
        let copies = text.iter().copied().cycle().take(range.len());
        self.push(range, copies, false);
    }

    pub(super) fn resize(&mut self, range: Range<usize>, text: impl Iterator<Item = u8>) {
        self.push(range, text, true);
    }

    fn push(&mut self, range: Range<usize>, text: impl Iterator<Item = u8>, resizes: bool) {
        let start = self.texts.len();
        self.texts.extend(text);
        let text = start..self.texts.len();
        if (self.seen).insert(FxBuildHasher.hash_one((&range, &self.texts[start..]))) {
            self.all.push(Rewrite {
                range,
                text,
                resizes,
            });
        }
    }
}
