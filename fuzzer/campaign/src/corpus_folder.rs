//! A campaign's corpus folder: the seeds that wait to be run, the saving of entries, and what others do to
//! the folder meanwhile.
//!
//! Files that someone adds are run. Files of the corpus that someone removes are written again from memory,
//! unless a whole new folder has been put in this one's place, as `cmin` does.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use rustc_hash::{FxHashMap, FxHashSet};

use crate::error::Result;
use crate::files;
use crate::hub::lock;

pub(crate) struct CorpusFolder {
    path: PathBuf,
    state: Mutex<State>,
    /// The files that workers have saved or taken into the corpus since the last scan.
    fresh: Mutex<Vec<(PathBuf, Arc<[u8]>)>>,
    file_count: AtomicUsize,
}

struct State {
    /// The files that no worker has taken yet. The smallest is last, so that it runs first.
    waiting: Vec<PathBuf>,
    /// Every file that has been seen or saved.
    known: FxHashSet<PathBuf>,
    /// The bytes of the files that are part of the corpus.
    held: FxHashMap<PathBuf, Arc<[u8]>>,
    /// The folder's inode at the last scan.
    inode: Option<u64>,
}

impl CorpusFolder {
    /// Makes the folder if need be. Its files and `more` are the seeds, of which the largest comes back too.
    pub(crate) fn open(path: &Path, more: &[PathBuf]) -> Result<(Self, Option<(usize, PathBuf)>)> {
        files::make_folder(path)?;
        let own = files::list(path)?;
        let known: FxHashSet<PathBuf> = own.iter().chain(more).cloned().collect();
        let size = |path: &PathBuf| path.metadata().map_or(0, |it| it.len() as usize);
        let mut sized: Vec<_> = known.iter().map(|it| (size(it), it.clone())).collect();
        sized.sort_unstable_by(|a, b| b.cmp(a));

        let largest = sized.first().cloned();
        let folder = Self {
            state: Mutex::new(State {
                waiting: sized.into_iter().map(|(_, path)| path).collect(),
                known,
                held: FxHashMap::default(),
                inode: inode(path),
            }),
            path: path.to_owned(),
            fresh: Mutex::default(),
            file_count: AtomicUsize::new(own.len()),
        };
        Ok((folder, largest))
    }

    pub(crate) fn file_count(&self) -> usize {
        self.file_count.load(Relaxed)
    }

    pub(crate) fn waiting_count(&self) -> usize {
        lock(&self.state).waiting.len()
    }

    pub(crate) fn next_waiting(&self) -> Option<PathBuf> {
        lock(&self.state).waiting.pop()
    }

    /// Writes an input under its SHA-1.
    pub(crate) fn save(&self, input: &[u8]) -> Result<()> {
        let path = self.path.join(files::digest(input));
        let is_new = write(&path, input)?;
        self.file_count.fetch_add(usize::from(is_new), Relaxed);
        lock(&self.fresh).push((path, input.into()));
        Ok(())
    }

    /// Notes that a file which was there already has joined the corpus.
    pub(crate) fn hold(&self, path: &Path, input: &Arc<[u8]>) {
        if path.starts_with(&self.path) {
            lock(&self.fresh).push((path.to_owned(), input.clone()));
        }
    }

    /// Queues the files that someone else has added, writes again those that have gone, and says how many had.
    pub(crate) fn scan(&self) -> Result<usize> {
        let state = &mut *lock(&self.state);
        // Only a file that was written before the listing can be missed in it.
        let fresh = std::mem::take(&mut *lock(&self.fresh));
        files::make_folder(&self.path)?;
        let list = || files::list(&self.path);
        // A subfolder may go while it is being listed.
        let listed = list().or_else(|_| files::make_folder(&self.path).and_then(|()| list()))?;

        let later = lock(&self.fresh)
            .iter()
            .map(|it| it.0.clone())
            .collect::<Vec<_>>();
        let ours: FxHashSet<&PathBuf> = fresh.iter().map(|it| &it.0).chain(&later).collect();
        let now = inode(&self.path);
        let is_replaced = std::mem::replace(&mut state.inode, now) != now
            && !listed.iter().all(|it| ours.contains(it));
        state.known.extend(ours.into_iter().cloned());
        state.held.extend(fresh);

        let present: FxHashSet<&PathBuf> = listed.iter().collect();
        if is_replaced {
            state.held.retain(|path, _| present.contains(path));
        }
        let mut restored = 0;
        for (path, input) in state
            .held
            .iter()
            .filter(|(path, _)| !present.contains(path))
        {
            restored += usize::from(write(path, input)?);
        }
        self.file_count.store(listed.len() + restored, Relaxed);
        let added = listed
            .into_iter()
            .filter(|it| state.known.insert(it.clone()));
        state.waiting.extend(added);
        Ok(restored)
    }
}

fn inode(folder: &Path) -> Option<u64> {
    folder.metadata().ok().map(|it| it.ino())
}

/// Writes a new file, and its folder too if that has gone. A removal that is still under way may take the
/// folder again, so there are a few tries.
fn write(path: &Path, input: &[u8]) -> Result<bool> {
    let again =
        |_| files::make_folder(files::folder_of(path)).and_then(|()| files::create(path, input));
    files::create(path, input).or_else(again).or_else(again)
}
