//! One worker's LibAFL state: its feedback decides what is new, its corpus holds what was kept, and
//! its scheduler picks what to mutate. LibAFL's generics stay in this file.

use std::sync::Arc;

use libafl::corpus::{Corpus as _, CorpusId, InMemoryCorpus, Testcase};
use libafl::events::NopEventManager;
use libafl::executors::ExitKind;
use libafl::feedbacks::{Feedback, MapFeedbackMetadata, MaxMapFeedback};
use libafl::inputs::BytesInput;
use libafl::mutators::havoc_mutations::{HavocMutationsType, havoc_mutations};
use libafl::mutators::{MutationId, MutationResult, MutatorsTuple};
use libafl::observers::StdMapObserver;
use libafl::schedulers::{Scheduler, TestcaseScore, WeightedScheduler};
use libafl::state::{HasCorpus, HasMaxSize, StdState};
use libafl::{HasMetadata, HasNamedMetadata};
use libafl_bolts::rands::StdRand;
use libafl_bolts::{HasLen, impl_serdeany};
use pleach_mutate::Random;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::hub::Find;
use crate::target::Hit;

type State = StdState<InMemoryCorpus<BytesInput>, BytesInput, StdRand, InMemoryCorpus<BytesInput>>;
type Map = StdMapObserver<'static, u8, false>;

const MAP_NAME: &str = "edges";

/// The scheduler's table takes time in proportion to the corpus, so one table serves many picks: at
/// least this many, and one for every few entries. While nothing is found, it serves several times more.
const FEWEST_PICKS: usize = 32;
const ENTRIES_PER_PICK: usize = 4;
const STALE_FACTOR: usize = 8;

/// An entry of a worker's corpus, by its place in the order of finding.
pub(super) type EntryId = usize;

/// What the scheduler knows of an entry.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Merit {
    /// The slots of the edges that it was the first to cover or, if none, to cover so often.
    news: Vec<u32>,
    has_new_edge: bool,
    cost: f64,
    picks: u32,
    /// How many of its mutants covered a new edge.
    children: u32,
}

/// The merits of all entries, and for each slot how many entries cover it.
#[derive(Debug, Default, Serialize, Deserialize)]
struct Merits {
    entries: Vec<Merit>,
    coverers: Vec<u32>,
}
impl_serdeany!(Merits);

/// Prefers entries that cover what few others do, that are cheap, and that have not been worn out.
struct Promise;

impl TestcaseScore<BytesInput, State> for Promise {
    fn compute(
        state: &State,
        entry: &mut Testcase<BytesInput>,
    ) -> std::result::Result<f64, libafl::Error> {
        let merits = state.metadata::<Merits>()?;
        let merit = &merits.entries[entry.corpus_id().map_or(0, |id| id.0)];
        let rarest = merit
            .news
            .iter()
            .map(|&slot| merits.coverers[slot as usize])
            .min()
            .unwrap_or(u32::MAX);
        let rarity = if merit.has_new_edge {
            0.15 + f64::from(rarest).sqrt().recip()
        } else {
            0.04
        };
        let freshness = f64::from(1 + 2 * merit.children) / f64::from(2 + merit.picks);
        Ok(rarity * freshness.sqrt() / merit.cost)
    }
}

/// Roughly what one run of a find costs.
fn cost(find: &Find) -> f64 {
    let work: usize = find.hits.iter().map(|hit| usize::from(hit.count())).sum();
    (500 + work + 20 * find.bytes.len()) as f64
}

pub(super) struct Corpus {
    state: State,
    feedback: MaxMapFeedback<Map, Map>,
    observers: (Map, ()),
    scheduler: WeightedScheduler<Map, Promise, Map>,
    havoc: HavocMutationsType,
    scratch: BytesInput,
    /// For each edge that has been seen, one more than its slot in the map. A large target has few of
    /// its edges covered, so the map holds only those.
    slots: Vec<u32>,
    slots_used: usize,
    entries: Vec<Arc<Find>>,
    /// The entry of each find with a new edge, by its address.
    places: FxHashMap<usize, EntryId>,
    picked: Vec<EntryId>,
    /// Whether a new edge was found since those were picked.
    has_new_edge: bool,
}

impl Corpus {
    pub(super) fn new(random: &mut Random) -> Result<Self> {
        let map = Map::owned(MAP_NAME, Vec::new());
        let mut feedback = MaxMapFeedback::new(&map);
        let rand = StdRand::with_seed(random.bits());
        let mut state = State::new(
            rand,
            InMemoryCorpus::new(),
            InMemoryCorpus::new(),
            &mut feedback,
            &mut (),
        )?;
        state.add_metadata(Merits::default());
        Ok(Self {
            scheduler: WeightedScheduler::new(&mut state, &map),
            state,
            feedback,
            observers: (map, ()),
            havoc: havoc_mutations(),
            scratch: BytesInput::default(),
            slots: Vec::new(),
            slots_used: 0,
            entries: Vec::new(),
            places: FxHashMap::default(),
            picked: Vec::new(),
            has_new_edge: false,
        })
    }

