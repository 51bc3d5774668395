//! Loading a grammar with a start rule, a notation or overlays. Every way to load one comes here.

use std::path::{Path, PathBuf};

use pleach_corpora::Builtin;
use pleach_formats::{Options, Overlay};

use crate::{Error, ErrorKind, Grammar};

/// Loads a [`Grammar`] with a choice of start rule, notation, further files and overlays.
///
/// ```
/// use pleach::GrammarBuilder;
///
/// let date = GrammarBuilder::from_text("date = year \"-\" 2DIGIT\nyear = 4DIGIT\n").notation("abnf");
/// assert!(date.build()?.parse(b"2024-05").is_ok());
/// assert!(date.start("year").build()?.parse(b"2024").is_ok());
///
/// let json = GrammarBuilder::builtin("json").overlay_text(r#"extend value = "NaN" ;"#);
/// assert!(json.build()?.parse(b"[NaN]").is_ok());
/// # Ok::<(), pleach::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct GrammarBuilder {
    source: Source,
    start: Option<String>,
    notation: Option<String>,
    overlays: Vec<Overlay>,
    further_files: Vec<PathBuf>,
    libraries: Vec<PathBuf>,
}

#[derive(Clone, Debug)]
enum Source {
    File(PathBuf),
    Text(String),
    Builtin(String),
}

impl GrammarBuilder {
    /// Starts from a grammar file, whose extension and content show its notation.
    pub fn from_file(path: impl AsRef<Path>) -> Self {
        Self::new(Source::File(path.as_ref().to_owned()))
    }

    /// Starts from the text of a grammar, which is in pleach's notation unless [`Self::notation`] is used.
    pub fn from_text(text: impl Into<String>) -> Self {
        Self::new(Source::Text(text.into()))
    }

    /// Starts from one of the built-in grammars, such as `json` or `sql`.
    pub fn builtin(name: impl Into<String>) -> Self {
        Self::new(Source::Builtin(name.into()))
    }

    fn new(source: Source) -> Self {
        Self {
            source,
            start: None,
            notation: None,
            overlays: Vec::new(),
            further_files: Vec::new(),
            libraries: Vec::new(),
        }
    }

    /// Chooses the start rule, as `--start` does. The rule may be an overlay's.
    pub fn start(mut self, rule: impl Into<String>) -> Self {
        self.start = Some(rule.into());
        self
    }

    /// Names the notation, as `--from` does: `antlr`, `abnf`, `pest` and so on. A built-in grammar
    /// is always read in pleach's notation.
    pub fn notation(mut self, name: impl Into<String>) -> Self {
        self.notation = Some(name.into());
        self
    }

    /// Adds another file of the grammar, as `--with` does: pest's second `#[grammar]`, or the ABNF of an
    /// RFC that the first cites.
    pub fn with(mut self, path: impl AsRef<Path>) -> Self {
        self.further_files.push(path.as_ref().to_owned());
        self
    }

    /// Adds a folder in which imports are looked for, as `--lib` does. The importer's own folder comes
    /// first, and then these in the order in which they were added.
    pub fn lib(mut self, folder: impl AsRef<Path>) -> Self {
        self.libraries.push(folder.as_ref().to_owned());
        self
    }

    /// Changes the grammar by a file of statements in pleach's notation. The file needs no `%import`:
    /// it is laid over the grammar and over the overlays that were added before.
    pub fn overlay_file(mut self, path: impl AsRef<Path>) -> Self {
        self.overlays.push(Overlay::File(path.as_ref().to_owned()));
        self
    }

    /// As [`Self::overlay_file`], with the statements given as text.
    pub fn overlay_text(mut self, text: impl Into<String>) -> Self {
        self.overlays.push(Overlay::Text(text.into()));
        self
    }

    /// Reads the grammar and its overlays.
    pub fn build(&self) -> Result<Grammar, Error> {
        Ok(self.finish(self.read()?))
    }

    /// The first half of [`Self::build`]. The command line has Z3 solve constraints between the halves.
    pub(crate) fn read(&self) -> Result<pleach_grammar::Grammar, Error> {
        let notation = self.notation.as_ref().map(|name| {
            name.parse().map_err(|known| {
                Error::new(ErrorKind::Grammar, format!("`{name}` is unknown; {known}"))
            })
        });
        let mut options = Options {
            start: self.start.clone(),
            notation: notation.transpose()?,
            overlays: self.overlays.clone(),
            further_files: self.further_files.clone(),
            libraries: self.libraries.clone(),
        };
        let lowered = match &self.source {
            Source::File(path) => pleach_formats::load(path, &options),
            Source::Text(text) => {
                let name = format!("grammar.{}", self.notation.as_deref().unwrap_or("pleach"));
                pleach_formats::load_bytes(&name, text.as_bytes(), &options)
            }
            Source::Builtin(name) => {
                options.notation = None;
                let text = find_builtin(name)?.grammar;
                pleach_formats::load_bytes(&format!("{name}.pleach"), text.as_bytes(), &options)
            }
        };
        lowered.map_err(Error::of_grammar)
    }

    /// The second half of [`Self::build`].
    pub(crate) fn finish(&self, lowered: pleach_grammar::Grammar) -> Grammar {
        let builtin = match &self.source {
            Source::Builtin(name) => pleach_corpora::find(name),
            _ => None,
        };
        Grammar::new(lowered, builtin.map_or(&[], |builtin| builtin.seeds))
    }
}

fn find_builtin(name: &str) -> Result<&'static Builtin, Error> {
    pleach_corpora::find(name).ok_or_else(|| {
        let names = builtin_names();
        let message = format!("`{name}` is not a built-in grammar; those are {names}");
        Error::new(ErrorKind::Grammar, message)
    })
}

pub(crate) fn builtin_names() -> String {
    let names: Vec<_> = pleach_corpora::all().iter().map(|it| it.name).collect();
    names.join(", ")
}
