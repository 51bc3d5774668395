//! One reader for each grammar notation. Each gives a [`Spec`], which is lowered to the one [`Grammar`].

mod pleach;
mod scanner;

use std::path::Path;

use pleach_grammar::spec::{Name, Spec};
use pleach_grammar::{Diagnostic, FileId, Grammar, GrammarError, Sources, Span};

/// How to read a grammar.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The start rule, in place of the grammar's own.
    pub start: Option<String>,
}

/// Reads a grammar file.
pub fn load(path: &Path, options: &Options) -> Result<Grammar, GrammarError> {
    read(options, |sources| sources.read(path))
}

/// Reads a grammar from memory. Messages call it `name`.
pub fn load_bytes(name: &str, bytes: &[u8], options: &Options) -> Result<Grammar, GrammarError> {
    read(options, |sources| sources.add(name, bytes))
}

/// Reads a grammar in our notation from a string.
pub fn load_str(text: &str) -> Result<Grammar, GrammarError> {
    load_bytes("grammar.pleach", text.as_bytes(), &Options::default())
}

fn read(
    options: &Options,
    open: impl FnOnce(&mut Sources) -> Result<FileId, Diagnostic>,
) -> Result<Grammar, GrammarError> {
    let mut spec = Spec::default();
    open(&mut spec.sources)
        .and_then(|file| pleach::read(&mut spec, file))
        .map_err(|error| GrammarError::new(&spec.sources, error))?;

    if let Some(start) = &options.start {
        spec.start = Some(Name {
            text: start.clone(),
            span: Span::default(),
        });
    }
    Grammar::new(spec)
}
