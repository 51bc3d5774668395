//! LibAFL's Grimoire, which infers structure from coverage, beside havoc with a dictionary.

use std::error::Error;
use std::path::PathBuf;

use libafl::corpus::{Corpus, InMemoryCorpus};
use libafl::events::SimpleRestartingEventManager;
use libafl::executors::InProcessExecutor;
use libafl::feedbacks::{ConstFeedback, MaxMapFeedback, TimeFeedback};
use libafl::inputs::{BytesInput, GeneralizedInputMetadata};
use libafl::monitors::NopMonitor;
use libafl::mutators::{
    GrimoireExtensionMutator, GrimoireRandomDeleteMutator, GrimoireRecursiveReplacementMutator,
    GrimoireStringReplacementMutator, HavocScheduledMutator, Tokens, havoc_mutations,
    tokens_mutations,
};
use libafl::observers::{CanTrack, HitcountsMapObserver, StdMapObserver, TimeObserver};
use libafl::schedulers::{IndexesLenTimeMinimizerScheduler, QueueScheduler};
use libafl::stages::{GeneralizationStage, StdMutationalStage};
use libafl::state::{HasCorpus, HasMaxSize, StdState};
use libafl::{Fuzzer, HasMetadata, StdFuzzer, feedback_or};
use libafl_bolts::rands::StdRand;
use libafl_bolts::shmem::{ShMemProvider, StdShMemProvider};
use libafl_bolts::tuples::{Merge, tuple_list};

use crate::{Harness, MAX_LEN, Saver, TIMEOUT, run};

pub(crate) fn campaign(
    harness: Harness,
    counters: &'static mut [u8],
    arguments: &[String],
) -> Result<(), Box<dyn Error>> {
    let [dictionary, seeds, corpus, random_seed] = arguments else {
        return Err("the arguments are DICTIONARY SEEDS CORPUS RANDOM_SEED".into());
    };
    let memory = &mut StdShMemProvider::new()?;
    let (state, mut manager) = SimpleRestartingEventManager::launch(NopMonitor {}, memory, true)?;

    // SAFETY: the counters last as long as the process, and only this thread runs the harness.
    let edges = unsafe { StdMapObserver::new("edges", counters) };
    let edges = (HitcountsMapObserver::new(edges).track_indices()).track_novelties();
    let time = TimeObserver::new("time");
    let saver = Saver {
        folder: corpus.into(),
        to_bytes: |input: &BytesInput| input.as_ref().clone(),
    };
    let mut feedback = feedback_or!(MaxMapFeedback::new(&edges), TimeFeedback::new(&time), saver);
    let mut objective = ConstFeedback::new(false);

    let mut state = match state {
        Some(state) => state,
        None => {
            let random = StdRand::with_seed(random_seed.parse()?);
            let (kept, crashes) = (InMemoryCorpus::new(), InMemoryCorpus::new());
            let mut state = StdState::new(random, kept, crashes, &mut feedback, &mut objective)?;
            state.add_metadata(Tokens::from_file(dictionary)?);
            state.set_max_size(MAX_LEN);
            state
        }
    };
    let scheduler = IndexesLenTimeMinimizerScheduler::new(&edges, QueueScheduler::new());
    let mut fuzzer = StdFuzzer::new(scheduler, feedback, objective);
    let generalisation = GeneralizationStage::new(&edges);
    let mut executor = InProcessExecutor::builder()
        .timeout(TIMEOUT)
        .crashdump(false)
        .harness(|input: &BytesInput| run(harness, input.as_ref()))
        .observers(tuple_list!(edges, time))
        .fuzzer(&mut fuzzer)
        .state(&mut state)
        .event_mgr(&mut manager)
        .build()?;

    if state.corpus().is_empty() {
        let seeds = [PathBuf::from(seeds)];
        state.load_initial_inputs(&mut fuzzer, &mut executor, &mut manager, &seeds)?;
    }

    // Deleting has twice the weight, since the other three mutators only lengthen an input.
    let structural = tuple_list!(
        GrimoireExtensionMutator::new(),
        GrimoireRecursiveReplacementMutator::new(),
        GrimoireStringReplacementMutator::new(),
        GrimoireRandomDeleteMutator::new(),
        GrimoireRandomDeleteMutator::new(),
    );
    let havoc = HavocScheduledMutator::new(havoc_mutations().merge(tokens_mutations()));
    let mut stages = tuple_list!(
        generalisation,
        StdMutationalStage::new(havoc),
        StdMutationalStage::<_, _, GeneralizedInputMetadata, BytesInput, _, _, _>::transforming(
            HavocScheduledMutator::with_max_stack_pow(structural, 3)
        ),
    );
    Ok(fuzzer.fuzz_loop(&mut stages, &mut executor, &mut state, &mut manager)?)
}
