//! A campaign of LibAFL's Nautilus, in the process of a harness that `benches/campaigns/engine.c` hands over.
//!
//! After the library's name, the arguments are `RULES CORPUS SPARE_NODES RANDOM_SEED`. It goes on until
//! it is interrupted, and after a crash starts again with its state.

pub mod rules;

use std::borrow::Cow;
use std::error::Error;
use std::ffi::c_int;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{env, fs};

use libafl::corpus::{Corpus, InMemoryCorpus, Testcase};
use libafl::events::SimpleRestartingEventManager;
use libafl::executors::{ExitKind, InProcessExecutor};
use libafl::feedbacks::{
    ConstFeedback, Feedback, MaxMapFeedback, NautilusChunksMetadata, NautilusFeedback,
    StateInitializer, TimeFeedback,
};
use libafl::generators::{NautilusContext, NautilusGenerator};
use libafl::inputs::NautilusInput;
use libafl::monitors::NopMonitor;
use libafl::mutators::{
    HavocScheduledMutator, NautilusRandomMutator, NautilusRecursionMutator, NautilusSpliceMutator,
};
use libafl::observers::{CanTrack, HitcountsMapObserver, StdMapObserver, TimeObserver};
use libafl::schedulers::{IndexesLenTimeMinimizerScheduler, QueueScheduler};
use libafl::stages::StdMutationalStage;
use libafl::state::{HasCorpus, StdState};
use libafl::{Fuzzer, HasMetadata, StdFuzzer, feedback_or};
use libafl_bolts::Named;
use libafl_bolts::rands::StdRand;
use libafl_bolts::shmem::{ShMemProvider, StdShMemProvider};
use libafl_bolts::tuples::tuple_list;

/// As many as the original Nautilus generates before it mutates.
const FIRST_INPUTS: usize = 1000;

/// The limit of the other fuzzers. Without one, the recursive mutator makes inputs of megabytes.
const MAX_LEN: usize = 4096;

/// The most turns of the recursive mutator on one entry. It finds all the recursions of a tree afresh each
/// time, so stacked with the others, as in LibAFL's own fuzzer, it takes most of the campaign.
const RECURSIONS: NonZeroUsize = NonZeroUsize::MIN;

const TIMEOUT: Duration = Duration::from_secs(2);

type Harness = unsafe extern "C" fn(*const u8, usize) -> c_int;

/// Writes the text of each input that joins the corpus.
struct Saver<'a> {
    context: &'a NautilusContext,
    folder: PathBuf,
}

impl Named for Saver<'_> {
    fn name(&self) -> &Cow<'static, str> {
        &Cow::Borrowed("saver")
    }
}

impl<S> StateInitializer<S> for Saver<'_> {}

impl<EM, OT, S: HasCorpus<NautilusInput>> Feedback<EM, NautilusInput, OT, S> for Saver<'_> {
    fn append_metadata(
        &mut self,
        state: &mut S,
        _: &mut EM,
        _: &OT,
        testcase: &mut Testcase<NautilusInput>,
    ) -> Result<(), libafl::Error> {
        let mut text = Vec::new();
        if let Some(input) = testcase.input() {
            input.unparse(self.context, &mut text);
        }
        let name = state.corpus().count().to_string();
        Ok(fs::write(self.folder.join(name), text)?)
    }
}

fn campaign(harness: Harness, counters: &'static mut [u8]) -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = env::args().skip(2).collect();
    let [rules, corpus, spare_nodes, random_seed] = &arguments[..] else {
        return Err("the arguments are RULES CORPUS SPARE_NODES RANDOM_SEED".into());
    };
    let context = rules::load(rules, spare_nodes.parse()?)?;
    let memory = &mut StdShMemProvider::new()?;
    let (state, mut manager) = SimpleRestartingEventManager::launch(NopMonitor {}, memory, true)?;

    // SAFETY: the counters last as long as the process, and only this thread runs the harness.
    let edges = unsafe { StdMapObserver::new("edges", counters) };
    let edges = HitcountsMapObserver::new(edges).track_indices();
    let time = TimeObserver::new("time");
    let mut feedback = feedback_or!(
        MaxMapFeedback::new(&edges),
        TimeFeedback::new(&time),
        NautilusFeedback::new(&context),
        Saver {
            context: &context,
            folder: corpus.into()
        }
    );
    let mut objective = ConstFeedback::new(false);

    let mut state = match state {
        Some(state) => state,
        None => {
            let random = StdRand::with_seed(random_seed.parse()?);
            let (kept, crashes) = (InMemoryCorpus::new(), InMemoryCorpus::new());
            let mut state = StdState::new(random, kept, crashes, &mut feedback, &mut objective)?;
            let work = Path::new(corpus).with_file_name("nautilus");
            state.add_metadata(NautilusChunksMetadata::new(work.display().to_string()));
            state
        }
    };
    let scheduler = IndexesLenTimeMinimizerScheduler::new(&edges, QueueScheduler::new());
    let mut fuzzer = StdFuzzer::new(scheduler, feedback, objective);

    let mut text = Vec::new();
    let run = |input: &NautilusInput| {
        input.unparse(&context, &mut text);
        if text.len() <= MAX_LEN {
            // SAFETY: the pointer and length are those of a live buffer.
            unsafe { harness(text.as_ptr(), text.len()) };
        }
        ExitKind::Ok
    };
    let mut executor = InProcessExecutor::builder()
        .timeout(TIMEOUT)
        .crashdump(false)
        .harness(run)
        .observers(tuple_list!(edges, time))
        .fuzzer(&mut fuzzer)
        .state(&mut state)
        .event_mgr(&mut manager)
        .build()?;

    if state.corpus().is_empty() {
        let generator = &mut NautilusGenerator::new(&context);
        let (fuzzer, manager) = (&mut fuzzer, &mut manager);
        state.generate_initial_inputs(fuzzer, &mut executor, generator, manager, FIRST_INPUTS)?;
    }

    let random = || NautilusRandomMutator::new(&context);
    let mutators = tuple_list!(random(), random(), NautilusSpliceMutator::new(&context));
    let recursion = NautilusRecursionMutator::new(&context);
    let mut stages = tuple_list!(
        StdMutationalStage::new(HavocScheduledMutator::with_max_stack_pow(mutators, 2)),
        StdMutationalStage::with_max_iterations(recursion, RECURSIONS),
    );
    Ok(fuzzer.fuzz_loop(&mut stages, &mut executor, &mut state, &mut manager)?)
}

/// The entry that `benches/campaigns/engine.c` calls.
///
/// # Safety
///
/// `counters` must point to `count` bytes that last as long as the process.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fuzz(harness: Harness, counters: *mut u8, count: usize) -> c_int {
    // SAFETY: the caller promises it.
    let counters = unsafe { std::slice::from_raw_parts_mut(counters, count) };
    match campaign(harness, counters) {
        Ok(()) => 0,
        Err(error) => {
            eprintln!("{error}");
            2
        }
    }
}
