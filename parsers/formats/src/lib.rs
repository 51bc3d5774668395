//! One reader for each grammar notation. Each gives a [`Spec`], which is lowered to the one [`Grammar`].

mod antlr;
mod files;
mod listing;
mod notation;
mod pleach;
mod properties;
mod scanner;
mod write;

use std::path::Path;

use pleach_grammar::spec::{Name, Spec};
use pleach_grammar::{Diagnostic, FileId, Grammar, GrammarError, Sources, Span};

use files::Files;
pub use notation::Notation;
pub use write::write;

/// How to read a grammar.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The start rule, in place of the grammar's own.
    pub start: Option<String>,
    /// The notation, in place of the one that the extension and content suggest.
    pub notation: Option<Notation>,
}

/// Reads a grammar file.
pub fn load(path: &Path, options: &Options) -> Result<Grammar, GrammarError> {
    read(path, options, |sources| sources.read(path))
}

/// Reads a grammar from memory. It is taken to be the file `name`, for its notation and its imports.
pub fn load_bytes(name: &str, bytes: &[u8], options: &Options) -> Result<Grammar, GrammarError> {
    read(Path::new(name), options, |sources| sources.add(name, bytes))
}

/// Reads a grammar in our notation from a string.
pub fn load_str(text: &str) -> Result<Grammar, GrammarError> {
    load_bytes("grammar.pleach", text.as_bytes(), &Options::default())
}

fn read(
    path: &Path,
    options: &Options,
    open: impl FnOnce(&mut Sources) -> Result<FileId, Diagnostic>,
) -> Result<Grammar, GrammarError> {
    let mut spec = Spec::default();
    open(&mut spec.sources)
        .and_then(|file| {
            let detected = || Notation::detect(path, spec.sources.text(file));
            let notation = options.notation.unwrap_or_else(detected);
            notation.read(&mut spec, file, &mut Files::new(path))
        })
        .map_err(|error| GrammarError::new(&spec.sources, error))?;

    if let Some(start) = &options.start {
        spec.start = Some(Name {
            text: start.clone(),
            span: Span::default(),
        });
        spec.start_is_guess = false;
    }
    Grammar::new(spec)
}
