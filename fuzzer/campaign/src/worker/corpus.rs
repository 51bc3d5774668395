//! One worker's LibAFL state: its corpus holds what was kept, and its scheduler picks what to mutate.
//! LibAFL's generics stay in this file.
//!
//! What is new is decided from a run's hits alone. LibAFL's feedback would go through the whole map for
//! each find, and a campaign has hundreds of those each second at first.

use std::collections::VecDeque;
use std::sync::Arc;

use libafl::HasMetadata;
use libafl::corpus::{Corpus as _, CorpusId, InMemoryCorpus, Testcase};
use libafl::inputs::BytesInput;
use libafl::mutators::havoc_mutations::{HavocMutationsType, havoc_mutations};
use libafl::mutators::{MutationId, MutationResult, MutatorsTuple};
use libafl::observers::StdMapObserver;
use libafl::schedulers::{Scheduler, TestcaseScore, WeightedScheduler};
use libafl::state::{HasCorpus, HasMaxSize, StdState};
use libafl_bolts::rands::StdRand;
use libafl_bolts::{HasLen, impl_serdeany};
use pleach_inputs::Random;
use rustc_hash::FxHashMap;

use super::merits::Merits;
use crate::error::Result;
use crate::news::{Discovery, Find, Reading};
use crate::target::Hit;

type State = StdState<InMemoryCorpus<BytesInput>, BytesInput, StdRand, InMemoryCorpus<BytesInput>>;
type Map = StdMapObserver<'static, u8, false>;

/// The scheduler's table takes time in proportion to the corpus, so one table serves many picks: at
/// least this many, and one for every few entries. While nothing is found, it serves several times more.
const FEWEST_PICKS: usize = 32;
const ENTRIES_PER_PICK: usize = 4;
const STALE_FACTOR: usize = 8;

/// The entries that only raise a count are many and long, and a tree is some fifty times its input. So those
/// that have trees add up to no more bytes than this, beside the latest.
const MOST_READ_BYTES: usize = 1 << 20;

/// An entry of a worker's corpus, by its place. One that is overtaken leaves its place to a later find.
pub(super) type EntryId = usize;

impl_serdeany!(Merits);

/// Lets LibAFL's scheduler ask the merits.
struct Promise;

impl TestcaseScore<BytesInput, State> for Promise {
    fn compute(
        state: &State,
        entry: &mut Testcase<BytesInput>,
    ) -> std::result::Result<f64, libafl::Error> {
        let entry = entry.corpus_id().map_or(0, |id| id.0);
        Ok(state.metadata::<Merits>()?.weight(entry))
    }
}

pub(super) struct Corpus {
    state: State,
    scheduler: WeightedScheduler<Map, Promise, Map>,
    havoc: HavocMutationsType,
    scratch: BytesInput,
    /// For each edge that has been seen, one more than its slot in the map. A large target has few of
    /// its edges covered, so the map holds only those.
    slots: Vec<u32>,
    /// For each slot, the highest level of a count so far.
    levels: Vec<u8>,
    entries: Vec<Arc<Find>>,
    /// The entry of each find with a new edge, by its address.
    places: FxHashMap<usize, EntryId>,
    /// The entries that have been read for a time, the oldest first, and the sum of their lengths.
    read: VecDeque<(EntryId, Arc<[u8]>)>,
    read_bytes: usize,
    picked: Vec<EntryId>,
    /// Whether a new edge was found since those were picked.
    has_new_edge: bool,
}

impl Corpus {
    pub(super) fn new(random: &mut Random) -> Result<Self> {
        let rand = StdRand::with_seed(random.bits());
        let (kept, crashes) = (InMemoryCorpus::new(), InMemoryCorpus::new());
        let mut state = State::new(rand, kept, crashes, &mut (), &mut ())?;
        state.add_metadata(Merits::default());
        Ok(Self {
            // The scheduler reads a map only for schedules of power, which are not used.
            scheduler: WeightedScheduler::new(&mut state, &Map::owned("edges", Vec::new())),
            state,
            havoc: havoc_mutations(),
            scratch: BytesInput::default(),
            slots: Vec::new(),
            levels: Vec::new(),
            entries: Vec::new(),
            places: FxHashMap::default(),
            read: VecDeque::new(),
            read_bytes: 0,
            picked: Vec::new(),
            has_new_edge: false,
        })
    }

    pub(super) fn entries(&self) -> &[Arc<Find>] {
        &self.entries
    }

