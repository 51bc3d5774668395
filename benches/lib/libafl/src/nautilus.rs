//! LibAFL's Nautilus, which generates and mutates derivation trees.

use std::error::Error;
use std::num::NonZeroUsize;
use std::path::Path;

use libafl::corpus::{Corpus, InMemoryCorpus};
use libafl::events::SimpleRestartingEventManager;
use libafl::executors::InProcessExecutor;
use libafl::feedbacks::{
    ConstFeedback, MaxMapFeedback, NautilusChunksMetadata, NautilusFeedback, TimeFeedback,
};
use libafl::generators::NautilusGenerator;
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
use libafl_bolts::rands::StdRand;
use libafl_bolts::shmem::{ShMemProvider, StdShMemProvider};
use libafl_bolts::tuples::tuple_list;

use crate::{Harness, Saver, TIMEOUT, rules, run};

/// As many as the original Nautilus generates before it mutates.
const FIRST_INPUTS: usize = 1000;

/// The most turns of the recursive mutator on one entry. It finds all the recursions of a tree afresh each
/// time, so stacked with the others, as in LibAFL's own fuzzer, it takes most of the campaign.
const RECURSIONS: NonZeroUsize = NonZeroUsize::MIN;

pub(crate) fn campaign(
    harness: Harness,
    counters: &'static mut [u8],
    arguments: &[String],
) -> Result<(), Box<dyn Error>> {
    let [rules, corpus, spare_nodes, random_seed] = arguments else {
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
            folder: corpus.into(),
            to_bytes: |input: &NautilusInput| {
                let mut text = Vec::new();
                input.unparse(&context, &mut text);
                text
            }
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
    let run_tree = |input: &NautilusInput| {
        input.unparse(&context, &mut text);
        run(harness, &text)
    };
    let mut executor = InProcessExecutor::builder()
        .timeout(TIMEOUT)
        .crashdump(false)
        .harness(run_tree)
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
