//! A loaded grammar, and parsing with it.

use std::fmt;
use std::path::Path;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use pleach_engines::Parser;
use pleach_inputs::Plan;
use pleach_inputs::repair::Repairer;

use crate::{Error, GrammarBuilder, Tree};

/// A grammar, ready for use. Clones are cheap, and threads may share one.
///
/// [`GrammarBuilder`] loads a grammar with another start rule or notation, or with overlays.
#[derive(Clone)]
pub struct Grammar(Arc<Shared>);

struct Shared {
    lowered: Arc<pleach_grammar::Grammar>,
    seeds: &'static [&'static [u8]],
    plan: OnceLock<Result<Arc<Plan>, Error>>,
    parsers: Idle<Parser>,
    repairers: Idle<Repairer>,
    #[cfg(any(feature = "arbitrary", feature = "proptest"))]
    generators: Idle<pleach_inputs::Generator>,
}

impl Grammar {
    /// Reads a grammar file, in the notation that its extension and content show.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        GrammarBuilder::from_file(path).build()
    }

    /// Reads a grammar in pleach's own notation.
    pub fn from_text(text: &str) -> Result<Self, Error> {
        GrammarBuilder::from_text(text).build()
    }

    /// One of the built-in grammars, such as `json` or `sql`.
    pub fn builtin(name: &str) -> Result<Self, Error> {
        GrammarBuilder::builtin(name).build()
    }

    pub(crate) fn new(lowered: pleach_grammar::Grammar, seeds: &'static [&'static [u8]]) -> Self {
        Self(Arc::new(Shared {
            lowered: Arc::new(lowered),
            seeds,
            plan: OnceLock::new(),
            parsers: Idle::new(),
            repairers: Idle::new(),
            #[cfg(any(feature = "arbitrary", feature = "proptest"))]
            generators: Idle::new(),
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

    /// The seeds that come with a built-in grammar; any other grammar has none. With an overlay or
    /// another start rule, the grammar may reject some of these seeds.
    pub fn seeds(&self) -> &'static [&'static [u8]] {
        self.0.seeds
    }

    /// The tree of an input. An ambiguous input always gets the same tree.
    pub fn parse(&self, input: &[u8]) -> Result<Tree, Error> {
        let parsed = self.with_parser(|parser| parser.parse(input));
        Ok(Tree {
            grammar: self.lowered().clone(),
            flat: parsed.map_err(Error::of_parse)?,
        })
    }

    pub(crate) fn lowered(&self) -> &Arc<pleach_grammar::Grammar> {
        &self.0.lowered
    }

    /// The grammar's tables for generating and mutating, which are built on first use.
    pub(crate) fn plan(&self) -> Result<Arc<Plan>, Error> {
        self.0
            .plan
            .get_or_init(|| Plan::new(self.0.lowered.clone()).map_err(Error::of_generation))
            .clone()
    }

    pub(crate) fn with_parser<T>(&self, work: impl FnOnce(&mut Parser) -> T) -> T {
        (self.0.parsers).lend(|| Parser::new(self.lowered().clone()), work)
    }

    pub(crate) fn with_repairer<T>(
        &self,
        work: impl FnOnce(&mut Repairer) -> T,
    ) -> Result<T, Error> {
        let plan = self.plan()?;
        let new = || self.with_parser(|parser| Repairer::new(plan, parser));
        Ok(self.0.repairers.lend(new, work))
    }

    /// Lends a generator to a caller that has nowhere to keep a generator between inputs.
    #[cfg(any(feature = "arbitrary", feature = "proptest"))]
    pub(crate) fn with_generator<T>(
        &self,
        work: impl FnOnce(&mut pleach_inputs::Generator) -> Result<T, pleach_inputs::GenerateError>,
    ) -> Result<T, Error> {
        let plan = self.plan()?;
        let result = (self.0.generators).lend(|| pleach_inputs::Generator::new(plan), work);
        result.map_err(Error::of_generation)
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

/// Tools that no thread is using. They are kept because their tables and buffers serve the next input.
struct Idle<T>(Mutex<Vec<T>>);

impl<T> Idle<T> {
    fn new() -> Self {
        Self(Mutex::default())
    }

    /// Runs `work` on an idle tool, or on a `new` tool if none is idle. No lock is held meanwhile.
    fn lend<R>(&self, new: impl FnOnce() -> T, work: impl FnOnce(&mut T) -> R) -> R {
        let tools = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let idle = tools().pop();
        let mut tool = idle.unwrap_or_else(new);
        let result = work(&mut tool);
        tools().push(tool);
        result
    }
}