    /// The hits that are news, each as the least count that would be so, and whether its edge is new.
    pub(super) fn news(&self, hits: &[Hit]) -> Vec<(Hit, bool)> {
        let best = |hit: &Hit| self.slot(hit.edge()).map_or(0, |slot| self.levels[slot]);
        let news = hits.iter().filter(|hit| hit.level() > best(hit));
        news.map(|hit| {
            if best(hit) == 0 {
                (hit.with_count(1), true)
            } else {
                (hit.at_least_level(), false)
            }
        })
        .collect()
    }

    /// Adds a find that is news or a smaller form of an entry, and says whether it is there for its edges.
    pub(super) fn add(&mut self, discovery: &Discovery) -> Result<Option<(EntryId, bool)>> {
        let Discovery { find, hits, .. } = discovery;
        let news = self.news(hits);
        news.iter().for_each(|&(hit, _)| self.give_slot(hit.edge()));
        let larger = discovery.replaces.as_ref();
        let replaced = larger.and_then(|it| self.places.remove(&Arc::as_ptr(it).addr()));
        let has_new_edge = news.iter().any(|&(_, is_new)| is_new);

        let entry = match replaced {
            Some(entry) => entry,
            None if !news.is_empty() => self.make_room()?,
            None => return Ok(None),
        };
        self.entries
            .resize(self.entries.len().max(entry + 1), find.clone());
        self.entries[entry] = find.clone();
        let testcase = self.state.corpus().get(CorpusId(entry))?;
        testcase.borrow_mut().set_input(find.bytes.to_vec().into());

        self.has_new_edge |= has_new_edge;
        if has_new_edge {
            self.places.insert(Arc::as_ptr(find).addr(), entry);
        }
        let slot = |hit: &Hit| self.slots[hit.edge()] - 1;
        for hit in hits {
            let level = &mut self.levels[slot(hit) as usize];
            *level = hit.level().max(*level);
        }
        let (merits, slots) = (self.state.metadata_mut::<Merits>()?, self.levels.len());
        if replaced.is_none() {
            let firsts = news.iter().filter(|(_, is_new)| *is_new);
            merits.admit(entry, firsts.map(|(hit, _)| slot(hit)), discovery.lasts);
            merits.count_coverer(hits.iter().map(slot), slots);
        }
        merits.set_cost(entry, hits, find.bytes.len());
        merits.hand_over(entry, news.iter().map(|(hit, _)| slot(hit)), slots);
        Ok(Some((entry, has_new_edge || replaced.is_some())))
    }

    /// The place of an entry that has been overtaken, or else a new one.
    fn make_room(&mut self) -> Result<EntryId> {
        if let Some(entry) = self.state.metadata_mut::<Merits>()?.take_overtaken() {
            return Ok(entry);
        }
        let mut testcase = Testcase::new(BytesInput::default());
        testcase.set_corpus_id(Some(CorpusId(self.entries.len())));
        let id = self.state.corpus_mut().add(testcase)?;
        self.scheduler.on_add(&mut self.state, id)?;
        Ok(id.0)
    }

    /// Whether a find still has its place, and some count that no other has passed.
    pub(super) fn needs(&self, entry: EntryId, find: &Find) -> Result<bool> {
        let is_overtaken = self.state.metadata::<Merits>()?.is_overtaken(entry);
        Ok(self.holds(entry, &find.bytes) && !is_overtaken)
    }

    fn holds(&self, entry: EntryId, bytes: &Arc<[u8]>) -> bool {
        Arc::ptr_eq(&self.entries[entry].bytes, bytes)
    }

    /// Gives an entry a reading of this worker's own, which later ones will push out.
    pub(super) fn read_for_a_time(&mut self, entry: EntryId, reading: Reading) {
        while self.read_bytes > MOST_READ_BYTES
            && let Some((oldest, bytes)) = self.read.pop_front()
        {
            self.read_bytes -= bytes.len();
            if self.holds(oldest, &bytes) {
                self.entries[oldest] = Find::new(bytes, None);
            }
        }
        let bytes = self.entries[entry].bytes.clone();
        self.read_bytes += bytes.len();
        self.entries[entry] = Find::new(bytes.clone(), Some(reading));
        self.read.push_back((entry, bytes));
    }

    /// The next entry to mutate, if there is any.
    pub(super) fn pick(&mut self) -> Result<Option<EntryId>> {
        if self.picked.is_empty() && !self.entries.is_empty() {
            self.scheduler.create_alias_table(&mut self.state)?;
            let picks = FEWEST_PICKS.max(self.entries.len() / ENTRIES_PER_PICK);
            let has_grown = std::mem::take(&mut self.has_new_edge);
            for _ in 0..if has_grown {
                picks
            } else {
                picks * STALE_FACTOR
            } {
                self.picked.push(self.scheduler.next(&mut self.state)?.0);
            }
        }
        let picked = self.picked.pop();
        if let Some(entry) = picked {
            self.state.metadata_mut::<Merits>()?.note_pick(entry);
        }
        Ok(picked)
    }

