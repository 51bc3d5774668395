//! One worker's queue of corpus entries, from which the parents of mutants are drawn by weight.

use std::collections::VecDeque;
use std::sync::Arc;

use pleach_executor::CrashKind;
use pleach_inputs::Random;
use rustc_hash::FxHashMap;

use super::entry::{Entry, EntryId, NewEntry, Parse};
use super::schedule::PowerSchedule;
use crate::feedback::Feedback;

/// Summing the weights takes time in proportion to the queue, so one sum serves many picks: at least
/// [`MIN_PICKS`], and one for every few entries. While no edge is found, it serves [`STALE_FACTOR`] times as many.
const MIN_PICKS: usize = 32;
const ENTRIES_PER_PICK: usize = 4;
const STALE_FACTOR: usize = 8;

/// How many bytes of evictable entries keep their parses, beside the latest. A tree takes some fifty times the
/// bytes of its input, and such entries are many and long.
const MAX_CACHED_LEN: usize = 1 << 20;

/// What became of an entry that was offered to the queue and taken.
#[derive(Clone, Copy)]
pub(crate) struct Added {
    pub(crate) id: EntryId,
    /// Whether the entry is there for a new edge, and not only for higher counts.
    pub(crate) has_new_edge: bool,
}

#[derive(Default)]
pub(crate) struct Queue {
    entries: Vec<Arc<Entry>>,
    schedule: PowerSchedule,
    /// The index of each entry with a new edge, by the address of its bytes, so that its trimmed form can replace it.
    ids: FxHashMap<usize, EntryId>,
    /// The entries whose parses are cached, oldest first, and the sum of their lengths.
    cached: VecDeque<(EntryId, Arc<[u8]>)>,
    cached_len: usize,
    picked: Vec<EntryId>,
    /// Whether a new edge was found since `picked` was drawn.
    has_grown: bool,
}

impl Queue {
    pub(crate) fn entries(&self) -> &[Arc<Entry>] {
        &self.entries
    }

    /// Takes an entry that adds to this worker's coverage, or that is the trimmed form of one that did. `entry` is the new
    /// entry as this queue's view has it.
    pub(crate) fn add(
        &mut self,
        entry: &Arc<Entry>,
        new: &NewEntry,
        feedback: &mut Feedback,
    ) -> Option<Added> {
        let hits = &new.hits;
        let gain = feedback.record(hits);
        let untrimmed = new.replaces.as_ref();
        let replaced = untrimmed.and_then(|it| self.ids.remove(&it.bytes.as_ptr().addr()));
        let id = match replaced {
            Some(id) => id,
            None if gain.raised.is_empty() => return None,
            None => self.schedule.evict().unwrap_or(self.entries.len()),
        };
        self.entries
            .resize(self.entries.len().max(id + 1), entry.clone());
        self.entries[id] = entry.clone();

        if !gain.new.is_empty() {
            self.has_grown = true;
            self.ids.insert(entry.bytes.as_ptr().addr(), id);
        }
        self.schedule.grow(feedback.slot_count());
        if replaced.is_none() {
            let slots = hits.iter().map(|&hit| feedback.slot(hit));
            self.schedule.admit(id, &gain.new, new.is_permanent, slots);
        }
        self.schedule.set_cost(id, hits, entry.bytes.len());
        self.schedule.take_highest_counts(id, &gain.raised);
        Some(Added {
            id,
            has_new_edge: !gain.new.is_empty() || replaced.is_some(),
        })
    }

    /// The number of edges whose highest count an entry holds, which is none once it has left its index.
    pub(crate) fn highest_counts(&self, id: EntryId, entry: &Entry) -> u32 {
        if self.holds(id, &entry.bytes) {
            self.schedule.highest_counts(id)
        } else {
            0
        }
    }

    fn holds(&self, id: EntryId, bytes: &Arc<[u8]>) -> bool {
        Arc::ptr_eq(&self.entries[id].bytes, bytes)
    }

    /// Gives an entry a parse that only this worker has, and drops the oldest such parses to make room.
    pub(crate) fn cache_parse(&mut self, id: EntryId, parse: Parse) {
        while self.cached_len > MAX_CACHED_LEN
            && let Some((oldest, bytes)) = self.cached.pop_front()
        {
            self.cached_len -= bytes.len();
            if self.holds(oldest, &bytes) {
                self.entries[oldest] = self.entries[oldest].with_parse(None);
            }
        }
        self.entries[id] = self.entries[id].with_parse(Some(parse));
        self.cached_len += self.entries[id].bytes.len();
        self.cached.push_back((id, self.entries[id].bytes.clone()));
    }

