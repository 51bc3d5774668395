//! Opens the files that a grammar imports: beside the importer or in a library folder, and never in a cycle.

use std::path::{Path, PathBuf};

use pleach_grammar::spec::Spec;
use pleach_grammar::{Diagnostic, FileId, Span};

/// How long a chain of imports may be.
const MAX_IMPORT_DEPTH: usize = 64;

/// How many imports one grammar may make in all.
const MAX_IMPORTS: usize = 1000;

/// One of the texts that make up a grammar: a file, or fenced blocks of one.
#[derive(Clone)]
pub(crate) struct Part {
    /// The file, from whose folder the text's imports start.
    pub(crate) path: PathBuf,
    pub(crate) file: FileId,
    /// Whether the text is fenced blocks.
    pub(crate) is_blocks: bool,
}

impl Part {
    /// A whole file.
    pub(crate) fn new(path: &Path, file: FileId) -> Self {
        Self {
            path: path.to_owned(),
            file,
            is_blocks: false,
        }
    }
}

/// The files being read: the grammar itself, what it is importing, and so on.
pub(crate) struct Files {
    open: Vec<PathBuf>,
    /// Where an import is looked for once the importer's folder lacks it.
    libraries: Vec<PathBuf>,
    imports: usize,
    /// More parts of the grammar being read, in its notation, until its reader takes them.
    offered: Vec<Part>,
}

impl Files {
    pub(crate) fn new(root: &Path, libraries: &[PathBuf]) -> Self {
        Self {
            open: vec![root.to_owned()],
            libraries: libraries.to_owned(),
            imports: 0,
            offered: Vec::new(),
        }
    }

    /// A text of the file being read.
    pub(crate) fn part(&self, file: FileId) -> Part {
        Part::new(self.current(), file)
    }

    /// Offers parts to the next reader, and gives back those that were on offer.
    pub(crate) fn offer(&mut self, parts: Vec<Part>) -> Vec<Part> {
        std::mem::replace(&mut self.offered, parts)
    }

    /// The reader's own `file`, and then the further parts of its grammar, which it must now read.
    pub(crate) fn take_parts(&mut self, file: FileId) -> Vec<Part> {
        self.take_parts_if(file, |_| true)
    }

    /// As [`Self::take_parts`], but it leaves the further parts that are not `wanted`.
    pub(crate) fn take_parts_if(
        &mut self,
        file: FileId,
        wanted: impl Fn(FileId) -> bool,
    ) -> Vec<Part> {
        let mut parts = vec![self.part(file)];
        parts.extend(self.offered.extract_if(.., |part| wanted(part.file)));
        parts
    }

    /// Calls `read` with `part` in place of the file being read.
    pub(crate) fn within<T>(&mut self, part: &Part, read: impl FnOnce(&mut Self) -> T) -> T {
        let last = self.open.len() - 1;
        let outer = std::mem::replace(&mut self.open[last], part.path.clone());
        let result = read(self);
        self.open[last] = outer;
        result
    }

    /// The file being read.
    pub(crate) fn current(&self) -> &Path {
        &self.open[self.open.len() - 1]
    }

    /// Whether the file being read is the grammar itself, rather than an import.
    pub(crate) fn is_root(&self) -> bool {
        self.open.len() == 1
    }

    /// The folders in which imports are looked for, in order: the importer's, the libraries, and last
    /// the folder of the grammar itself.
    pub(crate) fn folders(&self) -> impl Iterator<Item = &Path> {
        let libraries = self.libraries.iter().map(PathBuf::as_path);
        let own = self.current().parent().unwrap_or(Path::new(""));
        let all = [own].into_iter().chain(libraries);
        all.chain(self.open[0].parent())
    }

    /// The file that an import names. A pipe or a device could keep us waiting for ever, and is not found.
    pub(crate) fn find(&self, path: impl AsRef<Path>) -> Option<PathBuf> {
        let mut places = self.folders().map(|folder| folder.join(&path));
        places.find(|place| place.is_file())
    }

    /// Whether a file is being read, so that importing it would close a cycle.
    pub(crate) fn is_open(&self, path: &Path) -> bool {
        self.open.iter().any(|open| is_same_file(open, path))
    }

    /// Adds a file to the spec's sources and calls `read` on it. The import is written at `at`.
    pub(crate) fn import<T>(
        &mut self,
        spec: &mut Spec,
        path: impl AsRef<Path>,
        at: Span,
        read: impl FnOnce(&mut Spec, FileId, &mut Files) -> Result<T, Diagnostic>,
    ) -> Result<T, Diagnostic> {
        let path = (self.find(&path)).ok_or_else(|| self.missing(path.as_ref()).at(at))?;
        self.admit(&path).map_err(|error| error.at(at))?;
        let file = spec
            .sources
            .read_grammar(&path)
            .map_err(|error| error.at(at))?;

        self.imports += 1;
        self.open.push(path);
        let result = read(spec, file, self);
        self.open.pop();
        result
    }

    fn missing(&self, path: &Path) -> Diagnostic {
        let beside = self.current().with_file_name("").join(path);
        let message = format!("there is no file {} to import", beside.display());
        let libraries = self.libraries.iter().map(|it| it.display().to_string());
        let hint = match libraries.collect::<Vec<_>>().join(", ") {
            none if none.is_empty() => {
                "if it is in another folder, name that with --lib DIR".into()
            }
            all => format!("it is not in {all} either; --lib DIR names one more folder"),
        };
        Diagnostic::error(message).hint(hint)
    }

    fn admit(&self, path: &Path) -> Result<(), Diagnostic> {
        if let Some(first) = self.open.iter().position(|open| is_same_file(open, path)) {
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

pub(crate) fn is_same_file(one: &Path, other: &Path) -> bool {
    matches!((one.canonicalize(), other.canonicalize()), (Ok(one), Ok(other)) if one == other)
}
