//! Puts off saving the entries that only raise a hit count, since many are evicted soon after.
//!
//! An entry that still holds a highest count is saved after a while, and when the campaign ends. So the folder then
//! reaches all that the campaign did.

use std::collections::VecDeque;
use std::sync::Arc;

use crate::context::Context;
use crate::corpus::{Added, Entry, EntryId};
use crate::error::Result;

/// An entry waits for as long again as the campaign had run, within these bounds in seconds.
const MIN_WAIT: f64 = 1.0;
const MAX_WAIT: f64 = 60.0;

struct Waiting {
    /// By the worker's clock.
    due: f64,
    id: EntryId,
    entry: Arc<Entry>,
}

#[derive(Default)]
pub(super) struct Unsaved(VecDeque<Waiting>);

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
            return context.shared.local.folder.save(&entry.bytes);
        };
        let (now, entry) = (context.clock(), entry.clone());
        let due = now + now.clamp(MIN_WAIT, MAX_WAIT);
        self.0.push_back(Waiting { due, id, entry });
        Ok(())
    }

    /// Saves the entries that are due by some time, and that the queue still needs.
    pub(super) fn save_until(&mut self, context: &Context, time: f64) -> Result<()> {
        while let Some(Waiting { id, entry, .. }) = self.0.pop_front_if(|it| it.due <= time) {
            if context.queue.needs(id, &entry) {
                context.shared.local.folder.save(&entry.bytes)?;
            }
        }
        Ok(())
    }
}
