//! Finds out which of the target's words matter, for the stages that write such words and for the summary.
//!
//! Most strings of a binary are only names to its parser, and any other name would have done as well. So a word is
//! credited with new edges only if the input loses some of them when the word is misspelt.

use std::ops::Range;

use pleach_inputs::tokens::{self, Text};
use rustc_hash::FxHashMap;

use super::stage::Earned;
use crate::context::{Context, Words};
use crate::error::Result;
use crate::report::{Lesson, Report};

/// How many of an entry's words are misspelt.
const MAX_TESTED: usize = 3;

/// The edges that each word has led to.
#[derive(Default)]
pub(super) struct WordCredit(FxHashMap<Box<[u8]>, u64>);

impl WordCredit {
    /// Tests the target's words that a new entry has and its parent lacks.
    pub(super) fn note(&mut self, context: &mut Context, earned: &Earned) -> Result<()> {
        let Some(parent) = earned.origin.and_then(|origin| origin.parent) else {
            return Ok(());
        };
        let (text, parent) = (&earned.entry.text, &context.entry(parent).text);
        for word in new_words(earned.entry.tokens(), parent, &context.words) {
            let (second, last) = (word.start + 1, word.end - 1);
            let misspelt = [second.min(last), last].map(|at| misspell(text, at));
            let runner = &mut context.runner;
            let (runs_before, matched) = (runner.runs, runner.find_match(&misspelt, earned.hits)?);
            if matched.is_none() && runner.runs - runs_before == misspelt.len() as u64 {
                *self.0.entry(text[word].into()).or_default() += earned.hits.len() as u64;
            }
            runner.candidates.extend(matched);
        }
        Ok(())
    }

    pub(super) fn report(&self, report: &mut Report) {
        report
            .learnt
            .words
            .extend(self.0.iter().map(|(word, &edges)| Lesson {
                text: String::from_utf8_lossy(word).into_owned(),
                after: None,
                edges,
            }));
    }
}

/// Where a text has words of the target that its parent has not.
fn new_words(text: Text, parent: &[u8], words: &Words) -> Vec<Range<usize>> {
    let is_new = |range: &Range<usize>| {
        let word = &text.bytes[range.clone()];
        let is_compared = || words.compared.place(word).is_some() && !words.is_in_grammar(word);
        word.first().is_some_and(u8::is_ascii_alphabetic)
            && (words.of_binary.place(word).is_some() || is_compared())
            && memchr::memmem::find(parent, word).is_none()
    };
    let ranges = (0..text.words.len()).map(|index| text.content(index));
    ranges.filter(is_new).take(MAX_TESTED).collect()
}

/// A text with the letter at an offset changed, and its case kept.
fn misspell(text: &[u8], at: usize) -> Vec<u8> {
    let mut changed = text.to_vec();
    changed[at] = tokens::misspelt(text[at]);
    changed
}
