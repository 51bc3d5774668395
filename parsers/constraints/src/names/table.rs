//! The names that are known at one point of an input: for each kind a stack, with an index by text.

use std::hash::BuildHasher;
use std::ops::Range;

use rustc_hash::FxBuildHasher;

/// The buckets that an index starts with.
const MIN_BUCKETS: usize = 64;

/// A text in [`Table::spellings`].
pub(super) type Word = Range<u32>;

#[derive(Clone, Debug)]
struct Definition {
    word: Word,
    hash: usize,
    /// The one before it in the same bucket.
    previous: Option<u32>,
    /// The value of [`Table::clock`] when it was made.
    time: u32,
    /// Its members in [`Table::members`].
    members: Range<u32>,
    is_forgotten: bool,
}

/// Where a kind's innermost scope begins in its stack, and where the names that can be seen do.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Scope {
    start: u32,
    floor: u32,
}

#[derive(Clone, Debug, Default)]
struct Kind {
    stack: Vec<Definition>,
    /// The top of each bucket. Names go in the order in which they came, so a chain is all that it takes.
    latest: Vec<Option<u32>>,
    scope: Scope,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Table {
    kinds: Vec<Kind>,
    spellings: Vec<u8>,
    members: Vec<Word>,
    /// The number of definitions so far.
    pub(super) clock: u32,
}

impl Table {
    pub(super) fn reset(&mut self, kinds: usize) {
        self.undo(0);
        self.kinds.resize_with(kinds, Kind::default);
        self.kinds
            .iter_mut()
            .for_each(|kind| kind.scope = Scope::default());
        self.spellings.clear();
        self.members.clear();
        self.clock = 0;
    }

    pub(super) fn height(&self, kind: usize) -> u32 {
        self.kinds[kind].stack.len() as u32
    }

    /// Begins a scope, and gives the one around it.
    pub(super) fn open(&mut self, kind: usize, hides: bool) -> Scope {
        let (start, outer) = (self.height(kind), self.kinds[kind].scope);
        let floor = if hides { start } else { outer.floor };
        self.kinds[kind].scope = Scope { start, floor };
        outer
    }

    pub(super) fn close(&mut self, kind: usize, outer: Scope) {
        let kind = &mut self.kinds[kind];
        while kind.stack.len() > kind.scope.start as usize {
            kind.pop();
        }
        kind.scope = outer;
    }

    /// Takes back all that was defined from some time on.
    pub(super) fn undo(&mut self, time: u32) {
        for kind in &mut self.kinds {
            while kind.stack.last().is_some_and(|last| last.time >= time) {
                kind.pop();
            }
        }
    }

    pub(super) fn define(&mut self, kind: usize, text: &[u8]) {
        let start = self.spellings.len() as u32;
        self.spellings.extend_from_slice(text);
        self.define_word(kind, start..self.spellings.len() as u32);
    }

    fn define_word(&mut self, kind: usize, word: Word) {
        let hash = hash(self.spelling(&word));
        let kind = &mut self.kinds[kind];
        if kind.stack.len() >= kind.latest.len() / 2 {
            kind.grow();
        }
        let previous = kind.link(hash, kind.stack.len());
        kind.stack.push(Definition {
            word,
            hash,
            previous,
            time: self.clock,
            members: 0..0,
            is_forgotten: false,
        });
        self.clock += 1;
    }

    fn spelling(&self, word: &Word) -> &[u8] {
        &self.spellings[word.start as usize..word.end as usize]
    }

    pub(super) fn text(&self, kind: usize, definition: u32) -> &[u8] {
        self.spelling(&self.kinds[kind].stack[definition as usize].word)
    }

    /// The innermost definition of a text that can be seen.
    pub(super) fn find(&self, kind: usize, text: &[u8]) -> Option<u32> {
        let Kind {
            stack,
            latest,
            scope,
        } = &self.kinds[kind];
        let hash = hash(text);
        let first = *latest.get(hash & latest.len().wrapping_sub(1))?;
        std::iter::successors(first, |&at| stack[at as usize].previous)
            .take_while(|&at| at >= scope.floor)
            .filter(|&at| stack[at as usize].hash == hash)
            .find(|&at| !stack[at as usize].is_forgotten && self.text(kind, at) == text)
    }

    /// Whether the innermost scope has a text.
    pub(super) fn is_taken(&self, kind: usize, text: &[u8]) -> bool {
        (self.find(kind, text)).is_some_and(|at| at >= self.kinds[kind].scope.start)
    }

    /// One of the definitions that can be seen.
    pub(super) fn choose(&self, kind: usize, chance: u64) -> Option<u32> {
        let Kind { stack, scope, .. } = &self.kinds[kind];
        let seen = u64::from(self.height(kind).checked_sub(scope.floor)?);
        let first = scope.floor + chance.checked_rem(seen)? as u32;
        let mut all = (first..self.height(kind)).chain(scope.floor..first);
        let chosen = all.find(|&at| !stack[at as usize].is_forgotten)?;
        self.find(kind, self.text(kind, chosen))
    }

    pub(super) fn forget(&mut self, kind: usize, definition: u32) {
        self.kinds[kind].stack[definition as usize].is_forgotten = true;
    }

    /// Makes the names of one kind above a height the members of those of another above a height.
    pub(super) fn attach(&mut self, (kind, from): (usize, u32), (member, height): (usize, u32)) {
        let start = self.members.len() as u32;
        let members = self.kinds[member].stack.iter().skip(height as usize);
        let members = members.filter(|each| !each.is_forgotten);
        self.members.extend(members.map(|each| each.word.clone()));
        for owner in self.kinds[kind].stack.iter_mut().skip(from as usize) {
            owner.members = start..self.members.len() as u32;
        }
    }

    /// Defines the members of a name.
    pub(super) fn reveal(&mut self, kind: usize, definition: u32, member: usize) {
        for index in self.kinds[kind].stack[definition as usize].members.clone() {
            self.define_word(member, self.members[index as usize].clone());
        }
    }
}

impl Kind {
    /// Puts a definition on top of its bucket, and gives the one that was there.
    #[inline]
    fn link(&mut self, hash: usize, at: usize) -> Option<u32> {
        let bucket = hash & (self.latest.len() - 1);
        self.latest[bucket].replace(at as u32)
    }

    #[cold]
    fn grow(&mut self) {
        self.latest = vec![None; MIN_BUCKETS.max(2 * self.latest.len())];
        for at in 0..self.stack.len() {
            self.stack[at].previous = self.link(self.stack[at].hash, at);
        }
    }

    #[inline]
    fn pop(&mut self) {
        if let Some(last) = self.stack.pop() {
            let bucket = last.hash & (self.latest.len() - 1);
            self.latest[bucket] = last.previous;
        }
    }
}

#[inline]
fn hash(text: &[u8]) -> usize {
    FxBuildHasher.hash_one(text) as usize
}
