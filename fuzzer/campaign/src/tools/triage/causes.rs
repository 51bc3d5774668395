//! Finds which files of a group have different causes, by shrinking each in memory.

use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use pleach_executor::{Output, Watcher};
use pleach_inputs::reduce::Verdict;
use rustc_hash::FxHashSet;

use super::Member;
use crate::codec::{Grammars, Reducer};
use crate::context::parse_limits;
use crate::crashes::{Cause, is_assertion};
use crate::error::Result;
use crate::oracles::JudgedTarget;
use crate::trial::{Deadline, Run, measure};

/// The time for the files of one group. The smallest go first.
const TIME: Duration = Duration::from_secs(5);

/// Marks the first file of each cause. The files that there is no time for are taken to have a cause that is marked.
pub(super) fn mark(
    group: &mut [Member],
    target: &JudgedTarget,
    grammars: &Grammars,
    interrupted: &AtomicBool,
) -> Result<()> {
    group[0].is_variant = true;
    let failure = group[0].failure.clone();
    if group.len() == 1
        || !is_assertion(&failure)
        || (failure.hits.is_empty() && grammars.main.is_none())
    {
        return Ok(());
    }
    let deadline = Deadline {
        interrupted,
        end: Instant::now() + TIME,
    };
    let (mut executor, mut reducer) = (
        target.executor(Output::Discard)?,
        Reducer::new(target.codec().cloned(), grammars.clone()),
    );
    let (mut passing, mut shrunk, mut fault) = (FxHashSet::default(), Vec::new(), None);
    for (index, member) in group.iter().enumerate().filter(|(_, member)| !member.flaky) {
        let mut predicate = |inputs: &[Vec<u8>]| {
            for (index, input) in inputs.iter().enumerate() {
                match measure(&mut *executor, &[input], &deadline).map(|mut runs| runs.pop()) {
                    Ok(Some(Err(same))) if same.signature == failure.signature => {
                        return Verdict::Keeps(index);
                    }
                    Ok(Some(run)) => passing.extend(run.iter().flatten().map(|hit| hit.edge())),
                    stopped => {
                        fault = stopped.err();
                        return Verdict::Stop;
                    }
                }
            }
            Verdict::Loses
        };
        reducer.limits = parse_limits(member.input.bytes.len());
        let smallest = reducer.reduce(member.input.bytes.clone(), 1, &mut predicate);
        fault.take().map_or(Ok(()), Err)?;
        if let Some(failure) =
            Run::alone(&mut *executor, &smallest, &deadline)?.and_then(|run| run.failure)
        {
            shrunk.push((index, Cause::new(&failure, reducer.productions(&smallest))));
        }
        if deadline.is_cancelled() {
            break;
        }
    }

    let mut causes = Vec::new();
    for (index, cause) in shrunk {
        if cause.is_new(&causes, &|edge| passing.contains(&edge)) {
            group[index].is_variant = true;
            causes.push(cause);
        }
    }
    Ok(())
}
