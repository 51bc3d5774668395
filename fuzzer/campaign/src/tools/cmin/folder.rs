//! Reads a corpus folder, and puts a smaller corpus in its place or elsewhere.
//!
//! In place, the new corpus is built beside the old, and the two folders are exchanged in one step. All that
//! is no input, such as `.git`, is in both.

use std::ffi::OsString;
use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

use pleach_executor::os;
use pleach_project::files;
use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::Entry;
use crate::error::{Error, OnFile, Result};

/// The longest file that is run.
const MAX_LEN: u64 = 256 << 20;

/// The start of the name of the staging folder, which is built beside the corpus.
const STAGING_PREFIX: &str = ".pleach-cmin-";

pub(super) struct Folder {
    /// The folder's canonical path.
    path: PathBuf,
    /// The files that were read, relative to the folder.
    inputs: FxHashSet<PathBuf>,
    lock: File,
}

impl Folder {
    pub(super) fn open(given: &Path) -> Result<Self> {
        let path = fs::canonicalize(given).on("read", given)?;
        if !path.is_dir() {
            return Err(Error::Unusable(format!(
                "{} is not a folder",
                given.display()
            )));
        }
        Ok(Self {
            lock: File::open(&path).on("read", given)?,
            path,
            inputs: FxHashSet::default(),
        })
    }

    /// Whether a path that exists leads to the folder or into it.
    pub(super) fn holds(&self, path: &Path) -> bool {
        fs::canonicalize(path).is_ok_and(|path| path.starts_with(&self.path))
    }

    pub(super) fn is(&self, path: &Path) -> bool {
        fs::canonicalize(path).is_ok_and(|path| path == self.path)
    }

    /// Keeps any other `cmin` from changing the folder, and removes any staging folder that a killed `cmin` left.
    pub(super) fn claim(&self) -> Result<()> {
        if let Err(TryLockError::WouldBlock) = self.lock.try_lock() {
            return Err(Error::Unusable(format!(
                "another cmin is at work on {}",
                self.path.display()
            )));
        }
        _ = fs::remove_dir_all(self.beside());
        Ok(())
    }

    /// The inputs: all files but those that [`files::list`] leaves out, and those in the folders to `skip`
    /// within this one.
    pub(super) fn list(&self, skip: &[&Path]) -> Result<Vec<PathBuf>> {
        let skip = skip
            .iter()
            .filter_map(|folder| fs::canonicalize(folder).ok());
        let skip: Vec<PathBuf> = skip
            .filter(|folder| folder.starts_with(&self.path) && *folder != self.path)
            .collect();
        let mut paths = files::list(&self.path)?;
        paths.retain(|path| !skip.iter().any(|folder| path.starts_with(folder)));
        Ok(paths)
    }

    /// Reads some of its files, and also gives the reason for each that it could not read.
    pub(super) fn read(&mut self, paths: &[PathBuf]) -> (Vec<Entry>, Vec<Error>) {
        let (entries, errors) = read(paths, &self.path);
        self.inputs = entries.iter().map(|entry| entry.source.clone()).collect();
        (entries, errors)
    }

    /// Leaves just these inputs in the folder. The result is the reason why that was not one atomic step, if it was not.
    pub(super) fn replace(&self, kept: &[(PathBuf, &Entry)]) -> Result<Option<Error>> {
        let stays = |(name, entry): &(PathBuf, &Entry)| *name == entry.source && !entry.is_shrunk;
        if kept.len() == self.inputs.len() && kept.iter().all(stays) {
            return Ok(None);
        }

        let beside = self.beside();
        let exchanged = self.build(&beside, kept).and_then(|lock| {
            os::exchange_folders(&beside, &self.path)
                .on("exchange", &self.path)
                .map(|()| lock)
        });
        if exchanged.is_ok() {
            self.take_added_files(&beside)?;
        }
        _ = fs::remove_dir_all(&beside);
        let Err(reason) = exchanged else {
            return Ok(None);
        };

        // Nothing goes until all that is to stay is there, so the coverage is whole at every moment.
        let placed = kept
            .iter()
            .map(|(name, entry)| place(&self.path, name, &entry.bytes));
        let placed = placed.collect::<Result<FxHashSet<_>>>()?;
        for path in self
            .inputs
            .iter()
            .map(|name| self.path.join(name))
            .filter(|path| !placed.contains(path))
        {
            fs::remove_file(&path).on("remove", &path)?;
        }
        Ok(Some(reason))
    }

