//! Broadcasts each worker's new corpus entries to all workers.
//!
//! Each view of each worker has a receiver of its own, so an entry's hits are freed once the last worker has read them.

use std::sync::{Arc, Mutex, mpsc};

use pleach_executor::lock;
use pleach_inputs::IndexedTree;

use crate::corpus::NewEntry;

#[derive(Clone, Debug)]
pub(crate) enum Message {
    Entry(Arc<NewEntry>),
    /// A tree that joins no queue and is only spliced into other inputs, after the number of its view.
    Fragments(usize, Arc<IndexedTree>),
}

/// What is remembered of an entry, for the solver and for a broker. An entry that only raises counts is left out until it is saved,
/// since most such are soon evicted.
pub(crate) struct Logged {
    pub(crate) bytes: Arc<[u8]>,
    /// Set only for an entry of the first view.
    #[cfg_attr(not(feature = "z3"), expect(dead_code))]
    pub(crate) tree: Option<Arc<IndexedTree>>,
}

pub(crate) struct Channel {
    senders: Vec<mpsc::Sender<Message>>,
    unclaimed: Mutex<Vec<mpsc::Receiver<Message>>>,
    /// Append-only and lock-free, so that its readers hold up no worker.
    log: boxcar::Vec<Logged>,
}

impl Channel {
    pub(crate) fn new(receivers: usize) -> Self {
        let (senders, receivers) = (0..receivers).map(|_| mpsc::channel()).unzip();
        Self {
            senders,
            unclaimed: Mutex::new(receivers),
            log: boxcar::Vec::new(),
        }
    }

    /// A worker's receiver, which has every message from the start.
    pub(crate) fn subscribe(&self) -> mpsc::Receiver<Message> {
        lock(&self.unclaimed)
            .pop()
            .expect("there is a receiver for each worker")
    }

    /// Sends a message to every worker, the sender too.
    pub(crate) fn send(&self, message: Message) {
        if let Message::Entry(new) = &message
            && new.saver.is_none()
        {
            self.log.push(Logged {
                bytes: new.entry.bytes.clone(),
                tree: new.fragments().filter(|_| new.view == 0).cloned(),
            });
        }
        for sender in &self.senders {
            // A worker that has ended needs no more messages.
            _ = sender.send(message.clone());
        }
    }

    /// Logs an entry that has been saved late.
    pub(crate) fn log_saved(&self, bytes: Arc<[u8]>) {
        self.log.push(Logged { bytes, tree: None });
    }

    /// The entry after the first `seen` of the log, if there is one yet. `seen` then counts that entry too.
    pub(crate) fn next_logged(&self, seen: &mut usize) -> Option<&Logged> {
        self.log.get(*seen).inspect(|_| *seen += 1)
    }
}