    /// Notes that a mutant of an entry covered a new edge.
    pub(super) fn credit(&mut self, entry: EntryId) -> Result<()> {
        self.state.metadata_mut::<Merits>()?.note_child(entry);
        Ok(())
    }

    /// An input after `rounds` of LibAFL's byte mutators, if any of them changed it.
    pub(super) fn havoc(
        &mut self,
        random: &mut Random,
        input: &[u8],
        rounds: usize,
        max_len: usize,
    ) -> Result<Option<&[u8]>> {
        self.state.set_max_size(max_len);
        let bytes: &mut Vec<u8> = self.scratch.as_mut();
        bytes.clear();
        bytes.extend_from_slice(input);

        let mut changed = false;
        for _ in 0..rounds {
            let mutator = MutationId::from(random.below(self.havoc.len()));
            changed |= self
                .havoc
                .get_and_mutate(mutator, &mut self.state, &mut self.scratch)?
                == MutationResult::Mutated;
        }
        let bytes: &Vec<u8> = self.scratch.as_ref();
        Ok(changed.then_some(bytes))
    }

    fn slot(&self, edge: usize) -> Option<usize> {
        (*self.slots.get(edge)? as usize).checked_sub(1)
    }

    fn give_slot(&mut self, edge: usize) {
        self.slots.resize(self.slots.len().max(edge + 1), 0);
        if self.slots[edge] == 0 {
            self.levels.push(0);
            self.slots[edge] = self.levels.len() as u32;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Adds a find with a count for each of the first edges, and gives its entry.
    fn add(corpus: &mut Corpus, name: &str, counts: &[u8]) -> Option<EntryId> {
        let hit = |(edge, &count): (usize, &u8)| Hit::new(edge, count);
        let hits = counts.iter().enumerate().map(hit).collect();
        let discovery = Discovery::new(Find::new(name.as_bytes(), None), hits);
        corpus.add(&discovery).unwrap().map(|(entry, _)| entry)
    }

    #[test]
    fn the_oldest_readings_are_pushed_out() {
        let corpus = &mut Corpus::new(&mut Random::new(1, 0)).unwrap();
        for edges in 1..=4 {
            let entry = add(corpus, &"x".repeat(MOST_READ_BYTES / 2), &vec![1; edges]).unwrap();
            let (words, seed) = (Vec::new(), None);
            corpus.read_for_a_time(entry, Reading { words, seed });
        }
        let is_read = corpus.entries().iter().map(|it| it.reading.get().is_some());
        assert_eq!(Vec::from_iter(is_read), [false, true, true, true]);
    }

    #[test]
    fn an_entry_gives_up_its_place_once_all_its_counts_are_overtaken() {
        let corpus = &mut Corpus::new(&mut Random::new(1, 0)).unwrap();
        assert_eq!(add(corpus, "first", &[1, 1]), Some(0));
        assert_eq!(add(corpus, "both", &[2, 2]), Some(1));
        assert_eq!(add(corpus, "no news", &[2, 1]), None);
        assert_eq!(add(corpus, "left", &[8, 1]), Some(2));
        assert_eq!(add(corpus, "right", &[1, 8]), Some(3));

        let finds = corpus.entries().to_vec();
        let needs = |corpus: &Corpus, entry| corpus.needs(entry, &finds[entry]).unwrap();
        assert_eq!([0, 1, 2].map(|it| needs(corpus, it)), [true, false, true]);

        let mut picked: Vec<_> = (0..2_000)
            .map(|_| corpus.pick().unwrap().unwrap())
            .collect();
        picked.sort_unstable();
        picked.dedup();
        assert_eq!(picked, [0, 2, 3]);

        assert_eq!(add(corpus, "new edge", &[1, 1, 1]), Some(1));
        assert_eq!(*corpus.entries()[1].bytes, *b"new edge");
        assert!(!needs(corpus, 1));
        assert_eq!(add(corpus, "all", &[200, 200, 200]), Some(4));
        // Those that were the first to cover an edge keep their places.
        let later = [4, 5, 6].map(|edges| add(corpus, "later", &vec![1; edges]));
        assert_eq!(later, [Some(3), Some(2), Some(5)]);
    }
}
