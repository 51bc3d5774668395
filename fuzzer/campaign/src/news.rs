//! How what one worker finds reaches the others.
//!
//! Each worker has an inbox, so a find's coverage is freed once the last has read it. A find carries that
//! coverage and its tree, so no worker runs or parses another's.

use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock, mpsc};

use pleach_inputs::IndexedTree;
use pleach_inputs::tokens::Text;

use crate::hub::lock;
use crate::target::Hit;

/// An input that is worth keeping, as all workers see it.
#[derive(Debug)]
pub(crate) struct Find {
    pub(crate) bytes: Arc<[u8]>,
    /// A find that only raises a count has none. Each worker reads it when its turn comes, if it does.
    pub(crate) reading: OnceLock<Reading>,
}

/// What mutators need to know of an input.
#[derive(Debug)]
pub(crate) struct Reading {
    pub(crate) words: Vec<Range<u32>>,
    /// Its tree, if there is a grammar and parsing stayed within its limits.
    pub(crate) seed: Option<Arc<IndexedTree>>,
}

impl Find {
    pub(crate) fn new(bytes: impl Into<Arc<[u8]>>, reading: Option<Reading>) -> Arc<Self> {
        Arc::new(Self {
            bytes: bytes.into(),
            reading: reading.map(OnceLock::from).unwrap_or_default(),
        })
    }

    /// It has no words until it has been read.
    #[inline]
    pub(crate) fn text(&self) -> Text<'_> {
        Text {
            bytes: &self.bytes,
            words: self.reading.get().map_or(&[], |reading| &reading.words),
        }
    }

    #[inline]
    pub(crate) fn seed(&self) -> Option<&Arc<IndexedTree>> {
        self.reading.get()?.seed.as_ref()
    }
}

/// A find, with what a corpus needs to know only as it takes it in.
#[derive(Debug)]
pub(crate) struct Discovery {
    pub(crate) find: Arc<Find>,
    pub(crate) hits: Vec<Hit>,
    /// Whether it gives fragments, and stays even when others have overtaken all its counts.
    pub(crate) lasts: bool,
    /// The earlier find that it is a smaller form of.
    pub(crate) replaces: Option<Arc<Find>>,
    /// The worker that is to save it, if it has no file yet.
    pub(crate) saver: Option<usize>,
}

impl Discovery {
    /// One that has been read lasts.
    pub(crate) fn new(find: Arc<Find>, hits: Vec<Hit>) -> Self {
        Self {
            lasts: find.reading.get().is_some(),
            find,
            hits,
            replaces: None,
            saver: None,
        }
    }

    pub(crate) fn fragments(&self) -> Option<&Arc<IndexedTree>> {
        self.find.seed().filter(|_| self.lasts)
    }
}

#[derive(Clone, Debug)]
pub(crate) enum News {
    Found(Arc<Discovery>),
    /// A tree that joins no corpus, and is only spliced into other inputs.
    Fragments(Arc<IndexedTree>),
}

/// What is remembered of every find, for the solver and for a broker that is joined later.
pub(crate) struct Kept {
    pub(crate) bytes: Arc<[u8]>,
    #[cfg_attr(not(feature = "z3"), expect(dead_code))]
    pub(crate) seed: Option<Arc<IndexedTree>>,
}

pub(crate) struct Post {
    outboxes: Vec<mpsc::Sender<News>>,
    unclaimed: Mutex<Vec<mpsc::Receiver<News>>>,
    history: boxcar::Vec<Kept>,
}

impl Post {
    pub(crate) fn new(workers: usize) -> Self {
        let (outboxes, inboxes) = (0..workers).map(|_| mpsc::channel()).unzip();
        Self {
            outboxes,
            unclaimed: Mutex::new(inboxes),
            history: boxcar::Vec::new(),
        }
    }

    /// An inbox with all the news from the start.
    pub(crate) fn claim_inbox(&self) -> mpsc::Receiver<News> {
        lock(&self.unclaimed).pop().expect("each worker has one")
    }

    /// Tells every worker, the sender too.
    pub(crate) fn send(&self, news: News) {
        if let News::Found(discovery) = &news {
            self.history.push(Kept {
                bytes: discovery.find.bytes.clone(),
                seed: discovery.fragments().cloned(),
            });
        }
        for outbox in &self.outboxes {
            // A worker that has ended needs no more.
            _ = outbox.send(news.clone());
        }
    }

    /// The find after the first `seen`, if there is one yet. It is then counted as seen.
    pub(crate) fn next_kept(&self, seen: &mut usize) -> Option<&Kept> {
        self.history.get(*seen).inspect(|_| *seen += 1)
    }
}
