//! One reader for each grammar notation. Each gives a [`Spec`], which is lowered to the one [`Grammar`].

mod abnf;
mod antlr;
mod build;
mod ebnf;
mod files;
mod gbnf;
mod indentation;
mod join;
mod json;
mod lark;
mod listing;
mod markdown;
mod nautilus;
mod notation;
mod parts;
mod pest;
mod pleach;
mod properties;
mod quoted;
mod regular;
mod rules;
mod scanner;
mod syntax;
mod tree_sitter;
mod unspelt;
mod write;
mod yacc;

use std::path::{Path, PathBuf};
use std::{panic, thread};

use pleach_grammar::spec::{Form, Name, Spec};
use pleach_grammar::{Diagnostic, FileId, Grammar, GrammarError, Sources, Span};

use files::{Files, Part};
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
    /// Overlays, each read as if it began by importing the grammar and the overlays before it.
    pub overlays: Vec<Overlay>,
    /// More files of the grammar. A folder stands for its files with the grammar's extension.
    pub further_files: Vec<PathBuf>,
    /// Folders in which imports are looked for, after the importer's own.
    pub libraries: Vec<PathBuf>,
}

/// Statements in our notation that change a grammar.
#[derive(Clone, Debug)]
pub enum Overlay {
    /// A file of statements.
    File(PathBuf),
    /// The statements themselves. Their imports start from the current folder.
    Text(String),
}

impl Overlay {
    fn apply(&self, spec: &mut Spec, libraries: &[PathBuf]) -> Result<(), Diagnostic> {
        const NAME: &str = "overlay.pleach";
        let (path, file) = match self {
            Self::File(path) => (path.as_path(), spec.sources.read_grammar(path)?),
            Self::Text(text) => (Path::new(NAME), spec.sources.add(NAME, text.as_bytes())?),
        };
        pleach::prepare_as_base(spec);
        pleach::read(spec, file, &mut Files::new(path, libraries))
    }
}

/// Reads a grammar file.
pub fn load(path: &Path, options: &Options) -> Result<Grammar, GrammarError> {
    read(path, options, |sources| sources.read_grammar(path))
}

/// Reads a grammar from memory. It is taken to be the file `name`, for its notation and its imports.
pub fn load_bytes(name: &str, bytes: &[u8], options: &Options) -> Result<Grammar, GrammarError> {
    read(Path::new(name), options, |sources| {
        sources.add_grammar(name, bytes)
    })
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
    // With overlays no reader is told, since the start rule may be an overlay's.
    let asked = (options.start.as_ref()).map(|start| build::name(start, Span::default()));
    let mut spec = Spec {
        start: asked.clone().filter(|_| options.overlays.is_empty()),
        ..Spec::default()
    };
    let libraries = &options.libraries;
    check_folders(libraries)
        .and_then(|()| open(&mut spec.sources))
        .and_then(|file| {
            let mut further = Vec::new();
            for path in parts::further_files(path, &options.further_files)? {
                further.push(Part::new(&path, spec.sources.read_grammar(&path)?));
            }
            with_deep_stack(|| {
                let (root, mut files) = (Part::new(path, file), Files::new(path, libraries));
                parts::read(&mut spec, root, further, options.notation, &mut files)?;
                (options.overlays.iter())
                    .try_for_each(|overlay| overlay.apply(&mut spec, libraries))?;
                check_encoding(&spec)
            })
        })
        .map_err(|error| GrammarError::new(&spec.sources, error))?;

    if asked.is_some() {
        let is_respelt = |it: &Name| options.overlays.is_empty() && it.span == Span::default();
        spec.start = spec.start.filter(is_respelt).or(asked);
        (spec.start_is_guess, spec.generate) = (false, None);
    }
    pleach::names::make_legal(&mut spec);
    spec.warnings.extend(unspelt::warning(&spec));
    Grammar::new(spec)
}

fn check_folders(libraries: &[PathBuf]) -> Result<(), Diagnostic> {
    match libraries.iter().find(|folder| !folder.is_dir()) {
        Some(wrong) => Err(Diagnostic::error(format!(
            "{} is not a folder in which to look for imports",
            wrong.display()
        ))),
        None => Ok(()),
    }
}

/// A byte that is not UTF-8 does no harm in a comment or in code. In a terminal its meaning would be a guess.
fn check_encoding(spec: &Spec) -> Result<(), Diagnostic> {
    let is_latin_1 = |character: u32| (0x80..=0xff).contains(&character);
    let mut verdict = Ok(());
    for definition in &spec.definitions {
        definition.body.walk(&mut |expr| {
            let has_letter = match &expr.form {
                Form::Literal { text, .. } | Form::PushText(text) => {
                    text.chars().any(|it| is_latin_1(it.into()))
                }
                Form::Class(set) => {
                    (set.ranges().iter()).any(|&(low, high)| is_latin_1(low) || is_latin_1(high))
                }
                _ => false,
            };
            if has_letter && verdict.is_ok() {
                verdict = spec.sources.check_encoding(expr.span);
            }
        });
    }
    verdict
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