    /// The next entry to mutate, unless the queue is empty. `is_slow` says whether the target is.
    pub(crate) fn pick(&mut self, random: &mut Random, is_slow: bool) -> Option<EntryId> {
        if self.picked.is_empty() && !self.entries.is_empty() {
            self.draw(random, is_slow);
        }
        self.picked.pop().inspect(|&id| self.schedule.note_pick(id))
    }

    fn draw(&mut self, random: &mut Random, is_slow: bool) {
        let factor = if std::mem::take(&mut self.has_grown) {
            1
        } else {
            STALE_FACTOR
        };
        let count = factor * MIN_PICKS.max(self.entries.len() / ENTRIES_PER_PICK);
        let running_sum = |sum: &mut f64, id| {
            *sum += self.schedule.weight(id, is_slow);
            Some(*sum)
        };
        let sums: Vec<f64> = (0..self.entries.len()).scan(0.0, running_sum).collect();
        let total = sums[sums.len() - 1];
        self.picked.extend((0..count).map(|_| {
            let point = total * (random.bits() >> 11) as f64 / (1u64 << 53) as f64;
            sums.partition_point(|&sum| sum <= point)
                .min(sums.len() - 1)
        }));
    }

    /// Notes that a mutant of an entry ended the target's process.
    pub(crate) fn charge(&mut self, id: EntryId, kind: CrashKind) {
        self.schedule.note_failure(id, kind);
    }

    /// Notes that a mutant of an entry hit a new edge.
    pub(crate) fn credit(&mut self, id: EntryId) {
        self.schedule.note_child(id);
    }
}

#[cfg(test)]
mod tests {
    use pleach_executor::Hit;

    use super::*;
    use crate::codec::Input;

    #[derive(Default)]
    struct Corpus {
        queue: Queue,
        feedback: Feedback,
    }

    impl Corpus {
        /// Offers an entry with a count for each of the first edges.
        fn add(&mut self, name: &str, counts: &[u8]) -> Option<EntryId> {
            let hit = |(edge, &count): (usize, &u8)| Hit::new(edge, count);
            let entry = Entry::new(Input::plain(name.as_bytes()), None);
            let new = NewEntry::new(entry, counts.iter().enumerate().map(hit).collect());
            self.queue
                .add(&new.entry, &new, &mut self.feedback)
                .map(|added| added.id)
        }
    }

    #[test]
    fn the_oldest_parses_are_dropped() {
        let mut corpus = Corpus::default();
        for edges in 1..=4 {
            let id = corpus
                .add(&"x".repeat(MAX_CACHED_LEN / 2), &vec![1; edges])
                .unwrap();
            let (tokens, tree) = (Vec::new(), None);
            corpus.queue.cache_parse(id, Parse { tokens, tree });
        }
        let is_parsed = corpus
            .queue
            .entries()
            .iter()
            .map(|it| it.parse.get().is_some());
        assert_eq!(Vec::from_iter(is_parsed), [false, true, true, true]);
    }

    #[test]
    fn an_entry_is_evicted_once_others_have_raised_all_its_counts() {
        let mut corpus = Corpus::default();
        assert_eq!(corpus.add("first", &[1, 1]), Some(0));
        assert_eq!(corpus.add("both", &[2, 2]), Some(1));
        assert_eq!(corpus.add("nothing new", &[2, 1]), None);
        assert_eq!(corpus.add("left", &[8, 1]), Some(2));
        assert_eq!(corpus.add("right", &[1, 8]), Some(3));

        let entries = corpus.queue.entries().to_vec();
        let needs =
            |corpus: &Corpus, id: EntryId| corpus.queue.highest_counts(id, &entries[id]) > 0;
        assert_eq!([0, 1, 2].map(|id| needs(&corpus, id)), [false, false, true]);

        let (random, mut picks) = (&mut Random::new(1, 0), [0; 4]);
        (0..2_000).for_each(|_| picks[corpus.queue.pick(random, true).unwrap()] += 1);
        // The first entry has the edges, and the last two only hold counts.
        assert!(
            picks[1] == 0 && picks[2].min(picks[3]) > 50 && picks[0] > picks[2] + picks[3],
            "{picks:?}"
        );

        assert_eq!(corpus.add("new edge", &[1, 1, 1]), Some(1));
        assert_eq!(*corpus.queue.entries()[1].bytes, *b"new edge");
        assert!(!needs(&corpus, 1));
        assert_eq!(corpus.add("all", &[200, 200, 200]), Some(4));
        // The entries that were the first to hit an edge are never evicted.
        let later = [4, 5, 6].map(|edges| corpus.add("later", &vec![1; edges]));
        assert_eq!(later, [Some(3), Some(2), Some(5)]);
    }
}
