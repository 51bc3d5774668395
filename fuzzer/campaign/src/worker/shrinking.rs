//! Makes finds small, within a share of the worker's time.
//!
//! While finds come thick and fast, the next is worth more than shrinking this one. So a find may be kept
//! as it came, and give way to a smaller form of itself once there is time.

use std::mem::replace;
use std::sync::Arc;
use std::time::{Duration, Instant};

use pleach_inputs::IndexedTree;
use pleach_inputs::reduce::{self, Verdict};
use pleach_runtime::protocol::MAX_WANTED;

use super::Worker;
use super::runner::Candidate;
use crate::error::Result;
use crate::news::{Discovery, Find};
use crate::target::{Hit, Mode, Watcher};

/// The runs that shrinking a find may take: one with a new edge, and one with only a higher count.
const MOST_RUNS: (u64, u64) = (48, 24);

/// The time that it may take, for targets that are slow.
const MOST_TIME: Duration = Duration::from_millis(200);

/// The part of the time so far that shrinking may have had, if another find is to be shrunk.
const SHARE: f64 = 0.1;

/// A find that is no longer than this is not worth coming back to.
const SMALL: usize = 24;

#[derive(Default)]
pub(super) struct Shrinking {
    /// How much of the worker's clock it has taken.
    spent: f64,
    /// Finds that were kept as they came, each with its new edges.
    put_off: Vec<(Arc<Find>, Vec<Hit>)>,
}

impl Shrinking {
    pub(super) fn put_off(&mut self, find: &Arc<Find>, wanted: Vec<Hit>) {
        // The agent looks for no more hits than this, and none may be lost.
        if find.bytes.len() > SMALL && wanted.len() <= MAX_WANTED {
            self.put_off.push((find.clone(), wanted));
        }
    }
}

impl Worker<'_> {
    /// Those with a new edge come first.
    pub(super) fn has_time_to_shrink(&self, has_new_edge: bool) -> bool {
        let share = if has_new_edge { SHARE } else { SHARE / 2.0 };
        self.shrinking.spent <= share * self.clock()
    }

    /// Puts a smaller input with the `wanted` hits in a candidate's place, and says whether it found one.
    pub(super) fn shrink_candidate(
        &mut self,
        found: &mut Candidate,
        seed: Option<&IndexedTree>,
        wanted: &[Hit],
        has_new_edge: bool,
    ) -> Result<bool> {
        let most_runs = if has_new_edge {
            MOST_RUNS.0
        } else {
            MOST_RUNS.1
        };
        let Some(smaller) = self.shrink(&found.input, seed, wanted, most_runs)? else {
            return Ok(false);
        };
        // The larger may be alone in reaching some count.
        self.runner.candidates.push(replace(found, smaller));
        Ok(true)
    }

    /// Comes back to one find that was kept as it came, if there is time.
    pub(super) fn shrink_a_find(&mut self) -> Result<()> {
        let has_time = self.has_time_to_shrink(true);
        let Some((find, wanted)) = self.shrinking.put_off.pop_if(|_| has_time) else {
            return Ok(());
        };
        let seed = find.seed().map(Arc::as_ref);
        let shrunk = self.shrink(&find.bytes, seed, &wanted, MOST_RUNS.0)?;
        if let Some(Candidate { input, hits, .. }) = shrunk {
            let began = self.clock();
            // The larger file stays, since it may be alone in reaching some count.
            self.hub.folder.save(&input)?;
            let smaller = Find::new(&input[..], Some(self.read(&input)));
            self.publish(Discovery {
                replaces: Some(find),
                ..Discovery::new(smaller, hits)
            })?;
            self.shrinking.spent += self.clock() - began;
        }
        Ok(())
    }

    /// A smaller input with the `wanted` hits, if one is found.
    fn shrink(
        &mut self,
        input: &[u8],
        seed: Option<&IndexedTree>,
        wanted: &[Hit],
        most_runs: u64,
    ) -> Result<Option<Candidate>> {
        let began = self.clock();
        let Self {
            runner,
            grammar,
            hub,
            ..
        } = self;
        let last_run = runner.runs + most_runs;
        let deadline = hub
            .options
            .runs
            .is_none()
            .then(|| Instant::now() + MOST_TIME);

        let (mut best, mut fault) = (None, None);
        let mut judge = |inputs: &[Vec<u8>]| {
            if runner.runs >= last_run
                || deadline.is_some_and(|deadline| Instant::now() > deadline)
                || hub.calls_off()
                || !hub.has_runs_left()
            {
                return Verdict::Stop;
            }
            match runner.run_some(inputs, Mode::Match(wanted)) {
                Ok(None) => Verdict::Loses,
                Ok(Some(matched)) => {
                    // The agent will not report its news again, so it is looked at even if a smaller one follows.
                    let index = matched.index;
                    runner.candidates.extend(best.replace(matched));
                    Verdict::Keeps(index)
                }
                Err(error) => {
                    fault = Some(error);
                    Verdict::Stop
                }
            }
        };

        match grammar.as_mut().zip(seed) {
            Some((grammar, seed)) => _ = reduce::by_tree(&mut grammar.mutator, seed, &mut judge),
            None => _ = reduce::by_bytes(input.to_vec(), &mut judge),
        }
        if let Some(error) = fault {
            return Err(error);
        }
        self.shrinking.spent += self.clock() - began;
        Ok(best)
    }
}
