//! Generates whole inputs from the grammar or, with no grammar, from random bytes.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use pleach_inputs::Lengths;

use super::stage::{Stage, Stages};
use crate::context::Context;
use crate::error::Result;
use crate::state::Shared;

/// The greatest lengths of generated inputs, in bytes. Short inputs run fast, and mutation grows those that deserve
/// it. But a statement may do nothing without several others before it.
const MAX_SHORT_LEN: usize = 160;
const MAX_LONG_LEN: usize = 1024;

/// The greatest length of a long input of random bytes.
const MAX_RANDOM_LEN: usize = 4096;

/// One short input in so many has the room of a long one.
const LONG_ONCE_IN: usize = 32;

/// Whether the grammar has given an input to any worker, and why it first failed to.
#[derive(Default)]
struct Outcome {
    has_worked: AtomicBool,
    error: OnceLock<String>,
}

/// What the summary must say if the grammar never gave an input.
pub(crate) fn generation_warning(shared: &Shared) -> Option<String> {
    let outcome = shared.stage_state::<Outcome>(0);
    let error = outcome
        .error
        .get()
        .filter(|_| !outcome.has_worked.load(Relaxed))?;
    Some(format!("the grammar never gave an input: {error}"))
}

struct Generate {
    is_long: bool,
}

pub(super) fn short(_: &Context) -> Stages {
    vec![Box::new(Generate { is_long: false })]
}

pub(super) fn long(context: &Context) -> Stages {
    let stage = context
        .grammar
        .as_ref()
        .map(|_| Box::new(Generate { is_long: true }) as _);
    stage.into_iter().collect()
}

impl Stage for Generate {
    fn name(&self) -> &'static str {
        if self.is_long {
            "generate long"
        } else {
            "generate"
        }
    }

    fn is_self_sufficient(&self) -> bool {
        !self.is_long
    }

    fn fill(&mut self, context: &mut Context, count: usize) -> Result<()> {
        fill(context, count, self.is_long);
        Ok(())
    }
}

/// Pushes up to `count` generated inputs.
pub(super) fn fill(context: &mut Context, count: usize, is_long: bool) {
    let outcome = context.stage_state::<Outcome>();
    if context.runner.coder.fields.is_some() {
        // The texts are tried beside the other fields of some entry.
        context.pick();
    }
    for _ in 0..2 * count {
        if !context.mutants.wants_more(count) {
            break;
        }
        let is_long = is_long || context.random.one_in(LONG_ONCE_IN);
        let max_len =
            context
                .shared
                .max_len
                .min(if is_long { MAX_LONG_LEN } else { MAX_SHORT_LEN });
        if !from_grammar(context, max_len, &outcome) {
            from_random_bytes(context, max_len);
        }
    }
}

/// Tries the grammar, and says whether there is one whose turn it was.
fn from_grammar(context: &mut Context, max_len: usize, outcome: &Outcome) -> bool {
    let Some(grammar) = &mut context.grammar else {
        return false;
    };
    if !grammar.generation.is_due() {
        return false;
    }
    // After a failure the generator gets all the room, since the grammar may have no short input.
    let max = match grammar.generation.has_just_failed() {
        true => context.shared.max_len,
        false => context
            .shared
            .max_len
            .min(max_len + grammar.plan.shortest()),
    };
    let generated =
        (grammar.mutator.generator()).generate(&mut context.random, Lengths { min: 0, max });
    grammar.generation.note(generated.is_ok());
    match generated {
        Ok(input) => {
            // Writing the flag each time would have the workers fight over its cache line.
            if !outcome.has_worked.load(Relaxed) {
                outcome.has_worked.store(true, Relaxed);
            }
            context.mutants.push(input, None);
        }
        Err(error) => _ = outcome.error.set(error.to_string()),
    }
    true
}

/// A typed harness turns short inputs away, and reads its choices from small numbers, so some inputs are long, and
/// some have only small bytes.
fn from_random_bytes(context: &mut Context, max_len: usize) {
    let Context {
        random, scratch, ..
    } = context;
    let len = random.skewed(match max_len {
        ..=MAX_SHORT_LEN => max_len,
        _ => context.shared.max_len.min(MAX_RANDOM_LEN),
    });
    let mask = *random.pick(&[0xff, 0xff, 0x7f, 0x07]).unwrap_or(&0xff);
    scratch.clear();
    scratch.extend((0..len).map(|_| random.bits() as u8 & mask));
    context.mutants.push(scratch, None);
}
