//! Puts off saving the finds that only raise a count, since many are overtaken soon after.
//!
//! A find with a new edge is saved at once. Whatever still holds a highest count is saved after a while, and
//! when the campaign ends, so the folder then reaches all that the campaign did.

use std::collections::VecDeque;
use std::sync::Arc;

use super::Worker;
use super::corpus::EntryId;
use crate::error::Result;
use crate::news::{Discovery, Find};
use crate::target::Hit;

/// A find waits for as long again as the campaign had run, within these bounds in seconds.
const WAIT: (f64, f64) = (1.0, 60.0);

/// The finds that wait, each with the time at which it is due and its entry.
#[derive(Default)]
pub(super) struct Unsaved(VecDeque<(f64, EntryId, Arc<Find>)>);

impl Worker<'_> {
    /// Shares an input that raises a count, and takes on the saving of it.
    pub(super) fn publish_unsaved(&mut self, input: &[u8], hits: Vec<Hit>) -> Result<()> {
        let discovery = Discovery {
            saver: Some(self.index),
            ..Discovery::new(Find::new(input, None), hits)
        };
        self.publish(discovery).map(drop)
    }

    /// Takes in such a find, given what the corpus made of it. It cannot wait if it has a new edge after all, or
    /// was turned away: if two workers' finds are as good, each may have turned away its own.
    pub(super) fn save_in_time(
        &mut self,
        find: &Arc<Find>,
        added: Option<(EntryId, bool)>,
    ) -> Result<()> {
        let Some((entry, false)) = added else {
            return self.hub.folder.save(&find.bytes);
        };
        let due = self.clock() + self.clock().clamp(WAIT.0, WAIT.1);
        self.unsaved.0.push_back((due, entry, find.clone()));
        Ok(())
    }

    /// Saves those that are due by some time and have not been overtaken.
    pub(super) fn save_until(&mut self, time: f64) -> Result<()> {
        while let Some((_, entry, find)) = self.unsaved.0.pop_front_if(|it| it.0 <= time) {
            if self.corpus.needs(entry, &find)? {
                self.hub.folder.save(&find.bytes)?;
            }
        }
        Ok(())
    }
}
