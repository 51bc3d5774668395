//! The loop of every stage that mutates corpus entries, and the restoring of constraints after an edit of bytes.

use pleach_inputs::Random;

use super::generate;
use crate::context::{Context, GrammarTools};
use crate::corpus::EntryId;
use crate::error::Result;

/// How many mutants are made of an entry each time that it is picked.
const MUTANTS_PER_PICK: usize = 16;

/// One edit of bytes or tokens in so many runs as it is, without the grammar's constraints being restored.
const UNMENDED_ONCE_IN: usize = 4;

/// Picks entries by the power schedule, and has `mutate` push at most one mutant of the given entry at each call,
/// until there are `count` mutants or twice as many calls. While the queue is empty, inputs are generated instead.
pub(super) fn fill(
    context: &mut Context,
    count: usize,
    mut mutate: impl FnMut(&mut Context, EntryId) -> Result<()>,
) -> Result<()> {
    let mut calls = 0;
    while context.mutants.wants_more(count) && calls < 2 * count {
        let Some(parent) = context.pick() else {
            generate::fill(context, count, false);
            break;
        };
        // On a fast target, running a repeat costs less than making another mutant.
        let frame = context
            .entry(parent)
            .frame
            .as_ref()
            .map_or(0, |_| parent + 1);
        context.mutants.skips_repeats = context.is_slow.then_some(frame);
        for _ in 0..MUTANTS_PER_PICK.min(count - context.mutants.len()) {
            if !context.mutants.is_full() {
                mutate(context, parent)?;
            }
            calls += 1;
        }
        context.mutants.skips_repeats = None;
    }
    Ok(())
}

/// Draws the greatest length of one mutant of an entry. Most mutants may be only a little longer than their parent.
pub(super) fn room(context: &mut Context, parent: EntryId) -> usize {
    let len = context.entry(parent).text.len();
    pleach_inputs::room(&mut context.random, len, context.shared.max_len)
}

/// Draws whether an edit of bytes is to have the grammar's constraints, such as lengths and checksums, restored.
pub(super) fn is_to_mend(grammar: &GrammarTools, random: &mut Random) -> bool {
    grammar.mutator.can_mend() && !random.one_in(UNMENDED_ONCE_IN)
}

/// Pushes `context.scratch`, which holds an edit of an entry's text, mostly with its constraints restored.
pub(super) fn push_edited(context: &mut Context, parent: EntryId) {
    let Context {
        random,
        grammar,
        scratch,
        ..
    } = context;
    let (entry, max_len) = (&context.queue.entries()[parent], context.shared.max_len);
    if scratch.len() > max_len {
        return;
    }
    let grammar = grammar
        .as_mut()
        .filter(|grammar| is_to_mend(grammar, random));
    let mended = (grammar.zip(entry.tree())).and_then(|(grammar, tree)| {
        grammar
            .mutator
            .mend(random, tree, &entry.text, scratch, max_len)
    });
    context.mutants.push(mended.unwrap_or(scratch), parent);
}
