//! Shrinks the files of a cover, until none can be shrunk any more.
//!
//! Each feature is assigned to the shortest file that has it, so files shrink side by side, and a long one
//! need only keep what no shorter one has.

use std::time::Instant;

use pleach_engines::Limits;
use pleach_executor::Executor;
use pleach_inputs::reduce::Verdict;
use rustc_hash::FxHashSet;

use super::Entry;
use super::choose::{Choice, Chooser};
use super::measure::Measurer;
use crate::codec::Reducer;
use crate::error::Result;

/// The work allowed for one parse: a fixed amount, and some for each byte.
const PARSE_STEPS: (u64, u64) = (200_000, 500);

/// A smaller cover with the same features. At the deadline, it is the smallest so far.
pub(super) fn shrink(chooser: &mut Chooser, mut kept: Choice, deadline: Instant) -> Result<Choice> {
    let bytes = |entries: &[Entry]| entries.iter().map(|entry| entry.bytes.len()).sum::<usize>();
    let mut tried = FxHashSet::default();

    while Instant::now() < deadline {
        let mut taken = FxHashSet::default();
        let with_assigned = kept.entries.iter().map(|entry| {
            let assigned: Vec<u32> = entry
                .features
                .iter()
                .copied()
                .filter(|&feature| taken.insert(feature))
                .collect();
            (entry, assigned)
        });
        let jobs: Vec<_> = with_assigned
            .filter(|(entry, assigned)| tried.insert((entry.digest.clone(), assigned.clone())))
            .collect();

        let measurer = &chooser.measurer;
        let shrunk = measurer.in_parallel(jobs.len(), |executor, job| {
            // The longest go first, so that no worker is left alone with one at the end.
            let (entry, assigned) = &jobs[jobs.len() - 1 - job];
            let smaller = shrink_one(measurer, executor, &entry.bytes, assigned, deadline)?;
            Ok((smaller != entry.bytes).then(|| entry.shrunk_to(smaller)))
        })?;
        let shrunk: Vec<Entry> = shrunk.into_iter().flatten().collect();
        if shrunk.is_empty() {
            break;
        }

        // The files as they were stay in the running, for whatever the shrunk ones turn out to lack.
        let smaller = chooser.choose([kept.entries.clone(), shrunk].concat())?;
        if bytes(&smaller.entries) >= bytes(&kept.entries) {
            break;
        }
        kept = smaller;
    }
    Ok(kept)
}

fn shrink_one(
    measurer: &Measurer,
    executor: &mut dyn Executor,
    input: &[u8],
    assigned: &[u32],
    deadline: Instant,
) -> Result<Vec<u8>> {
    let mut features = |input: &[u8]| {
        measurer
            .run(executor, &[input])
            .map(|mut all| all.pop().and_then(|measured| measured.ok()))
    };
    let has = |features: &[u32], feature: &u32| features.binary_search(feature).is_ok();
    if Instant::now() >= deadline {
        return Ok(input.to_vec());
    }

    // The target's one-time set-up shows in a first run only, so no candidate could keep it.
    features(input)?;
    let Some(lasting) = features(input)? else {
        return Ok(input.to_vec());
    };
    let wanted: Vec<&u32> = assigned
        .iter()
        .filter(|feature| has(&lasting, feature))
        .collect();

    let mut fault = None;
    let mut judge = |candidates: &[Vec<u8>]| {
        for (index, candidate) in candidates.iter().enumerate() {
            match features(candidate) {
                Ok(Some(found)) if wanted.iter().all(|feature| has(&found, feature)) => {
                    return Verdict::Keeps(index);
                }
                Ok(_) if Instant::now() < deadline => {}
                stopped => {
                    fault = stopped.err();
                    return Verdict::Stop;
                }
            }
        }
        Verdict::Loses
    };

    let options = measurer.options;
    let mut reducer = Reducer::new(options.target.codec().cloned(), options.grammars.clone());
    reducer.limits = Limits {
        time: Limits::default().time,
        ..Limits::counted(PARSE_STEPS, input.len())
    };
    let smaller = reducer.reduce(input.to_vec(), 1, &mut judge);
    fault.map_or(Ok(smaller), Err)
}
