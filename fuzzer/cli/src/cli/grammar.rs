//! The GRAMMAR argument: a file, or the name of a built-in.

use std::path::Path;
use std::sync::Arc;

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use pleach_formats::{Notation, Options};
use pleach_grammar::{Diagnostic, Grammar};

use super::outcome::Outcome;
use super::terminal;

/// How to read a grammar.
#[derive(Args)]
pub(super) struct GrammarOptions {
    /// Start from this rule
    #[arg(long, value_name = "RULE")]
    start: Option<String>,
    /// The grammar's notation [default: by its extension and content]
    #[arg(long, value_name = "NOTATION", value_parser = notations(), ignore_case = true)]
    from: Option<Notation>,
}

fn notations() -> impl TypedValueParser<Value = Notation> {
    PossibleValuesParser::new(Notation::ALL.iter().map(|notation| notation.name()))
        .try_map(|name| name.parse::<Notation>())
}

impl GrammarOptions {
    /// Loads a grammar, and prints its warnings.
    pub(super) fn load(&self, argument: &Path) -> Outcome<Arc<Grammar>> {
        let grammar = self.load_quietly(argument)?;
        if !grammar.warnings().is_empty() {
            terminal::say(&Diagnostic::render_all(
                grammar.warnings(),
                grammar.sources(),
                terminal::colour(),
            ));
        }
        if grammar.spec().start_is_guess {
            let start = &grammar[grammar.start()].name;
            terminal::note(&format!(
                "starting from `{start}`; --start RULE picks another"
            ));
        }
        Ok(grammar)
    }

    pub(super) fn load_quietly(&self, argument: &Path) -> Outcome<Arc<Grammar>> {
        let options = Options {
            start: self.start.clone(),
            notation: self.from,
        };
        Ok(Arc::new(pleach_formats::load(argument, &options)?))
    }
}
