//! One file for each verb.

mod convert;
mod generate;
mod mutate;
mod parse;

use clap::Subcommand;

use super::Common;
use super::outcome::Outcome;

#[derive(Subcommand)]
pub(super) enum Verb {
    /// Generate inputs from a grammar
    Gen(generate::Generate),
    /// Recombine seeds into valid mutants
    Mutate(mutate::Mutate),
    Convert(convert::Convert),
    /// Judge inputs by a grammar, and print their trees
    Parse(parse::Parse),
}

impl Verb {
    pub(super) fn run(self, common: &Common) -> Outcome {
        match self {
            Self::Gen(verb) => verb.run(common),
            Self::Mutate(verb) => verb.run(common),
            Self::Convert(verb) => verb.run(common),
            Self::Parse(verb) => verb.run(common),
        }
    }
}
