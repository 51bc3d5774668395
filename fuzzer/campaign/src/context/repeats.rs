//! Tells the mutants that have run lately. A small entry has few mutants of each kind, so many come up again.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

/// How many mutants are remembered, at most.
const SLOTS: usize = 1 << 18;

/// One repeat in so many runs all the same, so that a target which depends on chance or on earlier runs gets more tries.
const RUNS_ONCE_IN: u32 = 16;

#[derive(Default)]
pub(crate) struct Repeats {
    /// Part of a mutant's hash, in the slot that another part names. A later mutant takes the slot over.
    tags: Vec<u16>,
    count: u32,
}

impl Repeats {
    /// Remembers a text, and says whether it should be skipped. `frame` tells apart equal texts that run in different frames.
    #[inline]
    pub(crate) fn skips(&mut self, text: &[u8], frame: usize) -> bool {
        self.tags.resize(SLOTS, 0);
        let hash = FxBuildHasher.hash_one((text, frame));
        let (slot, tag) = (hash as usize % SLOTS, (hash >> 48) as u16);
        let is_repeat = std::mem::replace(&mut self.tags[slot], tag) == tag;
        self.count = self.count.wrapping_add(is_repeat.into());
        is_repeat && !self.count.is_multiple_of(RUNS_ONCE_IN)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_repeats_in_the_same_frame_are_skipped_and_not_all_of_those() {
        let mut repeats = Repeats::default();
        let mut skipped = |frame| {
            (0..1600)
                .filter(|n: &u32| repeats.skips(n.to_string().as_bytes(), frame))
                .count()
        };
        // Two texts in some thousands may have the same slot and tag.
        assert!(skipped(0) + skipped(1) <= 2);
        assert!((1450..=1500).contains(&skipped(1)));
    }
}
