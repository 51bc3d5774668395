//! Brings inputs that leave the grammar back into it: the user's seeds as they load, and finds in turns
//! of their own.

use std::collections::VecDeque;
use std::time::Duration;

use pleach_engines::Limits;
use pleach_inputs::repair::{Effort, Repairer};

use super::{WithGrammar, Worker};
use crate::error::Result;
use crate::target::Watcher;

/// The work allowed for one repair: a fixed number of steps, and some for each byte.
const SEED_STEPS: (u64, u64) = (20_000_000, 500);
const FIND_STEPS: (u64, u64) = (300_000, 200);
const MOST_TIME: Duration = Duration::from_secs(2);

/// Past this many that wait, the oldest is forgotten.
const MOST_WAITING: usize = 4096;

/// A worker's means of repair, and the inputs that wait for it.
#[derive(Default)]
pub(super) struct Repairs {
    /// Made on first use, as that needs Earley's tables.
    repairer: Option<Repairer>,
    waiting: VecDeque<Vec<u8>>,
}

impl WithGrammar {
    /// The repair of a seed that the user gave, which is worth more work than a find.
    pub(super) fn repair_seed(&mut self, input: &[u8]) -> Option<Vec<u8>> {
        self.repair(input, Effort::Usual, SEED_STEPS)
    }

    /// Leaves an input for a later turn.
    pub(super) fn repair_later(&mut self, input: &[u8]) {
        if let Some(Repairs { waiting, .. }) = &mut self.repairs {
            if waiting.len() == MOST_WAITING {
                waiting.pop_front();
            }
            waiting.push_back(input.to_vec());
        }
    }

    fn repair(&mut self, input: &[u8], effort: Effort, steps: (u64, u64)) -> Option<Vec<u8>> {
        let repairer = (self.repairs.as_mut()?.repairer)
            .get_or_insert_with(|| Repairer::new(self.plan.clone(), &self.parser));
        repairer.set_limits(Limits {
            time: Some(MOST_TIME),
            ..Limits::counted(steps, input.len())
        });
        let repair = repairer.repair(input, effort).ok()?;
        (!repair.fixes.is_empty()).then_some(repair.bytes)
    }
}

impl Worker<'_> {
    /// Fills the batch with the repairs of up to `count` inputs that wait. Each also gives fragments.
    pub(super) fn fill_with_repairs(&mut self, count: usize) -> Result<()> {
        for _ in 0..count {
            let Some(grammar) = self.grammar.as_mut().filter(|_| !self.hub.calls_off()) else {
                break;
            };
            let waiting = grammar.repairs.as_mut().map(|repairs| &mut repairs.waiting);
            let Some(input) = waiting.and_then(VecDeque::pop_back) else {
                break;
            };
            let repaired = grammar.repair(&input, Effort::Quick, FIND_STEPS);
            if let Some(repaired) = repaired.filter(|bytes| bytes.len() <= self.hub.max_len) {
                self.batch.push(&repaired);
                let seed = grammar.seed(&repaired);
                self.publish_fragments(seed)?;
            }
            if self.batch.is_full() {
                break;
            }
        }
        Ok(())
    }
}
