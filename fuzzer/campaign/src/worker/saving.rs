//! Puts off saving the entries that only raise a hit count, since most are evicted soon after.
//!
//! Some of those that still hold a highest count are saved after a while, and some more when the campaign ends. The folder has
//! every edge at all times.

use std::cmp::Reverse;
use std::collections::VecDeque;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::context::Context;
use crate::corpus::{Added, Entry, EntryId};
use crate::error::Result;

/// An entry waits for as long again as the campaign had run, within these bounds in seconds.
const MIN_WAIT: f64 = 1.0;
const MAX_WAIT: f64 = 60.0;

/// The most entries that all workers save for their counts alone: during a campaign, and again at its end.
const MAX_SAVED: usize = 1_000;

#[derive(Default)]
pub(super) struct Unsaved {
    /// The latest entry at each index of the queue, and when it is due by the worker's clock.
    entries: FxHashMap<EntryId, (f64, Arc<Entry>)>,
    /// The times at which entries are due, and their indices, in order.
    due: VecDeque<(f64, EntryId)>,
    saved: usize,
}

fn max_saved(context: &Context) -> usize {
    MAX_SAVED.div_ceil(context.shared.options.workers)
}

/// Writes an entry's file, and lets other nodes have the entry.
fn save(context: &Context, entry: &Entry) -> Result<()> {
    context.shared.local.channel.log_saved(entry.bytes.clone());
    context.shared.local.folder.save(&entry.bytes)
}

impl Unsaved {
    /// Takes on the saving of an entry, given what the queue made of it. The entry is saved at once if it has a new
    /// edge after all, or if the queue turned it away: of two workers' equal entries, each may have turned away its own.
    pub(super) fn add(
        &mut self,
        context: &Context,
        entry: &Arc<Entry>,
        added: Option<Added>,
    ) -> Result<()> {
        let Some(Added {
            id,
            has_new_edge: false,
        }) = added
        else {
            return save(context, entry);
        };
        let now = context.clock();
        let due = now + now.clamp(MIN_WAIT, MAX_WAIT);
        self.entries.insert(id, (due, entry.clone()));
        self.due.push_back((due, id));
        Ok(())
    }

    /// Saves the entries that are due, and that the queue still needs.
    pub(super) fn save_due(&mut self, context: &Context) -> Result<()> {
        let now = context.clock();
        while let Some((_, id)) = self.due.pop_front_if(|(due, _)| *due <= now) {
            if self.saved < max_saved(context)
                && self.entries.get(&id).is_some_and(|(due, _)| *due <= now)
                && let Some((_, entry)) = self.entries.remove(&id)
                && context.queue.highest_counts(id, &entry) > 0
            {
                save(context, &entry)?;
                self.saved += 1;
            }
        }
        Ok(())
    }

    /// Saves the entries that hold the most highest counts.
    pub(super) fn save_best(&mut self, context: &Context) -> Result<()> {
        let with_counts = |(id, (_, entry)): (EntryId, (f64, Arc<Entry>))| {
            (context.queue.highest_counts(id, &entry), id, entry)
        };
        let mut needed = Vec::from_iter(
            self.entries
                .drain()
                .map(with_counts)
                .filter(|(counts, ..)| *counts > 0),
        );
        needed.sort_by_key(|&(counts, id, _)| (Reverse(counts), id));
        needed.truncate(max_saved(context));
        needed
            .iter()
            .try_for_each(|(.., entry)| save(context, entry))
    }
}
