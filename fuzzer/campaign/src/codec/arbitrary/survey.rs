//! Finds a small value for each text field of a type, including those behind options, lists and variants.
//!
//! It changes one raw byte at a time, and keeps a value whose printed form has a field or variant that is new.

use std::sync::atomic::Ordering::Relaxed;

use pleach_inputs::Random;
use rustc_hash::FxHashSet;

use super::prober::Prober;
use crate::codec::value::Value;

/// The most questions to the harness. Work is counted and not timed, so that campaigns repeat themselves.
const MAX_QUESTIONS: usize = 6_000;

/// The survey ends after this many changes in a row that show nothing new, for each raw byte of the longest value.
const PATIENCE_PER_BYTE: usize = 12;

/// The most values that are kept.
const MAX_SAMPLES: usize = 128;

/// What stands for a text in a value that its type refuses while the text is empty.
const FILLER: &[u8] = b"a";

pub(super) fn samples(prober: &Prober, first: Value) -> Vec<Value> {
    let (random, mut seen) = (&mut Random::new(0, 0), FxHashSet::default());
    let mut is_new = |value: &Value| {
        let printed = prober.print(value.clone());
        let is_refused = printed.is_refused;
        let fields = printed.literals.into_iter().map(|literal| literal.field);
        let count = seen.len();
        seen.extend(fields.chain(printed.outline));
        (seen.len() > count, is_refused)
    };
    is_new(&first);

    let (mut patience, mut misses) = (PATIENCE_PER_BYTE * super::mutable(&first).end, 0);
    let mut samples = vec![first];
    while misses < patience
        && samples.len() < MAX_SAMPLES
        && prober.questions.load(Relaxed) < MAX_QUESTIONS
    {
        // The first value has the most to show, and the latest has been changed the least.
        let index = [0, samples.len() - 1, random.below(samples.len())][random.below(3)];
        let mut changed = samples[index].clone();
        let at = random.below(super::mutable(&changed).end);
        changed.raw.resize(changed.raw.len().max(at + 1), 0);
        changed.raw[at] = if random.one_in(3) {
            1
        } else {
            random.bits() as u8
        };
        misses += 1;
        let (is_worth_keeping, is_refused) = is_new(&changed);
        if !is_worth_keeping && !is_refused {
            continue;
        }
        let mut sample = prober.reshape(&changed.raw);
        if is_refused {
            sample.texts.iter_mut().for_each(|text| text.set(FILLER));
        }
        if !is_refused || is_new(&sample) == (true, false) {
            (patience, misses) = (
                patience.max(PATIENCE_PER_BYTE * super::mutable(&sample).end),
                0,
            );
            samples.push(sample);
        }
    }
    samples
}
