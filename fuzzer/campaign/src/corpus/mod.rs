//! The corpus: its entries, each worker's queue of them with its power schedule, and the folder on disk.

mod entry;
mod folder;
pub mod history;
mod queue;
mod schedule;

pub(crate) use entry::{Entry, EntryId, NewEntry, Parse};
pub(crate) use folder::CorpusFolder;
pub(crate) use queue::{Added, Queue};
