//! Makes an input smaller while it keeps some property, such as a crash or a piece of coverage.
//!
//! Candidates are offered to a judge in batches, the most promising first, because a round trip to
//! the target costs far more than one run.

mod pieces;
mod tree;

use pleach_engines::Parser;

use crate::Mutator;
use crate::loose::split_words;
pub use pieces::by_bytes;
pub use tree::by_tree;

/// The most candidates in a batch, and the size in bytes past which no more are added.
const BATCH: usize = 24;
const BATCH_BYTES: usize = 1 << 18;

/// What a judge says of a batch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// This is the first candidate that keeps the property.
    Keeps(usize),
    /// None does.
    Loses,
    /// The time is up, so the best so far stands.
    Stop,
}

/// Says which of some candidates keeps the property.
pub type Judge<'a> = dyn FnMut(&[Vec<u8>]) -> Verdict + 'a;

/// Reduces on the tree, if there is a grammar, then by words and by bytes, until nothing changes.
pub fn fully(
    mut input: Vec<u8>,
    mut grammar: Option<(&mut Parser, &mut Mutator)>,
    judge: &mut Judge,
) -> Vec<u8> {
    loop {
        let before = input.len();
        while let Some((parser, mutator)) = &mut grammar {
            let Ok(tree) = parser.salvage(&input) else {
                break;
            };
            let seed = mutator.index(tree);
            let Some(smaller) = by_tree(mutator, &seed, judge) else {
                break;
            };
            input = smaller;
        }

        let starts: Vec<usize> = split_words(&input)
            .iter()
            .map(|word| word.start as usize)
            .collect();
        input = pieces::remove(input, starts, 8, judge);
        let starts = (0..input.len()).collect();
        input = pieces::remove(input, starts, 3, judge);
        if input.len() == before {
            return input;
        }
    }
}

fn is_full(batch: &[Vec<u8>]) -> bool {
    batch.len() >= BATCH || batch.iter().map(Vec::len).sum::<usize>() >= BATCH_BYTES
}