    pub(super) fn entries(&self) -> &[Arc<Find>] {
        &self.entries
    }

    /// The hits that are news, each as the least count that would be so, and whether its edge is new.
    pub(super) fn news(&self, hits: &[Hit]) -> Vec<(Hit, bool)> {
        let history = self
            .state
            .named_metadata::<MapFeedbackMetadata<u8>>(MAP_NAME)
            .map_or(&[][..], |map| &map.history_map);
        let best = |hit: &Hit| {
            self.slot(hit.edge())
                .and_then(|slot| history.get(slot))
                .copied()
                .unwrap_or(0)
        };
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

    /// Adds a find, if the feedback takes it, and says whether it covers a new edge.
    pub(super) fn add(&mut self, find: &Arc<Find>) -> Result<Option<(EntryId, bool)>> {
        let news = self.news(&find.hits);
        if news.is_empty() {
            return Ok(self.replace(find)?.map(|entry| (entry, true)));
        }
        self.observe(&find.hits);
        let (input, mut events) = (BytesInput::new(find.bytes.clone()), NopEventManager::new());
        if !self.feedback.is_interesting(
            &mut self.state,
            &mut events,
            &input,
            &self.observers,
            &ExitKind::Ok,
        )? {
            return Ok(None);
        }

        let mut testcase = Testcase::new(input);
        self.feedback.append_metadata(
            &mut self.state,
            &mut events,
            &self.observers,
            &mut testcase,
        )?;
        testcase.set_corpus_id(Some(CorpusId(self.entries.len())));
        let id = self.state.corpus_mut().add(testcase)?;
        self.scheduler.on_add(&mut self.state, id)?;
        self.entries.push(find.clone());

        let has_new_edge = news.iter().any(|&(_, is_new)| is_new);
        self.has_new_edge |= has_new_edge;
        if has_new_edge {
            self.places.insert(Arc::as_ptr(find).addr(), id.0);
        }
        let news = news
            .iter()
            .filter(|&&(_, is_new)| is_new == has_new_edge)
            .take(16);
        let news = news
            .filter_map(|(hit, _)| Some(self.slot(hit.edge())? as u32))
            .collect();

        let merits = self.state.metadata_mut::<Merits>()?;
        merits.entries.push(Merit {
            news,
            has_new_edge,
            cost: cost(find),
            ..Merit::default()
        });
        merits.coverers.resize(self.slots_used, 0);
        find.hits
            .iter()
            .for_each(|hit| merits.coverers[self.slots[hit.edge()] as usize - 1] += 1);
        Ok(Some((id.0, has_new_edge)))
    }

    /// Puts a find in the place of the one that it is a smaller form of, if it is.
    fn replace(&mut self, find: &Arc<Find>) -> Result<Option<EntryId>> {
        let larger = find.replaces.as_ref();
        let Some(entry) = larger.and_then(|it| self.places.remove(&Arc::as_ptr(it).addr())) else {
            return Ok(None);
        };
        self.entries[entry] = find.clone();
        self.state.metadata_mut::<Merits>()?.entries[entry].cost = cost(find);
        let testcase = self.state.corpus().get(CorpusId(entry))?;
        testcase
            .borrow_mut()
            .set_input(BytesInput::new(find.bytes.clone()));
        Ok(Some(entry))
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
            self.state.metadata_mut::<Merits>()?.entries[entry].picks += 1;
        }
        Ok(picked)
    }

    /// Notes that a mutant of an entry covered a new edge.
    pub(super) fn credit(&mut self, entry: EntryId) -> Result<()> {
        self.state.metadata_mut::<Merits>()?.entries[entry].children += 1;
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

    /// Shows a run's coverage to the observer.
    fn observe(&mut self, hits: &[Hit]) {
        for hit in hits {
            if self.slots.len() <= hit.edge() {
                self.slots.resize(hit.edge() + 1, 0);
            }
            if self.slots[hit.edge()] == 0 {
                self.slots_used += 1;
                self.slots[hit.edge()] = self.slots_used as u32;
            }
        }
        let mut map = vec![0; self.slots_used];
        hits.iter()
            .for_each(|hit| map[self.slots[hit.edge()] as usize - 1] = hit.level());
        self.observers.0 = Map::owned(MAP_NAME, map);
    }
}
