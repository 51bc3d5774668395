//! The scratch folder in which a program runs.
//!
//! The user wrote the command for their own working directory. So a word that is clearly a path there is
//! made absolute, and for any other mention of something there, the scratch folder gets a link.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::io;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::{Component, Path, PathBuf};

use memchr::memmem;

use crate::error::{OnFile, Result};
use crate::target::{PLACEHOLDER, Program};

/// What may lie between a path and the rest of its word, as in a list or in a script for `sh -c`.
const SEPARATORS: &[u8] = b" \t\n=,:;'\"()<>|&@";

/// A temporary folder. The program runs in a folder within it, so that the program's folder can be made anew.
pub(crate) struct Scratch {
    pub(super) root: PathBuf,
    pub(crate) folder: PathBuf,
    pub(crate) input: PathBuf,
    /// The program's arguments, as they must be in this folder.
    pub(crate) arguments: Vec<OsString>,
    /// What the folder has links to.
    links: Vec<PathBuf>,
    /// What tidying leaves in the folder.
    kept: Vec<PathBuf>,
}

impl Scratch {
    pub(crate) fn new(program: &Program) -> Result<Self> {
        let here = std::env::current_dir().on("find", Path::new("the working directory"))?;
        let temporary = here.join(std::env::temp_dir());
        let root = tempfile::Builder::new()
            .prefix("pleach-")
            .tempdir_in(&temporary)
            .on("write in", &temporary)?
            .keep();
        let folder = root.join("run");
        let input = folder.join(&program.input_name);

        let (mut arguments, mut links) = (Vec::new(), Vec::new());
        for word in program.words.iter().skip(1).map(|word| word.as_bytes()) {
            let absolute = made_absolute(word, &here);
            if absolute.is_none() {
                links.extend(
                    mentions(word)
                        .filter(|&name| name != program.input_name)
                        .map(|name| here.join(name)),
                );
            }
            let word = absolute.as_deref().unwrap_or(word);
            arguments.push(OsString::from_vec(replaced(
                word,
                PLACEHOLDER,
                input.as_os_str().as_bytes(),
            )));
        }
        links.sort();
        links.dedup();
        Ok(Self {
            root,
            folder,
            input,
            arguments,
            links,
            kept: Vec::new(),
        })
    }

    /// Makes the folder anew, with an input in it.
    pub(crate) fn prepare(&self, input: &[u8]) -> Result<()> {
        let prepare = || {
            remove(&self.folder)?;
            fs::create_dir(&self.folder)?;
            for link in &self.links {
                symlink(link, self.folder.join(link.file_name().unwrap_or_default()))?;
            }
            fs::write(&self.input, input)
        };
        prepare().on("write", &self.input)
    }

    /// Marks all that is now in the folder as not to be removed by [`Self::tidy`].
    pub(crate) fn keep_contents(&mut self) {
        self.kept = self.contents().collect();
    }

    /// Removes what runs have left, for a process that lives on in the folder.
    pub(crate) fn tidy(&self) {
        for path in self.contents().filter(|path| !self.kept.contains(path)) {
            _ = fs::remove_file(&path).or_else(|_| remove(&path));
        }
    }

    fn contents(&self) -> impl Iterator<Item = PathBuf> + use<> {
        fs::read_dir(&self.folder)
            .into_iter()
            .flatten()
            .flatten()
            .map(|entry| entry.path())
    }

    /// A program's output without the name of this folder, which differs from one run to the next.
    pub(crate) fn without_folder(&self, output: &[u8]) -> Vec<u8> {
        replaced(output, self.folder.join("").as_os_str().as_bytes(), b"")
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        _ = remove(&self.root);
    }
}

/// Removes a folder, even if a program has locked parts of it. Links are not followed.
pub(crate) fn remove(folder: &Path) -> io::Result<()> {
    match fs::remove_dir_all(folder) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {
            let mut pending = vec![folder.to_owned()];
            while let Some(path) = pending.pop() {
                if path.symlink_metadata()?.is_dir() {
                    fs::set_permissions(&path, fs::Permissions::from_mode(0o700))?;
                    pending.extend(fs::read_dir(&path)?.flatten().map(|entry| entry.path()));
                }
            }
            fs::remove_dir_all(folder)
        }
        other => other,
    }
}

/// The word with its path made absolute, if all of it, or the value of an option, is clearly a path that
/// exists. A bare `test` or `.` may well mean something else.
fn made_absolute(word: &[u8], here: &Path) -> Option<Vec<u8>> {
    let after_equals = word.iter().position(|&byte| byte == b'=').map(|at| at + 1);
    let after_letter = (word.len() > 2 && word[0] == b'-').then_some(2);
    [Some(0), after_equals, after_letter]
        .into_iter()
        .flatten()
        .find_map(|start| {
            let (option, value) = word.split_at(start);
            let path = Path::new(OsStr::from_bytes(value));
            let is_clear = value.contains(&b'/') || (value.contains(&b'.') && path.is_file());
            (is_clear && path.is_relative() && path.exists())
                .then(|| [option, here.join(path).as_os_str().as_bytes()].concat())
        })
}

/// The names in the working directory that a word, or a part of it, begins with.
fn mentions(word: &[u8]) -> impl Iterator<Item = &OsStr> {
    let parts = word.split(|byte| SEPARATORS.contains(byte)).chain([word]);
    parts.filter_map(|part| {
        let part = if part.starts_with(b"-") {
            part.get(2..)?
        } else {
            part
        };
        let mut components = Path::new(OsStr::from_bytes(part)).components();
        match components.find(|&component| component != Component::CurDir)? {
            Component::Normal(name) if Path::new(name).exists() => Some(name),
            _ => None,
        }
    })
}

fn replaced(text: &[u8], old: &[u8], new: &[u8]) -> Vec<u8> {
    let (mut result, mut done) = (Vec::with_capacity(text.len()), 0);
    for at in memmem::find_iter(text, old) {
        result.extend_from_slice(&text[done..at]);
        result.extend_from_slice(new);
        done = at + old.len();
    }
    result.extend_from_slice(&text[done..]);
    result
}
