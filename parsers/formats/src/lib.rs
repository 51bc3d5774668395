//! One reader for each grammar notation. Each gives a [`Spec`], which is lowered to the one [`Grammar`].

mod abnf;
mod antlr;
mod build;
mod ebnf;
mod files;
mod gbnf;
mod json;
mod lark;
mod listing;
mod notation;
mod pest;
mod pleach;
mod properties;
mod quoted;
mod regular;
mod rules;
mod scanner;
mod syntax;
mod unspelt;
mod write;
mod yacc;

use std::path::Path;
use std::{panic, thread};

use pleach_grammar::spec::Spec;
use pleach_grammar::{Diagnostic, FileId, Grammar, GrammarError, Sources, Span};

use files::Files;
pub use notation::Notation;
pub use unspelt::require_spellings;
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
    // A reader that needs to know the start rule finds it here, with no place, and may respell it.
    let asked = (options.start.as_ref()).map(|start| build::name(start, Span::default()));
    let mut spec = Spec {
        start: asked.clone(),
        ..Spec::default()
    };
    open(&mut spec.sources)
        .and_then(|file| {
            let detected = || Notation::detect(path, spec.sources.text(file));
            let notation = options.notation.unwrap_or_else(detected);
            with_deep_stack(|| notation.read(&mut spec, file, &mut Files::new(path)))
        })
        .map_err(|error| GrammarError::new(&spec.sources, error))?;

    if asked.is_some() {
        spec.start = (spec.start.filter(|start| start.span == Span::default())).or(asked);
        spec.start_is_guess = false;
    }
    pleach::names::make_legal(&mut spec);
    spec.warnings.extend(unspelt::warning(&spec));
    Grammar::new(spec)
}

/// Readers recurse as far as the limits on nesting and imports allow, which is more than the stack of an
/// ordinary thread may hold.
fn with_deep_stack(read: impl FnOnce() -> Result<(), Diagnostic> + Send) -> Result<(), Diagnostic> {
    const STACK_BYTES: usize = 32 << 20;
    thread::scope(|scope| {
        let builder = thread::Builder::new().stack_size(STACK_BYTES);
        let reader = builder.spawn_scoped(scope, read).map_err(|error| {
            Diagnostic::error(format!(
                "cannot start a thread to read the grammar: {error}"
            ))
        })?;
        reader
            .join()
            .unwrap_or_else(|cause| panic::resume_unwind(cause))
    })
}
