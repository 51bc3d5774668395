//! Folders of inputs. A file appears whole or not at all, whenever the writer is killed.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Component, Path, PathBuf};

use pleach_executor::os;

use crate::error::{OnFile, Result};
use crate::layout;

/// The start of the name of a file that is still being written.
const PARTIAL: &str = ".pleach-";

/// The inputs in a folder and beneath it, sorted. Hidden files and folders, links to folders, and the files that
/// `afl-fuzz` keeps for itself are left out.
pub fn list(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    let mut pending = vec![folder.to_owned()];
    while let Some(folder) = pending.pop() {
        for entry in fs::read_dir(&folder).on("read", &folder)? {
            let entry = entry.on("read", &folder)?;
            let (name, path) = (entry.file_name(), entry.path());
            let Ok(kind) = entry.file_type() else {
                continue;
            };
            if name.as_encoded_bytes().starts_with(b".") {
                continue;
            }
            if kind.is_dir() {
                pending.push(path);
            } else if (kind.is_file() || path.is_file()) && !layout::is_afl_state(&path) {
                files.push(path);
            }
        }
    }
    files.sort_unstable();
    Ok(files)
}

/// The SHA-1 of some bytes in hexadecimal, by which libFuzzer names files.
pub fn digest(bytes: &[u8]) -> String {
    sha1_smol::Sha1::from(bytes).digest().to_string()
}

/// Makes a folder and those above it.
pub fn make_folder(folder: &Path) -> Result<()> {
    fs::create_dir_all(folder).on("make the folder", folder)
}

/// Writes a new file atomically. If the name is taken, that file stays as it is and this is false.
pub fn create(path: &Path, bytes: &[u8]) -> Result<bool> {
    let created =
        os::create_unnamed(folder_of(path), path, bytes).or_else(|error| match error.kind() {
            io::ErrorKind::AlreadyExists | io::ErrorKind::StorageFull => Err(error),
            _ => partial(path, bytes)?
                .persist_noclobber(path)
                .map(drop)
                .map_err(|failed| failed.error),
        });
    match created {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Ok(false),
        other => other.map(|()| true).on("write", path),
    }
}

/// Writes a file atomically, in place of any that has the name.
pub fn replace(path: &Path, bytes: &[u8]) -> Result<()> {
    let path = &fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    let file = partial(path, bytes).on("write", path)?;
    if let Ok(old) = fs::metadata(path) {
        file.as_file()
            .set_permissions(old.permissions())
            .on("write", path)?;
        file.as_file().sync_all().on("write", path)?;
    }
    file.persist(path)
        .map(drop)
        .map_err(|failed| failed.error)
        .on("write", path)
}

/// Waits until a file is on the disk, so that it can take the place of another even if the power fails.
pub fn sync(path: &Path) -> Result<()> {
    File::open(path)
        .and_then(|file| file.sync_all())
        .on("write", path)
}

/// The folder that a file is in, even if its path names none.
pub fn folder_of(path: &Path) -> &Path {
    path.parent()
        .filter(|parent| !parent.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}

/// The way from a folder to a file or another folder. If the two share only the root, that is the absolute path.
pub fn relative(path: &Path, folder: &Path) -> PathBuf {
    let real = |path: &Path| {
        path.canonicalize()
            .or_else(|_| std::path::absolute(path))
            .unwrap_or_else(|_| path.to_owned())
    };
    let (path, folder) = (real(path), real(folder));
    let pairs = path.components().zip(folder.components());
    match pairs.take_while(|(one, other)| one == other).count() {
        0 | 1 => path,
        shared => {
            let up = folder
                .components()
                .skip(shared)
                .map(|_| Component::ParentDir);
            up.chain(path.components().skip(shared)).collect()
        }
    }
}

fn partial(path: &Path, bytes: &[u8]) -> io::Result<tempfile::NamedTempFile> {
    // Unlike a temporary file, a file that is created here has the usual permissions.
    let mut file = (tempfile::Builder::new().prefix(PARTIAL))
        .make_in(folder_of(path), |path| File::create_new(path))?;
    file.as_file_mut().write_all(bytes)?;
    Ok(file)
}
