//! The GRAMMAR argument: a file, or the name of a built-in.

use std::path::Path;
use std::sync::Arc;

use clap::Args;
use pleach_formats::Options;
use pleach_grammar::{Diagnostic, Grammar};

use super::outcome::Outcome;
use super::terminal;

/// How to read a grammar.
#[derive(Args)]
pub(super) struct GrammarOptions {
    /// Start from this rule
    #[arg(long, value_name = "RULE")]
    start: Option<String>,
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
        Ok(grammar)
    }

    pub(super) fn load_quietly(&self, argument: &Path) -> Outcome<Arc<Grammar>> {
        let options = Options {
            start: self.start.clone(),
        };
        Ok(Arc::new(pleach_formats::load(argument, &options)?))
    }
}
