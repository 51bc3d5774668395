//! A command line as the user gave it.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use memchr::memmem;
use pleach_grammar::Grammar;

use crate::error::{Error, OnFile, Result};
use crate::os;

/// What stands for the input's file.
pub(crate) const PLACEHOLDER: &[u8] = b"@@";

/// Any command, to be started without a shell.
#[derive(Clone)]
pub struct Program {
    /// The program and its arguments. `@@` in one stands for the input's file; with none, that file is
    /// standard input.
    pub words: Vec<OsString>,
    /// The name of the input's file, which lies in the folder where the program runs.
    pub input_name: OsString,
    /// The grammar whose coverage stands in for the program's own.
    pub grammar: Option<Arc<Grammar>>,
}

impl Program {
    /// A command whose input's file is named `input`.
    pub fn new(words: Vec<OsString>) -> Self {
        Self {
            words,
            input_name: "input".into(),
            grammar: None,
        }
    }

    /// The absolute path of the program, found as a shell would find it.
    pub(crate) fn locate(&self) -> Result<PathBuf> {
        let Some(name) = self.words.first().map(Path::new) else {
            return Err(Error::Unusable("the command is empty".to_owned()));
        };
        let has = |byte| name.as_os_str().as_encoded_bytes().contains(&byte);
        if has(b'/') && (name.exists() || !has(b'=')) {
            return runnable(name);
        }

        let folders = std::env::var_os("PATH").unwrap_or_else(|| "/usr/bin:/bin".into());
        let found =
            std::env::split_paths(&folders).find_map(|folder| runnable(&folder.join(name)).ok());
        found.ok_or_else(|| {
            let reason = if name.is_file() {
                format!(
                    "it is not on the PATH; for the one here, write ./{}",
                    name.display()
                )
            } else if has(b'=') {
                "no shell reads the command; to set a variable, begin it with `env`".to_owned()
            } else {
                "there is no such program on the PATH".to_owned()
            };
            Error::NoProgram {
                program: name.to_owned(),
                reason,
            }
        })
    }

    /// Whether the input's file is named in an argument.
    pub(crate) fn names_input(&self) -> bool {
        self.words
            .iter()
            .skip(1)
            .any(|word| memmem::find(word.as_encoded_bytes(), PLACEHOLDER).is_some())
    }
}

/// The absolute path of a file that can be run.
pub(crate) fn runnable(path: &Path) -> Result<PathBuf> {
    path.metadata().on("run", path)?;
    if !os::is_executable(path) {
        return Err(Error::NoProgram {
            program: path.to_owned(),
            reason: "it is not an executable file".to_owned(),
        });
    }
    std::path::absolute(path).on("find", path)
}
