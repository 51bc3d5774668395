//! The type checker of Goscript, a port of Go's own, checking a package of one file. The checker reads files only
//! through [`OneFile`], so an import finds nothing.

#![no_main]

use std::io;
use std::path::{Path, PathBuf};

use go_parser::{AstObjects, ErrorList, FileSet, Map};
use go_types::{ImportKey, Importer, SourceRead, TCObjects, TraceConfig};
use libfuzzer_sys::fuzz_target;

const NAME: &str = "main.go";

struct OneFile<'a>(&'a str);

impl SourceRead for OneFile<'_> {
    fn working_dir(&self) -> &Path {
        Path::new("")
    }

    fn base_dir(&self) -> Option<&Path> {
        None
    }

    fn read_file(&self, _: &Path) -> io::Result<String> {
        Ok(self.0.to_owned())
    }

    fn read_dir(&self, _: &Path) -> io::Result<Vec<PathBuf>> {
        Ok(Vec::new())
    }

    fn is_file(&self, _: &Path) -> bool {
        true
    }

    fn is_dir(&self, _: &Path) -> bool {
        false
    }

    fn canonicalize_import(&self, key: &ImportKey) -> io::Result<(PathBuf, String)> {
        match key.path == NAME {
            true => Ok((NAME.into(), NAME.into())),
            false => Err(io::ErrorKind::NotFound.into()),
        }
    }
}

fuzz_target!(|source: &str| {
    let quiet = TraceConfig {
        trace_parser: false,
        trace_checker: false,
    };
    _ = Importer::new(
        &quiet,
        &OneFile(source),
        &mut FileSet::new(),
        &mut Map::new(),
        &mut Map::new(),
        &mut AstObjects::new(),
        &mut TCObjects::new(),
        &ErrorList::new(),
        0,
    )
    .import(&ImportKey::new(NAME, ""));
});
