//! Writes the strings of the target's binary in the place of an entry's names.

use pleach_inputs::Random;
use pleach_inputs::tokens::{Text, write_spaced};

use crate::context::{Context, Words};
use crate::error::Result;
use crate::report::Report;
use crate::stages::mutational;
use crate::stages::stage::{Earned, Stage, Stages};
use crate::stages::word_credit::WordCredit;

/// How many of an entry's tokens are drawn in search of one that came from the binary.
const TOKENS_DRAWN: usize = 4;

/// How many strings away in the binary a word's replacement may lie.
const MAX_DISTANCE: usize = 128;

#[derive(Default)]
struct BinaryWords(WordCredit);

pub(in crate::stages) fn stages(context: &Context) -> Stages {
    let is_instrumented = context.shared.options.target.is_instrumented();
    Vec::from_iter(is_instrumented.then(|| Box::new(BinaryWords::default()) as _))
}

impl Stage for BinaryWords {
    fn name(&self) -> &'static str {
        "binary's words"
    }

    fn fill(&mut self, context: &mut Context, count: usize) -> Result<()> {
        mutational::fill(context, count, |context, parent| {
            let text = context.queue.entries()[parent].tokens();
            if replace_word(
                &context.words,
                &mut context.random,
                text,
                &mut context.scratch,
            )
            .is_some()
            {
                mutational::push_edited(context, parent);
            }
            Ok(())
        })
    }

    fn credit(&mut self, context: &mut Context, earned: &Earned) -> Result<()> {
        self.0.note(context, earned)
    }

    fn finish(&mut self, _: &Context, report: &mut Report) {
        self.0.report(report);
    }
}

/// Writes a text with one of the binary's words in the place of one of its own. A word that came from the binary is
/// replaced by a word that lies near it there, since the other entries of its table do.
fn replace_word(words: &Words, random: &mut Random, text: Text, out: &mut Vec<u8>) -> Option<()> {
    let (mut replaced, mut position) = (None, None);
    for _ in 0..TOKENS_DRAWN.min(text.words.len()) {
        let range = text.content(random.below(text.words.len()));
        let word = &text.bytes[range.clone()];
        position = words.of_binary.place(word);
        let is_name =
            || word.first().is_none_or(u8::is_ascii_alphabetic) && !words.is_in_grammar(word);
        if position.is_some() || is_name() || replaced.is_none() {
            replaced = Some(range);
        }
        if position.is_some() {
            break;
        }
    }

    let distance = 1 + random.skewed(MAX_DISTANCE);
    let neighbour = position.and_then(|position| match random.below(2) {
        0 => words.of_binary.get(position + distance),
        _ => words.of_binary.get(position.checked_sub(distance)?),
    });
    let (word, replaced) = (
        neighbour.or_else(|| words.of_binary.pick(random))?,
        replaced?,
    );
    write_spaced(
        out,
        [
            &text.bytes[..replaced.start],
            word,
            &text.bytes[replaced.end..],
        ],
        true,
    );
    Some(())
}
