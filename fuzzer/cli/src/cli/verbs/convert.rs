//! `convert`: any grammar, in our notation.

use std::io::{self, Write};
use std::path::PathBuf;

use clap::Args;
use serde::Serialize;

use crate::cli::grammar::GrammarOptions;
use crate::cli::outcome::{Outcome, Status};
use crate::cli::{Common, terminal};

/// Write a grammar, with all that it imports, in pleach's notation
#[derive(Args)]
pub(in crate::cli) struct Convert {
    /// A grammar file, or the name of a built-in
    grammar: PathBuf,
    #[command(flatten)]
    options: GrammarOptions,
}

#[derive(Serialize)]
struct Converted<'a> {
    text: &'a str,
}

impl Convert {
    pub(super) fn run(self, common: &Common) -> Outcome {
        let grammar = self.options.load_quietly(&self.grammar)?;
        self.options.report(&grammar);
        let text = pleach_formats::write(grammar.spec());
        let mut out = io::stdout().lock();
        if common.json {
            terminal::json_line(&mut out, &Converted { text: &text })?;
        } else {
            out.write_all(text.as_bytes())?;
        }
        out.flush()?;
        Ok(Status::Done)
    }
}
