//! Havoc: stacks of LibAFL's byte mutators, and splices of bytes from other entries.

use libafl::inputs::BytesInput;
use libafl::mutators::havoc_mutations::{
    HavocMutationsNoCrossoverType, havoc_mutations_no_crossover,
};
use libafl::mutators::{MutationId, MutationResult, MutatorsTuple};
use libafl::state::{HasMaxSize, HasRand};
use libafl_bolts::HasLen;
use libafl_bolts::rands::{Rand, StdRand};
use pleach_inputs::Random;

use super::mutational;
use super::stage::{Readiness, Stage, Stages};
use crate::context::Context;
use crate::corpus::{EntryId, Queue};
use crate::error::Result;

/// The most mutators that are stacked on an input, and on one whose constraints are then restored.
const MAX_STACKED: usize = 8;
const MAX_STACKED_TO_MEND: usize = 4;

/// All that LibAFL's byte mutators need of a fuzzer's state.
struct State {
    rand: StdRand,
    max_len: usize,
}

impl HasRand for State {
    type Rand = StdRand;

    fn rand(&self) -> &StdRand {
        &self.rand
    }

    fn rand_mut(&mut self) -> &mut StdRand {
        &mut self.rand
    }
}

impl HasMaxSize for State {
    fn max_size(&self) -> usize {
        self.max_len
    }

    fn set_max_size(&mut self, max_len: usize) {
        self.max_len = max_len;
    }
}

struct Havoc {
    state: State,
    mutators: HavocMutationsNoCrossoverType,
    input: BytesInput,
}

pub(super) fn stages(_: &Context) -> Stages {
    vec![Box::new(Havoc {
        state: State {
            rand: StdRand::with_seed(0),
            max_len: 0,
        },
        mutators: havoc_mutations_no_crossover(),
        input: BytesInput::default(),
    })]
}

impl Stage for Havoc {
    fn name(&self) -> &'static str {
        "bytes"
    }

    fn is_self_sufficient(&self) -> bool {
        true
    }

    fn prepare(&mut self, context: &mut Context) -> Result<Readiness> {
        self.state.rand.set_seed(context.random.bits());
        Ok(Readiness::Ready)
    }

    fn fill(&mut self, context: &mut Context, count: usize) -> Result<()> {
        mutational::fill(context, count, |context, parent| {
            self.mutate(context, parent)
        })
    }
}

impl Havoc {
    fn mutate(&mut self, context: &mut Context, parent: EntryId) -> Result<()> {
        let room = mutational::room(context, parent);
        let Context {
            random,
            grammar,
            queue,
            mutants,
            ..
        } = context;
        let entry = queue.entries()[parent].clone();

        let with_tree = grammar.as_mut().zip(entry.tree());
        if let Some((grammar, tree)) =
            with_tree.filter(|(it, _)| mutational::is_to_mend(it, random))
        {
            // The tree's bytes also hold the decoded content of any encoded regions.
            let (decoded, rounds) = (
                tree.tree().bytes(),
                1 + random.skewed(MAX_STACKED_TO_MEND - 1),
            );
            if let Some(edited) =
                self.stack(random, queue, decoded, rounds, room.max(decoded.len()))?
                && let Some(mended) = grammar.mutator.mend(random, tree, decoded, edited, room)
            {
                mutants.push(mended, parent);
            }
        } else {
            let rounds = 1 + random.skewed(MAX_STACKED - 1);
            if let Some(edited) = self.stack(random, queue, &entry.text, rounds, room)? {
                mutants.push(&edited[..edited.len().min(context.shared.max_len)], parent);
            }
        }
        Ok(())
    }

    /// A text after so many `rounds` of mutators, if any of them changed it.
    fn stack(
        &mut self,
        random: &mut Random,
        queue: &mut Queue,
        text: &[u8],
        rounds: usize,
        max_len: usize,
    ) -> Result<Option<&[u8]>> {
        self.state.max_len = max_len;
        let bytes: &mut Vec<u8> = self.input.as_mut();
        bytes.clear();
        bytes.extend_from_slice(text);

        let mut is_changed = false;
        for _ in 0..rounds {
            // Two more numbers stand for the two splices, so that every mutator is as likely.
            let number = random.below(self.mutators.len() + 2);
            is_changed |= match number.checked_sub(self.mutators.len()) {
                Some(splice_number) => {
                    let donor = &queue.entries()[random.below(queue.entries().len())].text;
                    splice(
                        random,
                        self.input.as_mut(),
                        donor,
                        max_len,
                        splice_number == 0,
                    )
                }
                None => {
                    let id = MutationId::from(number);
                    self.mutators
                        .get_and_mutate(id, &mut self.state, &mut self.input)?
                        == MutationResult::Mutated
                }
            };
        }
        let bytes: &Vec<u8> = self.input.as_ref();
        Ok(is_changed.then_some(bytes))
    }
}

/// Inserts a stretch of a donor's bytes, or writes it over bytes that are there, and says whether there was room.
/// LibAFL's own crossovers would need a copy of the corpus in LibAFL's types.
fn splice(
    random: &mut Random,
    bytes: &mut Vec<u8>,
    donor: &[u8],
    max_len: usize,
    inserts: bool,
) -> bool {
    let at = random.below(bytes.len() + 1);
    let room = if inserts {
        max_len.saturating_sub(bytes.len())
    } else {
        bytes.len() - at
    };
    if room == 0 || donor.is_empty() {
        return false;
    }
    let len = 1 + random.below(room.min(donor.len()));
    let stretch = &donor[random.below(donor.len() - len + 1)..][..len];
    bytes.splice(
        at..if inserts { at } else { at + len },
        stretch.iter().copied(),
    );
    true
}