    fn beside(&self) -> PathBuf {
        let name = self.path.file_name().unwrap_or_default();
        self.path.with_file_name(
            [STAGING_PREFIX.as_ref(), name]
                .into_iter()
                .collect::<OsString>(),
        )
    }

    /// Makes the new corpus, and gives a lock on it. Links keep the times and owners of files.
    fn build(&self, new: &Path, kept: &[(PathBuf, &Entry)]) -> Result<File> {
        let like = |old: &Path, new: &Path| {
            let metadata = old.metadata()?;
            fs::create_dir_all(new)?;
            os::copy_owner(old, new);
            fs::set_permissions(new, metadata.permissions())
        };
        like(&self.path, new).on("make the folder", new)?;
        let lock = File::open(new).on("read", new)?;
        _ = lock.try_lock();

        let only_for_inputs: FxHashSet<&Path> = self
            .inputs
            .iter()
            .flat_map(|name| name.ancestors())
            .collect();
        for (name, is_folder) in walk(&self.path)?
            .iter()
            .filter(|(name, _)| !only_for_inputs.contains(&**name))
        {
            let (from, to) = (self.path.join(name), new.join(name));
            if *is_folder {
                like(&from, &to)
            } else {
                link(&from, &to)
            }
            .on("link", &from)?;
        }
        for (name, entry) in kept {
            let source = self.path.join(&entry.source);
            if entry.is_shrunk || source.is_symlink() || link(&source, &new.join(name)).is_err() {
                files::sync(&place(new, name, &entry.bytes)?)?;
            }
        }
        lock.sync_all().on("write", new)?;
        Ok(lock)
    }

    /// Moves over the files that a campaign has added to the old corpus since it was read.
    fn take_added_files(&self, old: &Path) -> Result<()> {
        for (name, is_folder) in walk(old)? {
            let to = self.path.join(&name);
            if !is_folder && !self.inputs.contains(&name) && to.symlink_metadata().is_err() {
                link(&old.join(&name), &to).on("write", &to)?;
            }
        }
        Ok(())
    }
}

/// Reads files as entries whose sources are relative to `base`, and gives the reason for each that it could not read.
pub(super) fn read(paths: &[PathBuf], base: &Path) -> (Vec<Entry>, Vec<Error>) {
    let read = |path: &PathBuf| {
        if path.metadata().on("read", path)?.len() > MAX_LEN {
            return Err(Error::Unusable(format!(
                "{} is over the limit of {} MiB",
                path.display(),
                MAX_LEN >> 20
            )));
        }
        let name = path.strip_prefix(base).unwrap_or(path);
        Ok(Entry::new(
            name.to_owned(),
            fs::read(path).on("read", path)?,
        ))
    };
    (paths.par_iter().map(read)).partition_map(|read| {
        read.map_or_else(rayon::iter::Either::Right, rayon::iter::Either::Left)
    })
}

/// Sees to it that a folder has a file with some bytes, and gives its path. No file is replaced: if the name
/// is taken by other bytes, a number is added to it.
pub(super) fn place(folder: &Path, name: &Path, bytes: &[u8]) -> Result<PathBuf> {
    let wanted = folder.join(name);
    files::make_folder(wanted.parent().unwrap_or(folder))?;
    let (mut path, mut number) = (wanted.clone(), 1);
    loop {
        let is_same = || {
            path.symlink_metadata().is_ok_and(|file| file.is_file())
                && fs::read(&path).is_ok_and(|held| held == bytes)
        };
        if files::create(&path, bytes)? || is_same() {
            return Ok(path);
        }
        number += 1;
        path.clone_from(&wanted);
        path.as_mut_os_string().push(format!("-{number}"));
    }
}

fn link(from: &Path, to: &Path) -> io::Result<()> {
    to.parent().map_or(Ok(()), fs::create_dir_all)?;
    fs::hard_link(from, to)
}

/// All that is in a folder or beneath it, relative to it, and whether each is a folder. Links are not followed.
fn walk(root: &Path) -> Result<Vec<(PathBuf, bool)>> {
    let (mut all, mut pending) = (Vec::new(), vec![PathBuf::new()]);
    while let Some(folder) = pending.pop() {
        let path = root.join(&folder);
        for entry in fs::read_dir(&path).on("read", &path)? {
            let entry = entry.on("read", &path)?;
            let (name, is_folder) = (
                folder.join(entry.file_name()),
                entry.file_type().on("read", &path)?.is_dir(),
            );
            pending.extend(is_folder.then(|| name.clone()));
            all.push((name, is_folder));
        }
    }
    Ok(all)
}
