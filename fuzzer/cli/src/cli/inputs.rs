//! Inputs named on the command line: a folder stands for its files, and `-` for standard input.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use pleach_grammar::MAX_INPUT_BYTES;

use super::outcome::{Failure, Outcome};
use super::terminal;

/// The files that some arguments stand for. Those of a folder come in order of name, from every level.
pub(super) fn expand(arguments: &[PathBuf]) -> Outcome<Vec<PathBuf>> {
    let mut files = Vec::new();
    for argument in arguments {
        if argument.is_dir() {
            files.extend(pleach_project::files::list(argument)?);
        } else {
            files.push(argument.clone());
        }
    }
    Ok(files)
}

/// Refuses a file or folder that does not exist.
pub(super) fn require(path: &Path) -> Outcome<()> {
    if path.exists() || path == Path::new("-") {
        return Ok(());
    }
    Err(Failure::unusable(format!(
        "{} does not exist",
        terminal::path(path)
    )))
}

/// The bytes of one input, exactly as they are.
pub(super) fn read(path: &Path) -> Outcome<Vec<u8>> {
    let too_large = || {
        let limit = MAX_INPUT_BYTES >> 20;
        Failure::limit(format!(
            "{} is over the limit of {limit} MiB for an input",
            terminal::path(path)
        ))
    };
    let most = MAX_INPUT_BYTES as u64;
    let mut bytes = Vec::new();
    let read = if path == Path::new("-") {
        io::stdin().take(most + 1).read_to_end(&mut bytes)
    } else {
        let size = fs::metadata(path).map_or(0, |metadata| metadata.len());
        if size > most {
            return Err(too_large());
        }
        bytes.reserve(size as usize + 1);
        File::open(path).and_then(|file| file.take(most + 1).read_to_end(&mut bytes))
    };
    read.map_err(|error| Failure::file("read", path, error))?;
    if bytes.len() > MAX_INPUT_BYTES {
        Err(too_large())
    } else {
        Ok(bytes)
    }
}
