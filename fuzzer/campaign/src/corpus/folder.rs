//! A campaign's corpus folder: the saving of entries, and what others do to the folder meanwhile.
//!
//! Files of the corpus that someone removes are written again from memory, unless a whole new folder has been put
//! in this folder's place, as `cmin` does.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use pleach_executor::{lock, os};
use pleach_project::files;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::error::Result;

pub(crate) struct CorpusFolder {
    path: PathBuf,
    scanned: Mutex<Scanned>,
    /// Workers touch only this, so none waits for a scan.
    recent: Mutex<Recent>,
    file_count: AtomicUsize,
}

/// The folder as of the last scan.
struct Scanned {
    /// Every file that has been listed or saved.
    known: FxHashSet<PathBuf>,
    /// The bytes of the files that are part of the corpus.
    held: FxHashMap<PathBuf, Arc<[u8]>>,
    identity: Option<os::FileId>,
}

/// What the workers have done since the last scan.
#[derive(Default)]
struct Recent {
    /// The files that they have begun to write. A scan must not take these for another program's.
    announced: Vec<PathBuf>,
    /// The files that they have written, or have taken into the corpus.
    held: Vec<(PathBuf, Arc<[u8]>)>,
}

/// What a scan found.
pub(crate) struct Scan {
    /// The files that another program has added.
    pub(crate) added: Vec<PathBuf>,
    /// How many files had gone, and were written again.
    pub(crate) restored: usize,
}

impl CorpusFolder {
    /// Makes the folder if need be, and also gives its files.
    pub(crate) fn open(path: &Path) -> Result<(Self, Vec<PathBuf>)> {
        files::make_folder(path)?;
        let own = files::list(path)?;
        let folder = Self {
            scanned: Mutex::new(Scanned {
                known: own.iter().cloned().collect(),
                held: FxHashMap::default(),
                identity: os::file_id(path),
            }),
            path: path.to_owned(),
            recent: Mutex::default(),
            file_count: AtomicUsize::new(own.len()),
        };
        Ok((folder, own))
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    pub(crate) fn file_count(&self) -> usize {
        self.file_count.load(Relaxed)
    }

    /// Writes an input under its SHA-1.
    pub(crate) fn save(&self, input: &Arc<[u8]>) -> Result<()> {
        let path = self.path.join(files::digest(input));
        lock(&self.recent).announced.push(path.clone());
        let is_new = write(&path, input)?;
        self.file_count.fetch_add(usize::from(is_new), Relaxed);
        lock(&self.recent).held.push((path, input.clone()));
        Ok(())
    }

    /// Notes that a file which was there already has joined the corpus.
    pub(crate) fn hold(&self, path: &Path, input: &Arc<[u8]>) {
        if path.starts_with(&self.path) {
            lock(&self.recent)
                .held
                .push((path.to_owned(), input.clone()));
        }
    }

    /// Lists the folder, and writes again the files of the corpus that have gone.
    pub(crate) fn scan(&self) -> Result<Scan> {
        let scanned = &mut *lock(&self.scanned);
        // Only a file that was written before the listing can be missed in the listing.
        let written = std::mem::take(&mut lock(&self.recent).held);
        let list = || files::make_folder(&self.path).and_then(|()| files::list(&self.path));
        // A folder may go while it is being listed.
        let listed = list().or_else(|_| list())?;

        let announced = std::mem::take(&mut lock(&self.recent).announced);
        let ours: FxHashSet<&PathBuf> = written.iter().map(|it| &it.0).chain(&announced).collect();
        let identity = os::file_id(&self.path);
        let is_replaced = std::mem::replace(&mut scanned.identity, identity) != identity
            && !listed.iter().all(|path| ours.contains(path));
        scanned.known.extend(announced);
        scanned.held.extend(written);

        let present: FxHashSet<&PathBuf> = listed.iter().collect();
        if is_replaced {
            scanned.held.retain(|path, _| present.contains(path));
        }
        let mut restored = 0;
        for (path, input) in scanned
            .held
            .iter()
            .filter(|(path, _)| !present.contains(path))
        {
            restored += usize::from(write(path, input)?);
        }
        self.file_count.store(listed.len() + restored, Relaxed);
        let added = listed
            .into_iter()
            .filter(|path| scanned.known.insert(path.clone()));
        Ok(Scan {
            added: added.collect(),
            restored,
        })
    }
}

/// Writes a new file, and its folder too if that has gone. A removal that is still under way may take the
/// folder again, so there are three tries.
fn write(path: &Path, input: &[u8]) -> Result<bool> {
    let again =
        |_| files::make_folder(files::folder_of(path)).and_then(|()| files::create(path, input));
    Ok(files::create(path, input).or_else(again).or_else(again)?)
}
