//! The trait of all that a campaign exchanges inputs with outside its own process.

use std::collections::VecDeque;
use std::path::PathBuf;
use std::sync::Mutex;

use pleach_executor::lock;
use serde::Serialize;

use super::channel::Channel;
use crate::corpus::CorpusFolder;
use crate::crashes::Buckets;
use crate::error::Result;
use crate::events::Reporter;

pub(crate) trait Peer {
    /// Sends what the campaign has found, and queues what the peer has. It is called many times a second, and
    /// must not wait for the peer.
    fn exchange(&mut self, local: &Local) -> Result<()>;

    /// The last exchange, once the workers have ended. A peer that counts its traffic gives that.
    fn finish(&mut self, local: &Local) -> Result<Option<Traffic>>;
}

/// The parts of a campaign that workers and peers both use.
pub(crate) struct Local {
    pub(crate) channel: Channel,
    pub(crate) imports: Imports,
    pub(crate) folder: CorpusFolder,
    pub(crate) buckets: Buckets,
    pub(crate) reporter: Reporter,
}

/// What a node has exchanged with the other nodes.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Traffic {
    /// The corpus entries and reproducers that it sent.
    pub sent: u64,
    /// The corpus entries and reproducers that it received and did not have.
    pub received: u64,
}

/// An input from a peer. A worker runs it, and keeps it only if it covers something new here.
pub(crate) enum Import {
    /// A file that another program has put in the corpus folder.
    File(PathBuf),
    /// An entry of another node.
    Remote(Vec<u8>),
}

/// The imports that no worker has taken yet.
#[derive(Default)]
pub(crate) struct Imports(Mutex<VecDeque<Import>>);

impl Imports {
    pub(crate) fn extend(&self, imports: impl IntoIterator<Item = Import>) {
        lock(&self.0).extend(imports);
    }

    /// The oldest import, unless there is none or another thread is at the queue.
    pub(crate) fn take(&self) -> Option<Import> {
        self.0.try_lock().ok()?.pop_front()
    }
}
