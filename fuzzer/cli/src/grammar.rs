//! Loading grammars, and parsing with them.

use std::fmt;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use pleach_engines::Parser;
use pleach_formats::Options;
use pleach_inputs::Plan;

use crate::{Error, ErrorKind, Tree};

/// A grammar, ready for use. Clones are cheap, and threads may share one.
#[derive(Clone)]
pub struct Grammar(Arc<Shared>);

struct Shared {
    lowered: Arc<pleach_grammar::Grammar>,
    plan: OnceLock<Result<Arc<Plan>, Error>>,
    /// Parsers that no thread is using, which keep their tables and buffers between inputs.
    idle: Mutex<Vec<Parser>>,
    #[cfg(any(feature = "arbitrary", feature = "proptest"))]
    idle_generators: Mutex<Vec<pleach_inputs::Generator>>,
}

impl Grammar {
    /// Reads a grammar file, in the notation that its extension and content show.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        pleach_formats::load(path.as_ref(), &Options::default())
            .map(Self::new)
            .map_err(Error::of_grammar)
    }

    /// Reads a grammar in pleach's own notation.
    pub fn from_text(text: &str) -> Result<Self, Error> {
        pleach_formats::load_str(text)
            .map(Self::new)
            .map_err(Error::of_grammar)
    }

    /// One of the built-in grammars, such as `json` or `sql`.
    pub fn builtin(name: &str) -> Result<Self, Error> {
        let unknown = || {
            Error::new(
                ErrorKind::Grammar,
                format!(
                    "`{name}` is not a built-in grammar; those are {}",
                    builtin_names()
                ),
            )
        };
        Self::from_text(pleach_corpora::find(name).ok_or_else(unknown)?.grammar)
    }

    fn new(lowered: pleach_grammar::Grammar) -> Self {
        Self(Arc::new(Shared {
            lowered: Arc::new(lowered),
            plan: OnceLock::new(),
            idle: Mutex::default(),
            #[cfg(any(feature = "arbitrary", feature = "proptest"))]
            idle_generators: Mutex::default(),
        }))
    }

    /// The faults that did not stop the grammar from loading, as messages for people.
    pub fn warnings(&self) -> Vec<String> {
        let grammar = &self.0.lowered;
        grammar
            .warnings()
            .iter()
            .map(|warning| warning.render(grammar.sources(), false))
            .collect()
    }

    /// The tree of an input. Of an ambiguous input it is always the same one.
    pub fn parse(&self, input: &[u8]) -> Result<Tree, Error> {
        let mut parser = self.parser();
        let parsed = parser.parse(input);
        lock(&self.0.idle).push(parser);
        Ok(Tree {
            grammar: self.lowered().clone(),
            flat: parsed.map_err(Error::of_parse)?,
        })
    }

    pub(crate) fn lowered(&self) -> &Arc<pleach_grammar::Grammar> {
        &self.0.lowered
    }

    pub(crate) fn parser(&self) -> Parser {
        let idle = lock(&self.0.idle).pop();
        idle.unwrap_or_else(|| Parser::new(self.lowered().clone()))
    }

    /// Lends a generator, for those who have nowhere to keep one between inputs.
    #[cfg(any(feature = "arbitrary", feature = "proptest"))]
    pub(crate) fn with_generator<T>(
        &self,
        work: impl FnOnce(&mut pleach_inputs::Generator) -> Result<T, pleach_inputs::GenerateError>,
    ) -> Result<T, Error> {
        let (plan, idle) = (self.plan()?, lock(&self.0.idle_generators).pop());
        let mut generator = idle.unwrap_or_else(|| pleach_inputs::Generator::new(plan));
        let result = work(&mut generator);
        lock(&self.0.idle_generators).push(generator);
        result.map_err(Error::of_generation)
    }

    pub(crate) fn plan(&self) -> Result<Arc<Plan>, Error> {
        self.0
            .plan
            .get_or_init(|| Plan::new(self.0.lowered.clone()).map_err(Error::of_generation))
            .clone()
    }
}

impl fmt::Debug for Grammar {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let grammar = &self.0.lowered;
        out.debug_struct("Grammar")
            .field("start", &grammar[grammar.start()].name)
            .finish_non_exhaustive()
    }
}

fn lock<T>(idle: &Mutex<T>) -> MutexGuard<'_, T> {
    idle.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(crate) fn builtin_names() -> String {
    pleach_corpora::all()
        .iter()
        .map(|builtin| builtin.name)
        .collect::<Vec<_>>()
        .join(", ")
}
