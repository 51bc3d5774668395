//! Lets a target find the shared libraries that its build scripts made.
//!
//! `cargo run` puts their folders in `LD_LIBRARY_PATH`, but a target is started directly, and those folders
//! are known only after the build. So every target searches one fixed folder, which is filled with links.

use std::fs;
use std::path::{Path, PathBuf};

use pleach_executor::os::symlink;

use crate::error::{OnFile, Result};
use crate::files;

/// The flags for `rustc` that make a binary search `folder`.
pub(crate) fn search_flags(folder: &Path) -> [String; 5] {
    // The old kind of search path also serves the libraries' own dependencies.
    let arguments = [
        "-Wl,--disable-new-dtags",
        "-Xlinker",
        "-rpath",
        "-Xlinker",
        &folder.to_string_lossy(),
    ];
    arguments.map(|argument| format!("-Clink-arg={argument}"))
}

/// Puts in `folder` a link to each shared library in `sources`.
pub(crate) fn gather(sources: &[PathBuf], folder: &Path) -> Result<()> {
    let entries = sources.iter().flat_map(fs::read_dir).flatten().flatten();
    for entry in entries {
        let name = entry.file_name();
        let text = name.to_string_lossy();
        let (library, link) = (entry.path(), folder.join(&name));
        let is_library = text.ends_with(".so") || text.contains(".so.");
        if !is_library || fs::read_link(&link).is_ok_and(|old| old == library) {
            continue;
        }

        // The link is replaced atomically, since a campaign may be starting a process that needs it.
        files::make_folder(folder)?;
        let scratch = tempfile::tempdir_in(folder).on("write in", folder)?;
        let new = scratch.path().join(&name);
        symlink(&library, &new).on("write", &new)?;
        fs::rename(&new, &link).on("write", &link)?;
    }
    Ok(())
}
