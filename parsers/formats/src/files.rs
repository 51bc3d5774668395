//! Opens the files that a grammar imports: beside the importer, and never in a cycle.

use std::path::{Path, PathBuf};

use pleach_grammar::spec::Spec;
use pleach_grammar::{Diagnostic, FileId, Span};

/// How long a chain of imports may be.
const MAX_IMPORT_DEPTH: usize = 64;

/// How many imports one grammar may make in all.
const MAX_IMPORTS: usize = 1000;

/// The files being read: the grammar itself, what it is importing, and so on.
pub(crate) struct Files {
    open: Vec<PathBuf>,
    imports: usize,
}

impl Files {
    pub(crate) fn new(root: &Path) -> Self {
        Self {
            open: vec![root.to_owned()],
            imports: 0,
        }
    }

    /// The file being read.
    pub(crate) fn current(&self) -> &Path {
        &self.open[self.open.len() - 1]
    }

    /// Whether the file being read is the grammar itself, rather than an import.
    pub(crate) fn is_root(&self) -> bool {
        self.open.len() == 1
    }

    /// Where a path leads, from the folder of the file being read.
    pub(crate) fn resolve(&self, path: impl AsRef<Path>) -> PathBuf {
        self.current().parent().unwrap_or(Path::new("")).join(path)
    }

    /// Adds a file to the spec's sources and calls `read` on it. The import is written at `at`.
    pub(crate) fn import<T>(
        &mut self,
        spec: &mut Spec,
        path: impl AsRef<Path>,
        at: Span,
        read: impl FnOnce(&mut Spec, FileId, &mut Files) -> Result<T, Diagnostic>,
    ) -> Result<T, Diagnostic> {
        let path = self.resolve(path);
        self.admit(&path).map_err(|error| error.at(at))?;
        let file = spec.sources.read(&path).map_err(|error| error.at(at))?;

        self.imports += 1;
        self.open.push(path);
        let result = read(spec, file, self);
        self.open.pop();
        result
    }

    fn admit(&self, path: &Path) -> Result<(), Diagnostic> {
        // A pipe or a device could keep us waiting for ever.
        if !path.is_file() {
            let message = format!("there is no file {} to import", path.display());
            return Err(Diagnostic::error(message)
                .hint("an import is looked for from the folder of the file that asks for it"));
        }

        let real = path.canonicalize().ok();
        let is_same = |open: &PathBuf| real.is_some() && open.canonicalize().ok() == real;
        if let Some(first) = self.open.iter().position(is_same) {
            let cycle = self.open[first..]
                .iter()
                .map(PathBuf::as_path)
                .chain([path]);
            let names: Vec<_> = cycle.map(|each| each.display().to_string()).collect();
            let message = format!("imports go round in a cycle: {}", names.join(" → "));
            return Err(Diagnostic::error(message).hint("remove one of these imports"));
        }

        if self.open.len() > MAX_IMPORT_DEPTH || self.imports >= MAX_IMPORTS {
            return Err(Diagnostic::error(format!(
                "imports pass the limit of {MAX_IMPORTS} in all, or {MAX_IMPORT_DEPTH} in a chain"
            )));
        }
        Ok(())
    }
}
