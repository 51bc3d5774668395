//! An input of the corpus, shared by all workers.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use pleach_executor::Hit;
use pleach_inputs::IndexedTree;
use pleach_inputs::tokens::Text;

use crate::codec::{Frame, Input};

/// An entry's index in one worker's queue. The index of an evicted entry goes to a later entry.
pub(crate) type EntryId = usize;

#[derive(Debug)]
pub(crate) struct Entry {
    /// What the harness was given, and what the entry's file holds.
    pub(crate) bytes: Arc<[u8]>,
    /// What the stages mutate. With no codec this is the same allocation as `bytes`.
    pub(crate) text: Arc<[u8]>,
    /// Where the text stands among the bytes, if the target has a codec.
    pub(crate) frame: Option<Frame>,
    /// The entry's tokens and tree. Entries that only raised a hit count are parsed on first pick, since most are
    /// evicted before then.
    pub(crate) parse: OnceLock<Parse>,
}

/// The structure of an entry's text.
#[derive(Debug)]
pub(crate) struct Parse {
    pub(crate) tokens: Vec<Range<u32>>,
    /// The derivation tree, if there is a grammar and parsing stayed within its limits.
    pub(crate) tree: Option<Arc<IndexedTree>>,
}

impl Entry {
    pub(crate) fn new(Input { bytes, text, frame }: Input, parse: Option<Parse>) -> Arc<Self> {
        Arc::new(Self {
            bytes,
            text,
            frame,
            parse: parse.map(OnceLock::from).unwrap_or_default(),
        })
    }

    /// The same input with another parse, or with none.
    pub(super) fn with_parse(&self, parse: Option<Parse>) -> Arc<Self> {
        let input = Input {
            bytes: self.bytes.clone(),
            text: self.text.clone(),
            frame: self.frame.clone(),
        };
        Self::new(input, parse)
    }

    /// The entry's text and token ranges. The ranges are empty until the entry is parsed.
    #[inline]
    pub(crate) fn tokens(&self) -> Text<'_> {
        Text {
            bytes: &self.text,
            words: self.parse.get().map_or(&[], |parse| &parse.tokens),
        }
    }

    #[inline]
    pub(crate) fn tree(&self) -> Option<&Arc<IndexedTree>> {
        self.parse.get()?.tree.as_ref()
    }
}

/// An entry on its way to every worker's queue. It carries its coverage, so no worker has to run it again.
#[derive(Debug)]
pub(crate) struct NewEntry {
    pub(crate) entry: Arc<Entry>,
    /// The view whose text and tree the entry has.
    pub(crate) view: usize,
    pub(crate) hits: Vec<Hit>,
    /// Whether the entry is never evicted, and gives fragments for splicing. That holds if it came parsed.
    pub(crate) is_permanent: bool,
    /// The earlier entry that this one is a trimmed form of.
    pub(crate) replaces: Option<Arc<Entry>>,
    /// The worker that is to save the entry, if it has no file yet.
    pub(crate) saver: Option<usize>,
}

impl NewEntry {
    pub(crate) fn new(entry: Arc<Entry>, hits: Vec<Hit>) -> Self {
        Self {
            is_permanent: entry.parse.get().is_some(),
            entry,
            view: 0,
            hits,
            replaces: None,
            saver: None,
        }
    }

    pub(crate) fn fragments(&self) -> Option<&Arc<IndexedTree>> {
        self.entry.tree().filter(|_| self.is_permanent)
    }
}
